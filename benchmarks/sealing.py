"""Ten years sealed month by month: the last month's time and period-only bundle against the first month's.

`python -m benchmarks.sealing --meters 50 --skip` measures a larger plant, and seals the middle years whole.
"""

import argparse
import signal
import tempfile
import time
from collections.abc import Callable
from datetime import date
from unittest.mock import patch

import numpy as np

from benchmarks.plant import plant_text, readings
from benchmarks.rig import Rig, report
from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import catch_up
from cogenledger.jobs.site import Site
from cogenledger.metering.time import DAY_US, ONE_DAY, SECOND_US, day_start_us
from cogenledger.reports.documents.tables import TABLES
from cogenledger.reports.evidence import bundle
from cogenledger.services.exports import Request, export
from cogenledger.services.seals import seal_period

FIRST_DAY, INTERVAL_S = date(2015, 1, 1), 900
POLLS_A_DAY = DAY_US // SECOND_US // INTERVAL_S


def run(rig: Rig, meters: int = 14, years: int = 10, skip: bool = False) -> None:
    print(f"{meters} meters, read every {INTERVAL_S // 60} minutes")
    ends = [date(FIRST_DAY.year + n // 12, n % 12 + 1, 1) - ONE_DAY for n in range(1, 12 * years + 1)]
    with rig.site(plant_text(meters, INTERVAL_S, FIRST_DAY, years)) as site:
        start_us = day_start_us(FIRST_DAY, site.plant.zone)
        days, sent = readings(meters, INTERVAL_S, start_us, 367 * years * POLLS_A_DAY, POLLS_A_DAY), 0
        for month, last in enumerate(ends, 1):
            if skip and month % 12 and 1 < month < len(ends) - 1:
                continue
            # The months in between get their readings a year at a time, and no documents: no later seal reads those.
            between = 1 < month < len(ends)
            known_until = min(last.replace(month=12, day=31), ends[-2]) if between else last
            now_us = day_start_us(known_until + 3 * ONE_DAY, site.plant.zone)
            site.now_us = lambda now_us=now_us: now_us
            if polls := [next(days) for _ in range((now_us - start_us) // DAY_US - sent)]:
                times_us, values, sent = *map(np.concatenate, zip(*polls, strict=True)), sent + len(polls)
                store_columns(site, {name: (times_us, values[:, n]) for n, name in enumerate(site.plant.meters)})
            if between:
                with patch.dict(bundle.DOCUMENTS, clear=True), patch.dict(TABLES, clear=True):
                    seal_period(site, last, "benchmark", reason="Simulated")
            elif month == 1:
                _warm_up(rig)
                first = _measure(site, last)
        latest = _measure(site, ends[-1])
    for what, shown, most in (
        ("Sealing", "{:.2f} s", 2),
        ("  CPU time of that, without the database's", "{:.2f} s", 0),
        ("Period-only bundle", "{:.2f} MB", 2),
        ("  writing it", "{:.2f} s", 2),
    ):
        was, now = first.pop(0), latest.pop(0)
        report(what, f"month {len(ends)} {shown.format(now)}", f"month 1 {shown.format(was)}", now / was, most=most)


def _warm_up(rig: Rig) -> None:
    """The first seal of a process loads fonts and templates, which would flatter the later ones."""
    with rig.site(plant_text(8, INTERVAL_S, FIRST_DAY, 1)) as site:
        seal_period(site, FIRST_DAY, "benchmark", reason="Simulated")


def _timed(work: Callable[[], object]) -> tuple[float, float]:
    began, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - began, time.process_time() - cpu


def _measure(site: Site, last: date) -> list[float]:
    """The month is sealed two days after its end, by a service whose figures are up to date."""
    catch_up(site)
    made = []
    seal_s, cpu_s = _timed(lambda: made.append(seal_period(site, last, "benchmark", reason="Simulated")))
    with tempfile.TemporaryFile() as file:
        request = Request(seal=made[0].seal, period_only=True)
        bundle_s, _ = _timed(lambda: export(site, "zip", request, file, "benchmark"))
        return [seal_s, cpu_s, file.tell() / 1e6, bundle_s]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--meters", type=int, default=14, help="two, and six for each customer")
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--skip", action="store_true", help="seal whole years between the first and the last months")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Rig(0) as own_rig:
        run(own_rig, **vars(options))
