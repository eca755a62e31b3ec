"""Hours are replaced again and again. Where their rows come to lie changes no figure, and their room is reused."""

import numpy as np

from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import catch_up, rebuild
from cogenledger.metering.time import HOUR_US
from cogenledger.plant.loader import parse_plant
from cogenledger.services.sites import what_if
from cogenledger.store import shrinking
from cogenledger.store.sql import run
from tests.operations.support import query
from tests.support.plants import us

METERS = [f"flow_{number}" for number in range(10)]
PLANT = "name: Flows\ntimezone: UTC\nmeters:\n" + "".join(
    f"  {name}: {{kind: rate, unit: t/h, interval: 1 h, max_rate: 20 t/h}}\n" for name in METERS
)
NOW = "2025-03-01T00:00Z"
TIMES = us("2025-01-01T00:00Z") + np.arange(480) * HOUR_US
VALUES = np.random.default_rng(0).uniform(1, 10, len(TIMES))


def test_days_and_months_do_not_depend_on_the_order_of_arrival(make_site):
    site = make_site(PLANT, now=NOW)
    url, summaries = site.settings.database_url, "TABLE days UNION ALL TABLE months ORDER BY starts, measured_s"
    for part in np.array_split(np.arange(len(TIMES)), 7)[::-1]:
        store_columns(site, {METERS[0]: (TIMES[part], VALUES[part])})
        catch_up(site)
        query(url, "ANALYZE hours, days")  # PostgreSQL then reads such small tables in the order of their rows.
    in_pieces = query(url, summaries)
    rebuild(site)
    assert (len(in_pieces), in_pieces) == (21, query(url, summaries))


def test_a_rebuild_reuses_the_room_of_the_hours_that_it_replaces(make_site, monkeypatch, tmp_path):
    monkeypatch.setattr(shrinking, "_FEW_HOURS", 100)
    site = make_site(PLANT, now=NOW)
    url, size = site.settings.database_url, "SELECT pg_relation_size('hours')"
    store_columns(site, dict.fromkeys(METERS, (TIMES, VALUES)))
    catch_up(site)
    ((size_before,),), hours = query(url, size), query(url, "TABLE hours ORDER BY meter_id, starts")
    rebuild(site)
    assert query(url, size)[0][0] < 1.5 * size_before
    assert query(url, "TABLE hours ORDER BY meter_id, starts") == hours

    other = parse_plant(PLANT.replace("20 t/h", "30 t/h"), tmp_path / "other.yaml")
    with what_if(site, other) as imagined, imagined.engine.connect() as connection:
        assert run(connection, "SELECT count(*) FROM pg_temp.hours").scalar() == len(hours)
