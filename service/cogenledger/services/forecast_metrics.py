"""The main figures of the forecast and of the uncertainty, for monitoring. A scrape never computes them."""

from collections.abc import Iterator

from sqlalchemy import Connection

from cogenledger.jobs.site import Site
from cogenledger.metering.time import SECOND_US, day_start_us
from cogenledger.services.forecast import stored_forecast
from cogenledger.services.tally import default_period
from cogenledger.services.uncertainty import stored_uncertainty

#: The fields of a `metrics.Metric`.
Gauge = tuple[str, str, list[str], list[tuple[tuple[str, ...], float]]]


def _single(name: str, text: str, value: float | None) -> Gauge:
    return name, text, [], [] if value is None else [((), value)]


def forecast_gauges(site: Site, connection: Connection) -> Iterator[Gauge]:
    made = stored_forecast(connection, site.in_force, site.today())
    if made is None or (own := made.forecast).state != "ok":
        return
    band = [((name,), getattr(own, f"{name}_t")) for name in ("expected", "low", "high", "safe")]
    yield "forecast_tonnes", "An estimate of this crediting year's reduction, with its band", ["estimate"], list(band)
    yield _single("forecast_design_tonnes", "The design document's estimate for this year", own.design_estimate_t)
    computed = own.computed_at.timestamp() if own.computed_at else None
    yield _single("forecast_computed_timestamp_seconds", "When the forecast was computed", computed)
    # A cap that restarts within the year is listed more than once. Its first stretch is the one that counts now.
    caps = {(c.customer, c.carrier, c.facility): c for c in sorted(own.caps, key=lambda c: c.first, reverse=True)}
    labels, zone = ["customer", "carrier", "facility"], site.plant.zone
    text = "An estimate of how likely a cap is to bind this year"
    yield "forecast_cap_probability", text, labels, [(key, cap.probability) for key, cap in caps.items()]
    days = [(key, day_start_us(cap.binds_on, zone) / SECOND_US) for key, cap in caps.items() if cap.binds_on]
    yield "forecast_cap_binds_timestamp_seconds", "An estimate of the day on which a cap binds", labels, list(days)


def uncertainty_gauges(site: Site, connection: Connection, as_of_us: int) -> Iterator[Gauge]:
    own = stored_uncertainty(connection, site.in_force, default_period(site, None, None), as_of_us)
    if own is None or own.reductions_t is None:
        return
    yield _single("uncertainty_tonnes", "The uncertainty of this year's tally, at 95 %", own.uncertainty_t)
    by_meter = [((each.meter,), each.uncertainty_t or 0.0) for each in own.meters]
    yield "uncertainty_meter_tonnes", "What a meter's `max_error` does to that tally", ["meter"], list(by_meter)
    yield _single("uncertainty_meters_left_out", "The meters of the tally without a `max_error`", len(own.left_out))
