"""The quick ways of reading and writing give what the plain ones give."""

import random
from datetime import date

import numpy as np
import pytest

from cogenledger.alerts.gap_costs import tonnes_within
from cogenledger.jobs.catch_up import catch_up
from cogenledger.jobs.nearby_readings import NearbyReadings
from cogenledger.jobs.site import open_site
from cogenledger.metering.time import DAY_US, HOUR_US, MAX_TIME_US
from cogenledger.services.tally import open_ledger
from cogenledger.store.meter_history import DaysWanted, adjustment_days, summed_adjustment_days
from cogenledger.store.readings import load_readings
from cogenledger.store.sql import binary_days, copy_groups, run
from tests.support.plants import add, us

PLANT = """
name: Two meters
timezone: UTC
methodology: AMS-II.H
crediting_period: {start: 2025-01-01, years: 1}
grid_factor: 0.5 t/MWh
fuels: {gas: {ncv: 36 MJ/Nm3, co2: 56 t/TJ}}
meters:
  fuel: {kind: rate, unit: Nm3/h, interval: 1 h, max_rate: 2000 Nm3/h}
  power: {kind: rate, unit: MW, interval: 1 h, max_rate: 9 MW}
utility:
  fuel: [{meter: fuel, fuel: gas}]
  electricity: {delivered: power, displaces: [{name: Grid, share: 100 %, grid: true}]}
"""
START = us("2025-01-01T00:00Z")


@pytest.fixture
def site(make_site):
    site = make_site(PLANT, now="2025-02-01T00:00Z")
    for meter, value in (("fuel", 1000), ("power", 4)):
        add(site, meter, [(START + hour * HOUR_US, value + hour / 100) for hour in range(60) if hour % 25 < 20])
    return site


def test_nearby_readings_answer_like_the_database(site):
    rng, meter_id = random.Random(1), site.meter_id("power")

    def instant():
        return START + rng.randint(-3, 63) * HOUR_US + rng.choice([-1, 0, 1])

    with site.engine.connect() as connection:
        nearby = NearbyReadings(connection, meter_id)
        for _ in range(20):
            for _ in range(15):
                start, end = sorted([rng.choice([0, instant()]), rng.choice([instant(), MAX_TIME_US])])
                limit, backwards = rng.choice([None, 1, 5]), rng.random() < 0.5
                stored = load_readings(connection, meter_id, start, end, limit, backwards=backwards)
                assert np.array_equal(nearby.load(start, end, limit, backwards=backwards), stored)
            nearby.keep(instant(), rng.choice([1, 20, 100]))


def test_summing_the_later_days_of_a_gap_keeps_its_cost(site):
    catch_up(site)
    closed = (START + 21 * HOUR_US, START + 2 * DAY_US)
    with site.engine.connect() as connection:
        each_day = adjustment_days(connection, ["power"], ["gap"])["power"]
        for since_us in (START + 3 * DAY_US, START + 100 * HOUR_US):
            wanted = DaysWanted("power", closed[0], since_us)
            summed = summed_adjustment_days(connection, [wanted], ["gap"])[wanted]
            assert len(summed) < 7 < len(each_day)
            for span in (closed, (since_us, MAX_TIME_US)):
                assert 0 < tonnes_within(summed, *span) == pytest.approx(tonnes_within(each_day, *span), rel=1e-12)


def test_a_remembered_tally_follows_what_another_process_computes(site):
    def baseline_t():
        with open_ledger(site, date(2025, 1, 1), date(2025, 1, 31)) as ledger:
            return ledger.tally().baseline_t

    before_t = baseline_t()
    assert baseline_t() == before_t
    with open_site(site.settings, site.now_us) as other:
        add(other, "power", [(START + 22 * HOUR_US, 4)])
        catch_up(other)
    assert baseline_t() > before_t + 1


def test_groups_of_rows_keep_their_text_and_nulls(site):
    day, one = binary_days(np.array([date(1999, 2, 3).toordinal()])), np.array([1.5])
    with site.engine.begin() as connection:
        run(connection, "CREATE TEMPORARY TABLE copied (day date, name text, value float8)")
        groups = [[day, "Wärme\t\\N", one], [day, "", None], [day[:0], "none", one[:0]], [day, None, one]]
        copy_groups(connection, "copied", ["day", "name", "value"], groups)
        rows = run(connection, "SELECT * FROM copied").all()
    assert rows == [(date(1999, 2, 3), *rest) for rest in (("Wärme\t\\N", 1.5), ("", None), (None, 1.5))]
