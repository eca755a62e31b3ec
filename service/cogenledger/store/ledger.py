"""The stored ledger. A tally reads these days, never the readings."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Connection,
    Date,
    Delete,
    Double,
    FromClause,
    Row,
    Select,
    Table,
    Text,
    any_,
    bindparam,
    delete,
    func,
    select,
)
from sqlalchemy.dialects.postgresql import aggregate_order_by, insert

from cogenledger.metering.time import Ints, from_us, to_us
from cogenledger.methodologies.cutoff import DataCutoff
from cogenledger.methodologies.ledger import AdjustmentRow, LineKey, Year
from cogenledger.store.sql import Column, binary_days, copy_groups, copy_rows
from cogenledger.store.tables import (
    LEDGER_ADJUSTMENTS,
    LEDGER_DAYS,
    LEDGER_LINES,
    LEDGER_STATE,
    LEDGER_WARNINGS,
    TERM_COLUMNS,
)

#: No name of a meter, facility or customer holds this character.
_KEY_SEPARATOR = "\x1f"
_TABLES = (LEDGER_DAYS, LEDGER_LINES, LEDGER_ADJUSTMENTS, LEDGER_WARNINGS)
_LINE, _ADJUSTMENT, _WARNING = LEDGER_LINES.c, LEDGER_ADJUSTMENTS.c, LEDGER_WARNINGS.c


def _in_period(table: Table) -> ColumnElement[bool]:
    return table.c.day.between(bindparam("first"), bindparam("last"))


def _delete_days(table: Table) -> Delete:
    """Delete the rows of some `days`."""
    return delete(table).where(table.c.day == any_(bindparam("days", type_=ARRAY(Date))))


def _delete_keys(table: Table, *key: str) -> Delete:
    """Delete the rows of some `days` and `keys`. Each of those is the columns of `key`, joined into one text."""
    joined = func.concat_ws(_KEY_SEPARATOR, *table.c[key])
    return _delete_days(table).where(joined == any_(bindparam("keys", type_=ARRAY(Text))))


def _sum_by_day(column: ColumnElement[float]) -> ColumnElement[float]:
    return func.sum(aggregate_order_by(column, _ADJUSTMENT.day))


# The tally and every update of the ledger run these statements, so they are built once.
_LOAD_STATE = select(LEDGER_STATE)
_INSERT_STATE = insert(LEDGER_STATE).inline()
_SAVE_STATE = _INSERT_STATE.on_conflict_do_update(index_elements=[LEDGER_STATE.c.id], set_=dict(_INSERT_STATE.excluded))
_DELETE_PERIOD = [delete(table).where(_in_period(table)) for table in _TABLES]
_DELETE_OUTSIDE = [delete(table).where(~_in_period(table)) for table in _TABLES]
_DELETE_DAYS = {table: _delete_days(table) for table in (LEDGER_DAYS, LEDGER_WARNINGS)}
_DELETE_LINES = _delete_keys(LEDGER_LINES, *LineKey._fields)
_DELETE_ADJUSTMENTS = _delete_keys(LEDGER_ADJUSTMENTS, "meter", "cause")
_TERMS_BY = {
    owner.name: select(owner, _LINE.term, func.sum(_LINE.tonnes))
    .where(_in_period(LEDGER_LINES))
    .group_by(owner, _LINE.term)
    .order_by(owner, _LINE.term)
    for owner in (_LINE.facility, _LINE.customer)
}
_SUM_CAPS = (
    select(
        _LINE.customer,
        _LINE.item.label("carrier"),
        _LINE.facility,
        func.sum(_LINE.supplied).label("supplied"),
        func.sum(_LINE.headroom).label("cap"),
        func.sum(_LINE.eligible).label("eligible"),
        func.sum(_LINE.tonnes).label("baseline_t"),
    )
    .where(_in_period(LEDGER_LINES), _LINE.supplied.is_not(None))
    .group_by(_LINE.customer, _LINE.item, _LINE.facility)
    .order_by(_LINE.customer, _LINE.item, _LINE.facility)
)
_SUM_ADJUSTMENTS: Select[*tuple[Any, ...]] = (
    select(
        func.min(_ADJUSTMENT.day),
        _ADJUSTMENT.meter,
        _ADJUSTMENT.cause,
        _ADJUSTMENT.run,
        func.min(_ADJUSTMENT.start_us),
        func.max(_ADJUSTMENT.end_us),
        _sum_by_day(_ADJUSTMENT.seconds),
        _sum_by_day(_ADJUSTMENT.tonnes),
        _sum_by_day(_ADJUSTMENT.recoverable_t),
        func.bool_or(_ADJUSTMENT.estimated),
    )
    .where(_in_period(LEDGER_ADJUSTMENTS))
    .group_by(_ADJUSTMENT.meter, _ADJUSTMENT.cause, _ADJUSTMENT.run)
)
_WARNINGS = (
    select(_WARNING.message)
    .where(_WARNING.first_day <= bindparam("last"), _WARNING.last_day >= bindparam("first"))
    .group_by(_WARNING.message)
    .order_by(func.min(_WARNING.first_day), _WARNING.message)
)


@dataclass(frozen=True)
class LedgerStatus:
    plant_version: int
    #: Rises by one each time the ledger is brought up to date.
    pass_number: int
    computed_at: datetime
    cutoff: DataCutoff


def load_state(connection: Connection) -> LedgerStatus | None:
    row = connection.execute(_LOAD_STATE).first()
    if row is None:
        return None
    overdue = {name: date.fromisoformat(day) for name, day in row.overdue.items()}
    return LedgerStatus(
        row.plant_version, row.pass_number, row.computed_at, DataCutoff(to_us(row.as_of), row.behind, overdue)
    )


def save_state(connection: Connection, state: LedgerStatus) -> None:
    values = {
        "plant_version": state.plant_version,
        "pass_number": state.pass_number,
        "computed_at": state.computed_at,
        "as_of": from_us(state.cutoff.as_of_us),
        "behind": state.cutoff.behind,
        "overdue": {name: day.isoformat() for name, day in state.cutoff.overdue.items()},
    }
    connection.execute(_SAVE_STATE, values)


def keep_only(connection: Connection, first: date, last: date) -> None:
    """Drop the days outside a range."""
    for statement in _DELETE_OUTSIDE:
        connection.execute(statement, {"first": first, "last": last})


def save_year(connection: Connection, first: date, last: date, year: Year, stored: Year | None) -> None:
    """Write a crediting year. If the year is given as it is `stored`, only the days that differ are written."""
    for statement in _DELETE_PERIOD if stored is None else ():
        connection.execute(statement, {"first": first, "last": last})
    old_rows = _rows(first, stored) if stored else {}
    for table, rows in _rows(first, year).items():
        if changed := {row[0] for row in set(old_rows.get(table, ())).symmetric_difference(rows)}:
            connection.execute(_DELETE_DAYS[table], {"days": list(changed)})
            new_rows = (row for row in rows if row[0] in changed)
            copy_rows(connection, table.name, table.c.keys(), new_rows)
    _save_lines(connection, year, stored)
    _save_adjustments(connection, year, stored)


def _delete_rows(connection: Connection, statement: Delete, days_by_key: Mapping[tuple[str, ...], Ints]) -> None:
    """Most keys change on the same days, and those are deleted together."""
    keys_by_days = defaultdict(list)
    for key, ordinals in days_by_key.items():
        if len(ordinals):
            keys_by_days[tuple(ordinals.tolist())].append(_KEY_SEPARATOR.join(key))
    for days, keys in keys_by_days.items():
        connection.execute(statement, {"days": list(map(date.fromordinal, days)), "keys": keys})


def _save_adjustments(connection: Connection, year: Year, stored: Year | None) -> None:
    fresh = dict(year.adjustments)
    changed: dict[tuple[str, ...], Ints] = {}
    for key, old in stored.adjustments.items() if stored else ():
        changed[key] = _days_that_differ(old, fresh[key]) if key in fresh else old["day"]
        if key in fresh:
            fresh[key] = fresh[key][np.isin(fresh[key]["day"], changed[key])]
    _delete_rows(connection, _DELETE_ADJUSTMENTS, changed)
    figures = AdjustmentRow._fields[4:]
    groups: Iterator[list[Column]] = (
        [binary_days(rows["day"]), *key, binary_days(rows["run"]), *(rows[name] for name in figures)]
        for key, rows in fresh.items()
        if len(rows)
    )
    copy_groups(connection, LEDGER_ADJUSTMENTS.name, AdjustmentRow._fields, groups)


def _days_that_differ(old: NDArray[np.void], new: NDArray[np.void]) -> Ints:
    common = min(len(old), len(new))
    differs = old[:common] != new[:common]
    return np.concatenate([part["day"] for rows in (old, new) for part in (rows[:common][differs], rows[common:])])


def _save_lines(connection: Connection, year: Year, stored: Year | None) -> None:
    ordinals = np.array([day.toordinal() for day in year.days], dtype=np.int64)
    changed: dict[tuple[str, ...], Ints] = {}
    groups: list[list[Column]] = []
    for key, values in year.lines.items():
        differs = np.ones(len(year.days), dtype=bool)
        if stored:
            common = min(len(stored.days), len(year.days))
            differs[:common] = (values[:common] != stored.lines[key][:common]).any(axis=1)
            changed[key] = ordinals[differs]
        if differs.any():
            no_cap = [None] * (4 - values.shape[1])
            groups.append([binary_days(ordinals[differs]), *key, *values[differs].T, *no_cap])
    _delete_rows(connection, _DELETE_LINES, changed)
    copy_groups(connection, LEDGER_LINES.name, _LINE.keys(), groups)


def _rows(first: date, year: Year) -> dict[Table, Sequence[tuple[Any, ...]]]:
    """The columns of other methodologies' terms hold zero."""
    terms = {term.lower(): tonnes for term, tonnes in year.terms.items()}
    columns = [terms.pop(term, [0.0] * len(year.days)) for term in TERM_COLUMNS]
    other_terms = [
        json.dumps({term: tonnes[index] for term, tonnes in terms.items()}) if terms else "{}"
        for index in range(len(year.days))
    ]
    return {
        LEDGER_DAYS: list(zip(year.days, *columns, other_terms, strict=True)),
        LEDGER_WARNINGS: [(first, *warning) for warning in year.warnings],
    }


