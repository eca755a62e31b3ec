"""Ten times the readings, and ten times the meters: the time from the first batch to a tally that holds the last.

It also measures the memory that the larger plant needs late in a crediting year.
"""

import statistics
from datetime import UTC, date, datetime, timedelta

from benchmarks.plant import plant_text, readings
from benchmarks.rig import Rig, batch_body, fill, peak_mb, report, seconds, wait_until_idle
from cogenledger.jobs.catch_up import rebuild
from cogenledger.store import dirty
from tests.support.plants import us

DAYS = 7


def _measure(rig: Rig, meters: int, interval_s: int) -> tuple[float, float]:
    polls = readings(meters, interval_s, us("2025-01-01T00:00Z"), DAYS * 86400 // interval_s, 5000 // meters)
    with rig.site(plant_text(meters, interval_s, date(2025, 1, 1), 1)) as site:
        bodies = [batch_body(site, *batch) for batch in polls]
        with rig.service(site, "operator") as (client, process):
            client.call("/api/v1/tally?fresh=true")

            def work() -> None:
                for body in bodies:
                    client.call("/api/v1/readings", body)
                assert client.json("/api/v1/tally?fresh=true")["baseline_t"] > 0

            return seconds(work), peak_mb(process)


def _full_year_mb(rig: Rig, meters: int) -> float:
    """The jobs work on hours, so one reading an hour needs as much of their memory as sixty do."""
    days = 360
    first = datetime.now(UTC).date() - timedelta(days)
    with rig.site(plant_text(meters, 3600, first, 1)) as site:
        fill(site, readings(meters, 3600, us(f"{first}T00:00Z"), 24 * days + 1, 500))
        rebuild(site)
        with site.engine.begin() as connection:
            dirty.mark(connection, None)
        with rig.service(site, "viewer") as (client, process):
            assert client.json("/api/v1/tally?fresh=true")["baseline_t"] > 0
            wait_until_idle(process)
            assert client.json("/api/v1/forecast")["state"] == "ok"
            return peak_mb(process)


def run(rig: Rig) -> None:
    # The short run varies the most.
    usual_s = statistics.median(_measure(rig, 50, 60)[0] for _ in range(3))
    for what, meters, interval_s in (("Ten times the readings", 50, 6), ("Ten times the meters", 500, 60)):
        took_s, memory_mb = _measure(rig, meters, interval_s)
        report(what, f"{took_s:.1f} s", f"a week of 50 meters at 1 min {usual_s:.1f} s", took_s / usual_s, most=12)
        report("  peak memory", f"{memory_mb:.0f} MB", "limit 400 MB", memory_mb / 400, most=1)
    memory_mb = _full_year_mb(rig, 500)
    report("Peak memory with a year of 500 meters", f"{memory_mb:.0f} MB", "limit 400 MB", memory_mb / 400, most=1)
