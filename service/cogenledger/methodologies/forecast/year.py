"""The forecast of one crediting year: the days that are counted, and the simulations of the others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from cogenledger import formats
from cogenledger.metering.series import Series
from cogenledger.metering.time import Floats
from cogenledger.methodologies.forecast.caps import QUANTILES
from cogenledger.methodologies.forecast.history import History
from cogenledger.methodologies.forecast.results import PROBABILITY, Forecast, ForecastRow
from cogenledger.methodologies.forecast.simulation import SIMULATIONS, Simulated, Simulation, sign_of
from cogenledger.plant.model import Plant

#: Two of each weekday.
LEAST_DAYS = 14


@dataclass(frozen=True)
class YearForecast:
    """`days` has the running total from the first day of the year to each of its days."""

    forecast: Forecast
    days: list[ForecastRow] = field(default_factory=list)


def _too_little_data(year: tuple[date, date], days: int) -> YearForecast:
    message = (
        f"A forecast needs {LEAST_DAYS} whole days on which the plant ran and its meters measured. So far the ledger "
        f"has {days}."
    )
    forecast = Forecast(state="too_little_data", message=message, history_days=days)
    forecast.first, forecast.last = year
    return YearForecast(forecast)


def forecast_year(
    plant: Plant, year: tuple[date, date], history: History, series: Mapping[str, Series], design_t: Floats | None
) -> YearForecast:
    """Forecast one of `ledger.years` from a history that ends before its last day.

    `series` has some recent hours of each meter. `design_t` is the design document's estimate for each day of the year.
    """
    if not len(history.gap_t):
        return _too_little_data(year, 0)
    simulation = Simulation(plant, year, history, series)
    if simulation.running_days < LEAST_DAYS:
        return _too_little_data(year, simulation.running_days)
    days = [year[0] + timedelta(n) for n in range((year[1] - year[0]).days + 1)]
    counted = slice((year[0] - history.first).days, None)
    tallied_t = sum((sign_of(key) * rows[:, 0] for key, rows in history.lines.items()), np.zeros(1))[counted]
    done, stock_t = len(tallied_t), float(simulation.stock_t[counted].sum())

    def running_totals(simulated: Simulated, counted_t: Floats) -> Floats:
        """A row of zeros, and then for each day of the year a row with each simulation's total up to that day."""
        daily_t = np.hstack([np.tile(counted_t, (SIMULATIONS, 1)), simulated.tonnes[:, done - len(days) :]])
        daily_t[:, done] += stock_t
        return np.vstack([np.zeros(SIMULATIONS), daily_t.cumsum(axis=1).T])

    simulated = simulation.run(np.zeros(len(history.gap_t)))
    running_t = [running_totals(simulated, tallied_t)]
    if history.held_back_t.any():
        running_t += [running_totals(simulation.run(history.held_back_t), tallied_t - history.held_back_t[counted])]

    def rows(spans: list[tuple[int, int]]) -> Iterator[ForecastRow]:
        """The low end of each band allows for the open findings."""
        starts, ends = np.array(spans).T
        bands = [np.quantile(each[ends] - each[starts], QUANTILES, axis=1) for each in running_t]
        low, safe, _ = np.min(bands, axis=0)
        for (start, end), tonnes in zip(spans, np.column_stack([low, *bands[0][1:], safe]).tolist(), strict=True):
            row = dict(zip(("low_t", "expected_t", "high_t", "safe_t"), tonnes, strict=True))
            row["design_estimate_t"] = None if design_t is None else round(design_t[start:end].sum(), 6)
            yield ForecastRow.model_validate(row | {"from": days[start], "to": days[end - 1], "estimate": end > done})

    to_date = list(rows([(0, n + 1) for n in range(len(days))]))
    month_edges = [0, *(n for n, day in enumerate(days) if n and day.day == 1), len(days)]
    whole = to_date[-1]
    forecast = Forecast(
        state="ok",
        message=(
            f"Estimate: the crediting year will end at about {whole.expected_t:,.0f} t, and with a probability of "
            f"{100 * PROBABILITY:g} % between {whole.low_t:,.0f} and {whole.high_t:,.0f} t."
        ),
        **whole.model_dump(exclude={"estimate"}),
        counted_until=history.last,
        to_date_t=tallied_t.sum(),
        held_back_t=history.held_back_t[counted].sum(),
        remaining_t=whole.expected_t - tallied_t.sum(),
        design_probability=None if design_t is None else (running_t[0][-1] >= design_t.sum()).mean(),
        history_days=(~simulation.gaps).sum(),
        seasons_known=simulated.seasons_known,
        notes=list(_notes(simulated, whole, bool(simulation.gaps[-1]), history.gap_t[counted].sum(), stock_t)),
        caps=sorted(simulated.caps, key=lambda cap: (cap.binds_on or date.max, -cap.probability)),
        months=list(rows(list(pairwise(month_edges)))),
    )
    return YearForecast(forecast, to_date)


def _notes(simulated: Simulated, year: ForecastRow, in_gap: bool, gap_t: float, stock_t: float) -> Iterator[str]:
    if year.expected_t - year.safe_t >= 0.5:
        yield (
            f"Findings are open. If the tonnes that they hold back are lost, the year will end at about "
            f"{year.safe_t:,.0f} t. The low end of the band allows for that."
        )
    if not simulated.seasons_known:
        yield (
            "The meters have not yet seen all the seasons that are to come, so the band is wider. If the plant runs in "
            "a very different way in those seasons, the year can end outside the band."
        )
    if simulated.disturbed_days:
        what = "Readings have been missing" if in_gap else "The plant has supplied much less than usual"
        days = formats.counted(simulated.disturbed_days, "day")
        yield f"{what} for {days}. The forecast assumes that this goes on for a while, and then ends."
    if gap_t >= 0.5:
        yield f"Gaps have cost about {gap_t:,.0f} t this year. The forecast does not expect to get those back."
    if stock_t >= 0.5:
        yield f"Fuel from stock now counts at `max_rate`. The next count is expected to give back {stock_t:,.0f} t."
