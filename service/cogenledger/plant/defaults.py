"""Published default values that a plant file can ask for by name."""

from typing import Literal

from cogenledger.plant.values import Quantity

#: The tally takes the bound that lowers the emission reduction. The performance figures take the `central` value.
Bound = Literal["lower", "upper", "central"]

#: 95 % bounds of NCV (GJ/t) and CO2 (t/TJ): 2006 IPCC Guidelines, vol. 2, tables 1.2 and 1.4.
IPCC_FUELS: dict[str, dict[str, tuple[float, float]]] = {
    "natural_gas": {"ncv": (46.5, 50.4), "co2": (54.3, 58.3)},
    "liquefied_petroleum_gases": {"ncv": (44.8, 52.2), "co2": (61.6, 65.6)},
    "gas_diesel_oil": {"ncv": (41.4, 43.3), "co2": (72.6, 74.8)},
    "residual_fuel_oil": {"ncv": (39.8, 41.7), "co2": (75.5, 78.8)},
    "other_bituminous_coal": {"ncv": (19.9, 30.5), "co2": (89.5, 99.7)},
    "sub_bituminous_coal": {"ncv": (11.5, 26.0), "co2": (92.8, 100.0)},
    "lignite": {"ncv": (5.5, 21.6), "co2": (90.9, 115.0)},
    "anthracite": {"ncv": (21.6, 32.2), "co2": (94.6, 101.0)},
    "naphtha": {"ncv": (41.8, 46.5), "co2": (69.3, 76.3)},
    "petroleum_coke": {"ncv": (29.7, 41.9), "co2": (82.9, 115.0)},
}
#: The default values themselves, from the same tables.
_IPCC_CENTRAL = {
    "natural_gas": {"ncv": 48.0, "co2": 56.1},
    "liquefied_petroleum_gases": {"ncv": 47.3, "co2": 63.1},
    "gas_diesel_oil": {"ncv": 43.0, "co2": 74.1},
    "residual_fuel_oil": {"ncv": 40.4, "co2": 77.4},
    "other_bituminous_coal": {"ncv": 25.8, "co2": 94.6},
    "sub_bituminous_coal": {"ncv": 18.9, "co2": 96.1},
    "lignite": {"ncv": 11.9, "co2": 101.0},
    "anthracite": {"ncv": 26.7, "co2": 98.3},
    "naphtha": {"ncv": 44.5, "co2": 73.3},
    "petroleum_coke": {"ncv": 32.5, "co2": 97.5},
}

#: Fugitive upstream methane: AM0048 table 3, which AMS-II.H repeats as table 2 of its annex.
UPSTREAM_CH4 = {
    name: Quantity(number, unit, f"AM0048 table 3, {name.replace('_', ' ')}")
    for name, number, unit in (
        ("coal_underground", 13.4, "t/kt"),
        ("coal_surface", 0.8, "t/kt"),
        ("oil", 4.1, "t/PJ"),
        ("gas_usa_canada", 160, "t/PJ"),
        ("gas_eastern_europe", 921, "t/PJ"),
        ("gas_western_europe", 105, "t/PJ"),
        ("gas_rest_of_world", 296, "t/PJ"),
    )
}

LNG_CO2 = {"default": Quantity(6, "t/TJ", "AM0048 eq. 29, default value")}


def ipcc_value(fuel: str, key: str, bound: Bound) -> Quantity:
    """One bound of a fuel's default `ncv` or `co2`."""
    number = _IPCC_CENTRAL[fuel][key] if bound == "central" else IPCC_FUELS[fuel][key][bound == "upper"]
    which = "default value" if bound == "central" else f"{bound} 95 % bound"
    source = f"2006 IPCC Guidelines vol. 2, {fuel.replace('_', ' ')}, {which}"
    return Quantity(number, "GJ/t" if key == "ncv" else "t/TJ", source)