_DAYS_IN_ORDER = select(LEDGER_DAYS).where(_in_period(LEDGER_DAYS)).order_by(LEDGER_DAYS.c.day)


def _tonnes_of(term: str, days: FromClause) -> ColumnElement[float]:
    """A day's tonnes of one term, or zero if the day does not hold that term."""
    name = term.lower()
    return days.c[name] if name in TERM_COLUMNS else func.coalesce(days.c.other_terms[name].astext.cast(Double), 0.0)


@cache
def _daily_terms_query(terms: tuple[str, ...]) -> Select[*tuple[Any, ...]]:
    columns = (_tonnes_of(term, LEDGER_DAYS) for term in terms)
    return _DAYS_IN_ORDER.with_only_columns(LEDGER_DAYS.c.day, *columns)


@cache
def _sum_terms_query(terms: tuple[str, ...]) -> Select[*tuple[Any, ...]]:
    # Adding in a fixed order gives the same last digit whatever the query plan, and so after a restore too.
    days = _DAYS_IN_ORDER.subquery()
    return select(*(func.coalesce(func.sum(_tonnes_of(term, days)), 0.0) for term in terms))


def sum_terms(connection: Connection, terms: Sequence[str], first: date, last: date) -> dict[str, float]:
    sums = connection.execute(_sum_terms_query(tuple(terms)), {"first": first, "last": last}).one()
    return dict(zip(terms, sums, strict=True))


