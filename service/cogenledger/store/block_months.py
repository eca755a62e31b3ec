"""Lets a query of `reporting.readings` for a span of time unpack only the blocks of those months.

A view cannot see the conditions that it is queried with. But PostgreSQL leaves out a branch of a UNION ALL whose own
conditions contradict them. So the view `packed_by_month` has a branch for each year that has blocks, and in the latest
years one for each month. The branches always cover all time, so its rows are the same whichever years it names. Only
its speed differs.
"""

from collections.abc import Sequence
from itertools import pairwise

from psycopg.errors import DeadlockDetected, LockNotAvailable
from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from cogenledger.store.sql import run

#: Each branch that a query cannot leave out takes over 1 MB of the server's memory, even if it holds no readings.
_YEARS_BY_MONTH = 5
_PACKED = """
    SELECT name, unit, day, time, value, entry, import_id, meters.id AS meter_id
    FROM meters JOIN reading_blocks block ON block.meter_id = meters.id,
        unpack_readings(block, '-infinity', 'infinity')"""
#: Unless `constraint_exclusion` is changed, PostgreSQL looks for a contradiction only in the members of a UNION ALL.
_NO_ROWS = f"SELECT {', '.join(['NULL'] * 8)} WHERE false"


def name_packed_years(engine: Engine) -> None:
    """Write the view anew, unless its comment says that it has the packed years. A query in progress goes first."""
    try:
        with engine.begin() as connection:
            query = "SELECT DISTINCT extract(year FROM day)::integer FROM reading_blocks ORDER BY 1"
            years = list(run(connection, query).scalars())
            comment = " ".join(map(str, years))
            named = run(connection, "SELECT obj_description('packed_by_month'::regclass, 'pg_class')").scalar()
            if years and comment != named:
                run(connection, "SET LOCAL lock_timeout = '500ms'")
                run(connection, f"CREATE OR REPLACE VIEW packed_by_month AS {_years(years)}")
                run(connection, f"COMMENT ON VIEW packed_by_month IS '{comment}'")
    except DBAPIError as error:
        if not isinstance(error.orig, LockNotAvailable | DeadlockDetected):
            raise


def _years(years: Sequence[int]) -> str:
    """The first January reaches back for ever, and each December up to the next year that is named."""
    edges = ["-infinity", *(f"{year:04}-01-01" for year in years[1:]), "infinity"]
    by_year = []
    for year, (start, end) in zip(years, pairwise(edges), strict=True):
        if year in years[-_YEARS_BY_MONTH:]:
            months = pairwise([start, *(f"{year:04}-{month:02}-01" for month in range(2, 13)), end])
            by_year.append(_branch(" UNION ALL ".join(_days(*each) for each in months), start, end))
        else:
            by_year.append(_days(start, end))
    return " UNION ALL ".join(by_year)


def _days(start: str, end: str) -> str:
    return _branch(f"{_PACKED} WHERE day >= '{start}' AND day < '{end}' UNION ALL {_NO_ROWS}", start, end)


def _branch(union: str, start: str, end: str) -> str:
    first, last = (day if day.endswith("infinity") else f"{day} 00:00Z" for day in (start, end))
    return f"SELECT * FROM ({union}) branch WHERE time >= '{first}' AND time < '{last}'"
