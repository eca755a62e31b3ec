"""Durable ingest over HTTP, in batches of 5,000, beside one binary COPY of the same rows into the same table."""

from datetime import date

import numpy as np

from benchmarks.influx import InfluxDB
from benchmarks.peers import lines, start_peers
from benchmarks.plant import meters, plant_text, readings
from benchmarks.rig import Rig, batch_body, report, seconds, table_columns
from benchmarks.victoria import VictoriaMetrics
from cogenledger.metering.time import SECOND_US, Floats, Ints
from cogenledger.store.sql import copy_columns
from tests.support.plants import us

METERS, POLLS, ROUNDS = 50, 30_000, 5
START = us("2025-01-01T00:00Z")


def _copy_s(rig: Rig, text: str, batches: list[tuple[Ints, Floats]]) -> float:
    with rig.site(text) as site:
        columns = table_columns(site, *(np.concatenate(parts) for parts in zip(*batches, strict=True)))

        def copy() -> None:
            with site.engine.begin() as connection:
                copy_columns(connection, "readings", columns)

        return seconds(copy)


def _http_s(rig: Rig, text: str, batches: list[tuple[Ints, Floats]]) -> float:
    with rig.site(text) as site, rig.service(site, "collector") as (client, _):
        bodies, accepted = [batch_body(site, *batch) for batch in batches], []
        took_s = seconds(lambda: accepted.extend(client.json("/api/v1/readings", b)["accepted"] for b in bodies))
        assert sum(accepted) == METERS * POLLS
        return took_s


def run(rig: Rig) -> None:
    text, count = plant_text(METERS, 60, date(2025, 1, 1), 1), METERS * POLLS
    batches = list(readings(METERS, 60, START, POLLS, 5000 // METERS))
    # They take turns, each time on a new database, since a machine's speed can change from one minute to the next.
    rounds = [(_copy_s(rig, text, batches), _http_s(rig, text, batches)) for _ in range(ROUNDS)]
    copy_rate, rate = (count / took_s for took_s in sorted(rounds, key=lambda each: each[0] / each[1])[ROUNDS // 2])
    print(
        "The middle round counts. Each round's ratio:", ", ".join(f"{copy_s / http_s:.2f}" for copy_s, http_s in rounds)
    )
    report("HTTP ingest", f"{rate:,.0f} readings/s", f"binary COPY {copy_rate:,.0f}/s", rate / copy_rate, least=0.5)
    bodies = [lines(meters(METERS), *batch) for batch in batches]
    for peer in start_peers(rig, InfluxDB, VictoriaMetrics):
        theirs = count / seconds(lambda peer=peer: [peer.write(body) for body in bodies])
        peer.require_all(count, START, START + POLLS * 60 * SECOND_US)
        peer.wait_until_idle()
        baseline = f"{peer.name} {theirs:,.0f}/s, {peer.durability}"
        report("HTTP ingest", f"{rate:,.0f} readings/s", baseline, rate / theirs)