def daily_terms(connection: Connection, terms: Sequence[str], first: date, last: date) -> dict[date, list[float]]:
    rows = connection.execute(_daily_terms_query(tuple(terms)), {"first": first, "last": last})
    return {day: values for day, *values in rows}


def terms_by(
    connection: Connection, owner: Literal["facility", "customer"], first: date, last: date
) -> dict[str, dict[str, float]]:
    """Each facility's or customer's terms. What belongs to no customer is under the empty name."""
    terms: dict[str, dict[str, float]] = defaultdict(dict)
    for name, term, tonnes in connection.execute(_TERMS_BY[owner], {"first": first, "last": last}):
        terms[name][term] = tonnes
    return terms


def sum_caps(connection: Connection, first: date, last: date) -> Sequence[Row[*tuple[Any, ...]]]:
    return connection.execute(_SUM_CAPS, {"first": first, "last": last}).all()


def load_adjustments(connection: Connection, first: date, last: date) -> list[AdjustmentRow]:
    """One row for each unbroken run, summed over its days within the period."""
    return [AdjustmentRow(*row) for row in connection.execute(_SUM_ADJUSTMENTS, {"first": first, "last": last})]


def load_warnings(connection: Connection, first: date, last: date) -> list[str]:
    return list(connection.scalars(_WARNINGS, {"first": first, "last": last}))
