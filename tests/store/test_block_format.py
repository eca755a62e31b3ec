"""A block gives back its readings to the bit, in NumPy and in SQL."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cogenledger.metering.time import DAY_US, from_us, to_us
from cogenledger.store import block_format, packing
from cogenledger.store.block_format import Rows
from cogenledger.store.database import open_database
from cogenledger.store.sql import EPOCH_2000_US, copy_columns, run
from tests.support.plants import us

DAY = us("2025-03-30T00:00Z")
VALUES = [
    st.floats(allow_nan=False),
    st.floats(allow_nan=False, width=32),
    st.floats(0.95, 1.05),
    st.floats(-1e-307, 1e-307),
    st.integers(-(10**9), 10**9).map(lambda number: number / 1000),
    st.integers(-(2**54), 2**54).map(float),
    st.sampled_from([0.0, -0.0]),
]


@st.composite
def some_rows(draw):
    unit = draw(st.sampled_from([1, 1000, 3_600_000_000]))
    keys = st.tuples(st.integers(0, DAY_US // unit - 1), st.integers(0, draw(st.sampled_from([0, 2, 2**15 - 1]))))
    times, revisions = np.array(sorted(draw(st.sets(keys, min_size=1, max_size=20)))).T

    def column(*choices):
        return np.array(draw(st.lists(draw(st.sampled_from(choices)), min_size=len(times), max_size=len(times))))

    entries = column(st.just(7), st.integers(10**9, 10**9 + 99), st.integers(0, 2**63 - 1))
    return Rows(DAY + times * unit, column(*VALUES), entries, column(st.just(0), st.integers(0, 2**31 - 1)), revisions)


@pytest.fixture
def connection(new_database, migrated_template, tmp_path):
    with open_database(tmp_path, new_database(migrated_template)) as engine, engine.connect() as connection:
        run(connection, "SET timezone = 'Europe/Berlin'")  # Its clocks change on that day.
        connection.commit()
        yield connection


def test_sql_unpacks_any_span_of_any_rows_exactly(connection):
    @settings(max_examples=120)
    @given(some_rows(), st.data())
    def check(rows, data):
        connection.rollback()
        run(connection, "SELECT 1")
        columns = {"time": rows.times_us - EPOCH_2000_US, "value": rows.values, "entry": rows.entries}
        columns |= {"import_id": rows.import_ids.astype("i4"), "revision": rows.revisions.astype("i2")}
        copy_columns(connection, "readings", columns | {"meter_id": np.ones(len(rows.values), "i2")})
        assert packing.pack_block(connection, 1, DAY, DAY + DAY_US) == len(rows.values)
        edge = st.builds(int.__add__, st.sampled_from([0, *rows.times_us.tolist(), 2 * DAY]), st.integers(-1, 1))
        for first, last in ((0, 2 * DAY), sorted(data.draw(st.tuples(edge, edge)))):
            query = """
                SELECT time, float8send(value), entry, import_id, revision
                FROM reading_blocks block, unpack_readings(block, %(first)s, %(last)s)"""
            unpacked = run(connection, query, first=from_us(first), last=from_us(last))
            assert [(to_us(time), *rest) for time, *rest in unpacked] == [
                (time, struct.pack(">d", value), *rest)
                for time, value, *rest in zip(*rows, strict=True)
                if first <= time <= last
            ]

    check()


@settings(max_examples=30)
@given(st.lists(some_rows(), min_size=1, max_size=4))
def test_numpy_unpacks_several_blocks_at_once(several):
    blocks = [block_format.pack(rows) for rows in several]
    headers = {name: np.array([block[name] for block in blocks]) for name in block_format.HEADER}
    times_us, values = block_format.unpack(headers, b"".join(block["data"] for block in blocks))
    assert times_us.tolist() == [time for rows in several for time in rows.times_us]
    assert values.tobytes() == b"".join(rows.values.tobytes() for rows in several)


@pytest.mark.parametrize(
    ("late_us", "form", "most_bits"),
    [
        (1, lambda noise: (1e6 + np.cumsum(noise)).round(3), 27),
        (10**6, lambda noise: noise.round(3), 45),
        (10**6, lambda noise: noise.astype("f4").astype("f8"), 52),
        (10**6, lambda noise: noise, 81),
    ],
)
def test_a_live_meters_day_takes_few_bits(late_us, form, most_bits):
    rng, zeros = np.random.default_rng(0), np.zeros(1440, dtype=np.int64)
    times_us = DAY + np.arange(1440) * 60_000_000 + rng.integers(0, late_us, 1440)
    entries = 10**7 + np.cumsum(rng.integers(1, 5, 1440))
    block = block_format.pack(Rows(times_us, form(rng.uniform(57, 63, 1440)), entries, zeros, zeros))
    assert len(block["data"]) * 8 / 1440 <= most_bits + 2


def test_the_example_in_the_manual():
    times_us, values = DAY + np.array([0, 60, 121, 180]) * 10**6, np.array([100.0, 101.5, 103.2, 104.5])
    block = block_format.pack(Rows(times_us, values, np.array([7, 8, 9, 10]), np.zeros(4, int), np.zeros(4, int)))
    assert [block[f"value_{term}"] for term in ("scale", "base", "step", "unit", "bits")] == [10, 1000, 15, 1, 2]
    assert [block[f"time_{term}"] for term in ("base", "step", "unit", "bits")] == [0, 60, 10**6, 1]
    assert block["data"] == bytes([0b000_000_11, 0b0_000_0000])
