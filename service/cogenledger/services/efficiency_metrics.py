"""The main figures of efficiency, for monitoring."""

from collections.abc import Iterator

from cogenledger.jobs.site import Site
from cogenledger.metering.time import ONE_DAY
from cogenledger.services.efficiency import open_performance

Rows = list[tuple[tuple[str, ...], float]]
#: Each metric's text, and its field of the figures by the label `kind`. A metric with one field has no such label.
_METRICS = {
    "efficiency_ratio": (
        "Output as a share of the fuel",
        {"overall": "overall_efficiency", "electrical": "electrical_efficiency", "thermal": "thermal_efficiency"},
    ),
    "efficiency_measured_ratio": ("The share of the period behind the overall efficiency", {"": "measured_share"}),
    "primary_energy_saving_ratio": ("Against separate production", {"": "primary_energy_saving"}),
    "energy_mwh": (
        "The energy that was measured",
        {"fuel": "fuel_mwh", "electricity": "electricity_mwh", "heat": "heat_mwh", "cogenerated": "cogenerated_mwh"},
    ),
    "fuel_co2_tonnes": ("The CO2 of the fuel that was measured", {"": "co2_t"}),
    "co2_tonnes_per_mwh": (
        "By the efficiency method",
        {"electricity": "electricity_t_per_mwh", "heat": "heat_t_per_mwh"},
    ),
    "running_hours": ("The hours in which the facility ran", {"": "running_hours"}),
    "starts": ("How often the facility was started", {"": "starts"}),
}


def efficiency_metrics(site: Site) -> Iterator[tuple[str, str, list[str], Rows]]:
    """Each metric's name, text, labels and rows, for the year to date and yesterday. What is not known has no row."""
    if not site.plant.burners:
        return
    with open_performance(site) as year:
        periods = {"year": year.efficiency(), "yesterday": year.over(*[site.today() - ONE_DAY] * 2).efficiency()}
    for name, (text, fields) in _METRICS.items():
        rows: Rows = [
            ((figures.facility, period, *[kind] * bool(kind)), value)
            for period, answer in periods.items()
            for figures in answer.facilities
            for kind, field in fields.items()
            if (value := getattr(figures, field)) is not None
        ]
        yield name, text, ["facility", "period", *["kind"] * (len(fields) > 1)], rows
