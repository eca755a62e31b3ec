"""Trends: ten years of six meters, and a year of one that is read every minute, beside VictoriaMetrics."""

import statistics

import numpy as np

from benchmarks.peers import lines, start_peers
from benchmarks.rig import Client, Rig, report, seconds, wait_until_idle
from benchmarks.victoria import VictoriaMetrics
from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import catch_up
from cogenledger.jobs.site import Site
from cogenledger.metering.time import DAY_US, HOUR_US, SECOND_US, Floats, Ints
from tests.support.plants import us

PLANT = """
name: Simulated benchmark plant
timezone: Europe/Berlin
meters:
  gas: {kind: counter, unit: Nm3, interval: 1 h, max_rate: 9000 Nm3/h}
  power: {kind: counter, unit: kWh, interval: 1 h, max_rate: 20 MW}
  heat: {kind: amount, unit: kWh, interval: 1 h, max_rate: 20 MW}
  steam: {kind: rate, unit: t/h, interval: 1 h, max_gap: 1 h, max_rate: 2000 t/h}
  temperature: {kind: gauge, unit: degC, interval: 1 h, max_gap: 1 h, range: [0, 2000]}
  pressure: {kind: gauge, unit: kPa, interval: 1 min, range: [0, 2000]}
calculated_meters:
  output: {unit: kWh, add: [power, heat]}
"""
SIX = ("gas", "power", "heat", "steam", "temperature", "output")
START, LAST_YEAR, END = (us(f"{year}-01-01T00:00+01:00") for year in (2016, 2025, 2026))
TEN_YEARS = f"/api/v1/trends?from=2016-01-01&to=2025-12-31&meter={'&meter='.join(SIX)}"
ONE_YEAR = "/api/v1/trends?from=2025-01-01&to=2025-12-31&meter=pressure"


def _fill(site: Site) -> tuple[Ints, Floats]:
    """Noisy readings, of which the hourly meters lose one in a hundred. Returns those that come every minute."""
    rng = np.random.default_rng(0)
    for name, meter in site.plant.meters.items():
        hourly = meter.interval_s == 3600
        times_us = np.arange(START, END + 1, HOUR_US) if hourly else np.arange(LAST_YEAR, END, 60 * SECOND_US)
        values = rng.uniform(950, 1050, len(times_us)).round(3)
        kept = rng.random(len(values)) >= 0.01 * hourly
        store_columns(site, {name: (times_us[kept], (values.cumsum() if meter.kind == "counter" else values)[kept])})
    catch_up(site)
    with site.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql("VACUUM ANALYZE")
    return times_us, values


def _in_turns(*requests: tuple[Client, str]) -> list[float]:
    """Each request's median time. They take turns, so that other load on the machine slows them alike."""
    turns = [[seconds(lambda c=client, p=path: c.call(p)) for client, path in requests] for _ in range(99)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def run(rig: Rig) -> None:
    with rig.site(PLANT) as site:
        readings = _fill(site)
        with rig.service(site, "viewer") as (client, process):
            wait_until_idle(process)
            assert [len(each["time"]) for each in client.json(TEN_YEARS)["series"]] == [3653] * len(SIX)
            ready_s, ten_s = _in_turns((client, "/readyz"), (client, TEN_YEARS))
            figure, baseline = f"{ten_s * 1000:.1f} ms", f"/readyz {ready_s * 1000:.1f} ms"
            report("Ten years of six meters", figure, baseline, ten_s / ready_s, most=30)
            for peer in start_peers(rig, VictoriaMetrics):
                peer.write(lines(["pressure"], *readings))
                peer.require_all(len(readings[0]), LAST_YEAR, END)
                other, paths = peer.client, list(peer.summary_paths("pressure", LAST_YEAR, DAY_US, 365).values())
                peaks = peer.summaries(other.call(paths[0]))["pressure"]
                assert peaks.max() == client.json(ONE_YEAR)["series"][0]["highest"]
                own_s, their_s, cached_s = _in_turns((client, ONE_YEAR), *((other, path) for path in paths))
                figure = f"{own_s * 1000:.1f} ms"
                report(
                    "A year of one meter", figure, f"VictoriaMetrics {their_s * 1000:.1f} ms", their_s / own_s, least=1
                )
                report("  against its cached answer", figure, f"{cached_s * 1000:.1f} ms", cached_s / own_s)
