"""A year of 50 live meters, packed: the disk that it takes, and a rebuild from blocks beside one from rows.

Unlike in `year`, each reading is stamped up to a second late, to the microsecond, and each poll has its own entry
number. The second plant's values also have every digit of a double, which is the worst case for packing.
"""

from datetime import date

import numpy as np

from benchmarks.plant import plant_text, readings
from benchmarks.rig import Rig, report, seconds, table_columns
from cogenledger.jobs.catch_up import rebuild
from cogenledger.jobs.packing import pack_old_readings
from cogenledger.jobs.site import Site
from cogenledger.metering.time import DAY_US, SECOND_US, from_us
from cogenledger.store import compression
from cogenledger.store.packing import packing_state
from cogenledger.store.sql import copy_columns
from cogenledger.store.sql import run as sql
from tests.support.plants import us

METERS = 50
START = us("2025-01-01T00:00Z")
ONE_DAY = "SELECT count(*), sum(value) FROM reporting.readings WHERE meter = 'gas' AND time >= '{}' AND time < '{}'"


def run(rig: Rig) -> None:
    count = METERS * rig.days * 1440
    print(f"{count:,} readings")
    for all_digits in (False, True):
        with rig.site(plant_text(METERS, 60, date(2025, 1, 1), 1)) as site:
            with site.engine.connect() as connection:
                if compression.is_available(connection):
                    print("TimescaleDB compresses the readings here, so none are packed.")
                    return
            # Just before midnight, the most readings are still rows: those of two days.
            site.now_us = lambda: START + rig.days * DAY_US - 1
            print("Values with every digit" if all_digits else "Values with three decimals")
            _fill(site, rig.days, all_digits)
            _measure(site, count, rig.days)


def _fill(site: Site, days: int, all_digits: bool) -> None:
    rng, entry = np.random.default_rng(1), 0
    for times_us, values in readings(METERS, 60, START, days * 1440, 5000):
        columns = table_columns(site, times_us, values + all_digits * rng.uniform(0, 0.001, values.shape))
        # Other collectors and people take entry numbers in between.
        entries = entry + np.cumsum(rng.integers(1, 5, len(times_us)))
        entry = int(entries[-1])
        columns["time"] += rng.integers(0, SECOND_US, values.size)
        with site.engine.begin() as connection:
            copy_columns(connection, "readings", columns | {"entry": np.repeat(entries, METERS)})
            sql(connection, "SELECT setval('entries', %(entry)s)", entry=entry)


def _measure(site: Site, count: int, days: int) -> None:
    def settle() -> int:
        """Do what autovacuum would, and return the size of the whole database."""
        with site.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            sql(connection, "VACUUM ANALYZE")
            sql(connection, "CHECKPOINT")
            return packing_state(connection).database_bytes

    def table_bytes(name: str) -> int:
        with site.engine.connect() as connection:
            return sql(connection, "SELECT pg_total_relation_size(%(name)s::regclass)", name=name).scalar_one()

    def one_day_s() -> float:
        query = ONE_DAY.format(*(from_us(START + (days // 2 + each) * DAY_US) for each in (0, 1)))
        with site.engine.connect() as connection:
            assert sql(connection, query).one()[0] == 1440
            return seconds(lambda: sql(connection, query).one(), 5)

    settle()
    rebuild(site)  # Both rebuilds that are timed then have hours to replace.
    rows_bytes, hours_bytes, rows_day_s = settle(), table_bytes("hours"), one_day_s()
    rows_s = seconds(lambda: rebuild(site))
    settle()
    pack_s = seconds(lambda: pack_old_readings(site))
    rebuilt_bytes, day_s = settle(), one_day_s()
    # A rebuild leaves the room of the replaced hours in their table, until later hours fill it.
    packed_bytes = rebuilt_bytes - (table_bytes("hours") - hours_bytes)
    packed_s = seconds(lambda: rebuild(site))

    print(f"Packing: {pack_s:.0f} s, {count / pack_s:,.0f} readings a second")
    with site.engine.connect() as connection:
        each_packed = table_bytes("reading_blocks") / max(packing_state(connection).packed_readings, 1)
    figure = (
        f"{packed_bytes / count:.1f} bytes a reading ({each_packed:.1f} in blocks), {rows_bytes / count:.0f} as rows"
    )
    report("Whole database", figure, "limit 16 bytes", packed_bytes / count / 16, most=1)
    report(
        "  after a rebuild", f"{rebuilt_bytes / count:.1f} bytes", "the same limit", rebuilt_bytes / count / 16, most=1
    )
    print(f"Twelve years of this plant: {packed_bytes / days * 365.25 * 12 / 1e9:.1f} GB")
    report("Full rebuild from blocks", f"{packed_s:.1f} s", f"from rows {rows_s:.1f} s", packed_s / rows_s, most=1)
    baseline = f"from rows {rows_day_s * 1000:.1f} ms"
    report("A meter's day from `reporting.readings`", f"{day_s * 1000:.1f} ms", baseline, day_s / rows_day_s)
