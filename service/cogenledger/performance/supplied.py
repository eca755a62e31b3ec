"""A meter's hours together with the totals that corrections supply for its gaps."""

from dataclasses import replace

import numpy as np

from cogenledger.metering.series import Series, seconds_within
from cogenledger.metering.spans import MEASURED, clipped, complement, merged
from cogenledger.metering.time import Calendar


def with_supplied(series: Series, days: Calendar) -> Series:
    """What a correction has over and above the meter is spread evenly on the time that the meter missed.

    That time then counts as known. `days` must hold the whole of each correction that is to be used.
    """
    edges, totals, measured = days.hour_edges, None, series.measured
    for each in series.records.corrections:
        if each.action != "supply" or each.start_us < edges[0] or each.end_us > edges[-1]:
            continue
        missed = complement(series.measured, each.start_us, each.end_us, MEASURED)
        own = series.totals(days, clipped(series.measured, each.start_us, each.end_us)).sum()
        if missed and (rest := (each.total or 0.0) - own) >= -1e-9 * own:
            missed_s = seconds_within(missed, edges)
            totals = (series.totals(days) if totals is None else totals) + max(rest, 0.0) * missed_s / missed_s.sum()
            measured = merged([*measured, *missed])
    if totals is None:
        return series
    seconds = seconds_within(measured, edges)
    used = np.flatnonzero(seconds)
    return replace(series, starts_us=edges[used], values=totals[used], measured_s=seconds[used], measured=measured)
