"""An invoice that disagrees with what the tally counts, in the favour of the emission reduction."""

from collections.abc import Iterator

import numpy as np

from cogenledger.formats import amount
from cogenledger.metering.time import SECOND_US
from cogenledger.methodologies.calculation import HOUR_S
from cogenledger.quality.comparisons import timing_allowance
from cogenledger.quality.days import PeriodDays
from cogenledger.quality.doubts import Doubt, during
from cogenledger.quality.evidence import Evidence


def disagreements(period: PeriodDays, evidence: Evidence) -> Iterator[Doubt]:
    """The invoice is set against the counted total, so a correction or a calibration that explains it settles it."""
    for record in (each for each in evidence.invoices if each.id in period.invoices):
        comparison, name = period.invoices[record.id], record.meter
        meter, days = period.plant.all_meters[name], period.meters[name]
        shares, seconds = (
            period.share_of_days(comparison.start_us, comparison.end_us),
            (comparison.end_us - comparison.start_us) / SECOND_US,
        )
        counted = comparison.measured + float(shares @ (days.counted - days.measured))
        lowers = period.roles[name] == "lowers"
        if lowers:
            gap_outside_s = max(0.0, seconds - comparison.compared_s - float(shares @ days.gap_h) * HOUR_S)
            counted += gap_outside_s * (meter.max_per_s or 0.0)
        excess = (comparison.reference - counted) * (1 if lowers else -1)
        if excess <= comparison.allowed:
            continue
        inside = np.flatnonzero(shares)
        span = slice(int(inside[0]), int(inside[-1]) + 1)
        if excess <= comparison.allowed + timing_allowance(days.measured, meter.interval_s, span):
            continue
        # Nothing says when the difference arose, so the days that count are taken to hold all of it.
        weights = (shares * days.quantity if shares @ days.quantity > 0 else shares)[span]
        tonnes = excess * np.abs(days.t_per_unit[span]) * weights / weights.sum()
        own, unit = period.days.days[span], meter.total_unit
        message = (
            f"The invoice {record.data.get('reference', '')} (record {record.id}) has "
            f"{amount(comparison.reference, unit)} for {name}, and the tally counts {amount(counted, unit)}. "
            f"This concerns the days {during(own[0], own[-1])}."
        )
        estimate = (
            comparison.reference
            if abs(shares @ period.days.day_seconds - seconds) < 1 and shares[span].min() == 1
            else None
        )
        yield Doubt(
            "invoice_mismatch",
            f"record {record.id}",
            [name],
            own[0],
            tonnes,
            message,
            estimate,
            located=False,
            estimated=False,
        )
