"""The results that a bundle holds as CSV. The verifier makes them again and compares them."""

from collections.abc import Callable, Iterator

import numpy as np

from cogenledger.metering.time import day_start_us, from_us, to_us
from cogenledger.reports.report_data import ReportData

Rows = Iterator[list[str | float]]


def hours(report: ReportData) -> Rows:
    """Each hour of the period in which a meter of the tally measured: its total, or a gauge's mean.

    Before format 3, the table begins on the first counted day.
    """
    plant, own = report.plant, report.statement
    start_us = report.scope.edges_us[0] if own.format > 2 else day_start_us(plant.first_day, plant.zone)
    yield ["meter", "start", "value", "measured_s"]
    for name in sorted(plant.roles):
        series = report.meters[name].series
        at = slice(*np.searchsorted(series.starts_us, [start_us, to_us(own.as_of)]))
        columns = series.starts_us[at].tolist(), series.values[at].tolist(), series.measured_s[at].tolist()
        for time_us, value, measured_s in zip(*columns, strict=True):
            yield [name, from_us(time_us).astimezone(plant.zone).isoformat(), value, measured_s]


def days(report: ReportData) -> Rows:
    """The period's ledger, in tonnes."""
    names, calculation = [*report.tally.terms, "ER"], report.calculation
    yield ["day", *names]
    columns = [calculation.daily(report.figures[name]).tolist() for name in names]
    for day, *tonnes in list(zip(calculation.days.days, *columns, strict=True))[report.lead_in :]:
        yield [day.isoformat(), *tonnes]


TABLES: dict[str, Callable[[ReportData], Rows]] = {"results/hours.csv": hours, "results/days.csv": days}
