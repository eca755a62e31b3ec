"""The pages under Performance and their routes, on a site in its tenth year, each beside `/readyz`."""

import time
from datetime import UTC, date, datetime

from benchmarks.plant import plant_text, readings
from benchmarks.rig import Rig, fill, report, seconds, sign_in, wait_until_idle
from cogenledger.jobs import after_ledger
from cogenledger.jobs.catch_up import rebuild
from cogenledger.jobs.performance import update_performance
from tests.support.plants import us

METERS, INTERVAL_S, MOST = 50, 6 * 3600, 30
TODAY = datetime.now(UTC).date()
START = date(TODAY.year - 9, 1, 1)
TEN_YEARS = f"from={START}&to={TODAY}"
#: What is timed, by name. A path under /api is asked for with a token, and any other by a signed-in viewer.
PAGES = {
    "Efficiency, 30 days": "/performance",
    "Efficiency, ten years by month": f"/performance?{TEN_YEARS}&by=month",
    "Efficiency, a year by day": f"/performance?from={TODAY.year - 1}-01-01&to={TODAY.year - 1}-12-31&by=day",
    "Cogeneration, ten years": f"/performance/cogeneration?{TEN_YEARS}",
    "GET /efficiency, ten years": f"/api/v1/efficiency?{TEN_YEARS}",
    "Forecast": "/forecast",
    "GET /forecast": "/api/v1/forecast",
    "Uncertainty, ten years": f"/uncertainty?{TEN_YEARS}",
    "GET /uncertainty, ten years": f"/api/v1/uncertainty?{TEN_YEARS}",
    "Customers' CO2, ten years": f"/performance/statements?{TEN_YEARS}",
    "A customer's statement, a year": f"/performance/statements/c0?period={TODAY.year - 1}",
    "A customer's statement, ten years": f"/performance/statements/c0?{TEN_YEARS}",
    "Trends, ten years of five meters": "/trends/chart?last=10y",
}


def run(rig: Rig) -> None:
    start_us = us(f"{START}T00:00Z")
    polls = int((time.time() - start_us / 1e6) // INTERVAL_S) + 1
    calibrated = f"calibration: {{last: {START}, every: 120 months, max_error: 1 %}}, interval:"
    with rig.site(plant_text(METERS, INTERVAL_S, START, 10).replace("interval:", calibrated)) as site:
        fill(site, readings(METERS, INTERVAL_S, start_us, polls, 5000))
        rebuild_s, sums_s = seconds(lambda: rebuild(site)), seconds(lambda: update_performance(site))
        report("The sums of ten years", f"{sums_s:.1f} s", f"rebuild {rebuild_s:.1f} s", sums_s / rebuild_s)
        (job,) = after_ledger.jobs()
        for name in ("Forecast and uncertainty of ten years", "The same when nothing has changed"):
            job_s = seconds(lambda: job.run(site))
            report(name, f"{job_s:.2f} s", f"rebuild {rebuild_s:.1f} s", job_s / rebuild_s)
        with rig.service(site, "viewer") as (client, process):
            wait_until_idle(process)
            sign_in(site, client)
            for name, path in PAGES.items():
                client.call(path)
                ready, page = (seconds(lambda each=each: client.call(each), 60) for each in ("/readyz", path))
                report(name, f"{page * 1000:.1f} ms", f"/readyz {ready * 1000:.2f} ms", page / ready, most=MOST)
