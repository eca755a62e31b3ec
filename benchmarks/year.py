"""A year of 50 meters read every minute: a rebuild, aggregates, a chart and a late reading."""

import json
import statistics
import subprocess
from collections.abc import Iterator
from datetime import date

from benchmarks.plant import plant_text, readings
from benchmarks.queries import compare_with_peers, time_queries
from benchmarks.rig import Client, Rig, fill, peak_mb, report, seconds, wait_until_idle
from benchmarks.tally import time_tally
from cogenledger.jobs.site import Site
from cogenledger.metering.time import HOUR_US, SECOND_US, Floats, Ints, from_us
from cogenledger.store import dirty
from cogenledger.store.postmaster import binaries
from cogenledger.store.sql import run as sql
from tests.support.plants import us

METERS = 50
START = us("2025-01-01T00:00Z")
FRESH_TALLY = "/api/v1/tally?from=2025-01-01&to=2025-12-31&fresh=true"
RAW_MONTHS = (
    "SELECT meter_id, date_trunc('month', time), avg(value), max(value) - min(value) FROM readings GROUP BY 1, 2"
)


def polls(rig: Rig, at_a_time: int) -> Iterator[tuple[Ints, Floats]]:
    return readings(METERS, 60, START, rig.days * 1440, at_a_time)


def run(rig: Rig) -> None:
    with rig.site(plant_text(METERS, 60, date(2025, 1, 1), 1)) as site:
        fill(site, polls(rig, 5000))
        print(f"{METERS * rig.days * 1440:,} readings")
        with rig.service(site, "operator") as (client, process):
            rebuild_s = _rebuild(site, client)
            # After a rebuild, the sums of the performance figures are computed anew.
            wait_until_idle(process)
            _late_reading(client, rebuild_s)
            time_tally(client, "A year's tally", "2025-01-01", "2025-12-31")
            paths = [f"/api/v1/meters/{name}/aggregates?period=month" for name in site.plant.meters]
            one_by_one_s = seconds(lambda: [client.call(path) for path in paths], 9)
            own = time_queries(site, client, START, rig.days)
            report(
                "Peak memory of the service",
                f"{peak_mb(process):.0f} MB",
                "limit 400 MB",
                peak_mb(process) / 400,
                most=1,
            )
        figure = f"{own.months_s * 1000:.1f} ms"
        with site.engine.connect() as connection:
            raw_s = seconds(lambda: sql(connection, RAW_MONTHS).all())
        report("Monthly aggregates", figure, f"SQL over raw readings {raw_s:.1f} s", raw_s / own.months_s, least=100)
        report("  a request for each meter", f"{one_by_one_s * 1000:.0f} ms", "the same SQL", raw_s / one_by_one_s)
    compare_with_peers(rig, own, list(site.plant.meters), START, polls(rig, 1440))


def _rebuild(site: Site, client: Client) -> float:
    def work() -> None:
        with site.engine.begin() as connection:
            for name in site.plant.meters:
                dirty.mark(connection, site.meter_id(name))
        assert client.json(FRESH_TALLY)["baseline_t"] > 0

    copy = ["-X", "-c", "COPY (SELECT * FROM readings) TO STDOUT (FORMAT binary)", str(site.settings.database_url)]
    copy_s = seconds(lambda: subprocess.run([binaries() / "psql", *copy], stdout=subprocess.DEVNULL, check=True))
    rebuild_s = seconds(work)
    report("Full rebuild", f"{rebuild_s:.1f} s", f"binary COPY out {copy_s:.1f} s", rebuild_s / copy_s, most=3)
    return rebuild_s


def _late_reading(client: Client, rebuild_s: float) -> None:
    """A reading for the year's first day, which every later day of that customer's steam cap depends on."""
    times, before = [], client.json(FRESH_TALLY)["reductions_t"]
    for number in range(9):
        at = from_us(START + number * HOUR_US + 30 * SECOND_US).isoformat()
        body = json.dumps({"readings": [{"meter": "mass_0", "time": at, "value": 19}]}).encode()
        times.append(seconds(lambda body=body: (client.call("/api/v1/readings", body), client.call(FRESH_TALLY))))
        assert before < (before := client.json(FRESH_TALLY)["reductions_t"])
    late_s = statistics.median(times)
    report(
        "A reading a year late", f"{late_s * 1000:.0f} ms", f"rebuild {rebuild_s:.1f} s", late_s / rebuild_s, most=0.01
    )
