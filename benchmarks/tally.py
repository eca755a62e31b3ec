"""A tally of one year and of ten, beside `/readyz`. `year` repeats the first on 26 million readings."""

import statistics
from collections.abc import Iterator
from datetime import date
from itertools import count

from benchmarks.plant import meters, plant_text, readings
from benchmarks.rig import Client, Rig, fill, report, seconds, wait_until_idle
from cogenledger.jobs.catch_up import rebuild
from cogenledger.metering.time import ONE_DAY, Floats, Ints
from tests.support.plants import us

YEARS = 10


def time_tally(client: Client, what: str, first: str, last: str, findings: int = 0) -> None:
    path = f"/api/v1/tally?from={first}&to={last}"
    answer = client.json(f"{path}&fresh=true")
    assert answer["baseline_t"] > 0
    assert len(answer["findings"]) >= findings
    # The service remembers a period until the ledger's next update. Each of these is new, and has the same days.
    new_paths = (f"/api/v1/tally?from={first}&to={date.fromisoformat(last) + n * ONE_DAY}" for n in count(1))
    requests = (lambda: client.call("/readyz"), lambda: client.call(path), lambda: client.call(next(new_paths)))
    # They take turns, so that a job of the scheduler slows them all alike.
    rounds = [[seconds(request, 15) for request in requests] for _ in range(20)]
    ready, tally, unknown = map(statistics.median, zip(*rounds, strict=True))
    figure, baseline = f"{tally * 1000:.2f} ms, findings: {len(answer['findings'])}", f"/readyz {ready * 1000:.2f} ms"
    report(what, figure, baseline, tally / ready, most=5)
    report("  the first request for a period", f"{unknown * 1000:.2f} ms", baseline, unknown / ready, most=5)


def _polls() -> Iterator[tuple[Ints, Floats]]:
    """Four a day. Once a year, a thermometer stands at the end of its range for five days, which is a finding."""
    for times_us, values in readings(50, 6 * 3600, us("2016-01-01T00:00Z"), 4 * 3654, 1461):
        values[700:720, list(meters(50)).index("temperature_0")] = 350
        yield times_us, values


def run(rig: Rig) -> None:
    with rig.site(plant_text(50, 6 * 3600, date(2016, 1, 1), YEARS)) as site:
        fill(site, _polls())
        rebuild(site)
        with rig.service(site, "viewer") as (client, process):
            wait_until_idle(process)
            time_tally(client, "A year's tally", "2025-01-01", "2025-12-31", 1)
            time_tally(client, "Ten years' tally", "2016-01-01", "2025-12-31", YEARS)
