"""Monthly aggregates and a chart of one meter, beside the peers. Every answer is checked against the readings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.influx import InfluxDB
from benchmarks.peers import Peer, lines, load, start_peers
from benchmarks.rig import Client, Rig, report, seconds, sign_in
from benchmarks.victoria import VictoriaMetrics
from cogenledger.jobs.site import Site
from cogenledger.metering.time import DAY_US, Floats, Ints

CHARTED = "pressure_0"
#: Neither peer has calendar months.
MONTH_DAYS = 30


@dataclass(frozen=True)
class OwnAnswers:
    months_s: float
    chart_s: float
    #: The mean, lowest and highest reading of each point in the chart.
    chart: Floats


def time_queries(site: Site, client: Client, start_us: int, days: int) -> OwnAnswers:
    """The plant's time zone must be UTC."""
    months = "/api/v1/aggregates?period=month"
    assert {row["meter"] for row in client.json(months)["rows"]} == set(site.plant.meters)
    sign_in(site, client)
    # A shorter trial still asks for a year, so that the points are days.
    chart = f"/meters/{CHARTED}/chart?start={start_us // 1000}&end={(start_us + max(days, 365) * DAY_US) // 1000}"
    points = client.json(chart)
    months_s, chart_s = (seconds(lambda path=path: client.call(path), 99) for path in (months, chart))
    return OwnAnswers(months_s, chart_s, np.column_stack([points["y"], points["low"], points["high"]]))


def compare_with_peers(
    rig: Rig, own: OwnAnswers, meters: Sequence[str], start_us: int, days: Iterable[tuple[Ints, Floats]]
) -> None:
    """`days` has the polls of one whole day at a time."""
    peers, by_day, counts = start_peers(rig, InfluxDB, VictoriaMetrics), [], []

    def bodies() -> Iterator[bytes]:
        for times_us, values in days:
            by_day.append(np.column_stack([values.mean(axis=0), values.min(axis=0), values.max(axis=0)]))
            counts.append(values.size)
            if peers:
                yield lines(meters, times_us, values)

    load(peers, bodies())
    daily = dict(zip(meters, np.stack(by_day, axis=1), strict=True))
    np.testing.assert_allclose(own.chart, daily[CHARTED], rtol=1e-9)
    monthly = {name: _by_month(own_days) for name, own_days in daily.items()}
    for peer in peers:
        peer.require_all(sum(counts), start_us, start_us + len(by_day) * DAY_US)
    for peer in peers:
        peer.wait_until_idle()
    for peer in peers:
        _compare(peer, "Monthly aggregates", own.months_s, monthly, start_us, MONTH_DAYS * DAY_US)
    for peer in peers:
        _compare(peer, "A year's chart of one meter", own.chart_s, {CHARTED: daily[CHARTED]}, start_us, DAY_US)


def _by_month(daily: Floats) -> Floats:
    months = np.split(daily, range(MONTH_DAYS, len(daily), MONTH_DAYS))
    return np.array([(days[:, 0].mean(), days[:, 1].min(), days[:, 2].max()) for days in months])


def _compare(peer: Peer, what: str, own_s: float, expected: dict[str, Floats], start_us: int, step_us: int) -> None:
    meter, rows = next(iter(expected.items()))
    for remark, path in peer.summary_paths(meter if len(expected) == 1 else None, start_us, step_us, len(rows)).items():
        answers: list[bytes] = []
        first_s = seconds(lambda path=path, answers=answers: answers.append(peer.client.call(path)))
        their_s = min(first_s, seconds(lambda path=path: peer.client.call(path), max(1, min(99, int(3 / first_s)))))
        if not remark:
            summaries = peer.summaries(answers[0])
            for name, wanted in expected.items():
                np.testing.assert_allclose(summaries[name], wanted, rtol=1e-9, err_msg=f"{peer.name}, {name}")
        theirs = f"{peer.name} {their_s * 1000:,.1f} ms{remark}"
        report(what, f"{own_s * 1000:.1f} ms", theirs, their_s / own_s, least=0 if remark else 1)
