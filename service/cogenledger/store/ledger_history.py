"""The stored ledger day by day, for the figures that are derived from it."""

from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import BigInteger, ColumnElement, Connection, Date, bindparam, cast, func, select
from sqlalchemy.dialects.postgresql import aggregate_order_by

from cogenledger.methodologies.forecast.history import GAP_CAUSES, History
from cogenledger.methodologies.ledger import LineKey
from cogenledger.store.ledger_findings import load_findings
from cogenledger.store.tables import LEDGER_ADJUSTMENTS, LEDGER_LINES

_LINE, _ADJUSTMENT = LEDGER_LINES.c, LEDGER_ADJUSTMENTS.c
_FIRST, _LAST = bindparam("first", type_=Date), bindparam("last", type_=Date)
_AMOUNTS = [func.coalesce(each, 0.0) for each in (_LINE.tonnes, _LINE.supplied, _LINE.headroom, _LINE.eligible)]
_KEY = [_LINE[name] for name in LineKey._fields]
_DAY_NUMBER: ColumnElement[Any] = _LINE.day - _FIRST + 1

_DIGEST = select(
    func.count(), func.sum(cast(func.hashfloat8(sum(_AMOUNTS[1:3], _AMOUNTS[0])), BigInteger) * _DAY_NUMBER)
).where(_LINE.day.between(_FIRST, _LAST))
_LINES = (
    select(*_KEY, *(func.array_agg(aggregate_order_by(each, _LINE.day)) for each in _AMOUNTS))
    .where(_LINE.day.between(_FIRST, _LAST))
    .group_by(*_KEY)
)
_GAPS = (
    select(_ADJUSTMENT.day, func.sum(aggregate_order_by(_ADJUSTMENT.recoverable_t, _ADJUSTMENT.recoverable_t)))
    .where(_ADJUSTMENT.day.between(_FIRST, _LAST), _ADJUSTMENT.cause.in_(GAP_CAUSES))
    .group_by(_ADJUSTMENT.day)
)


def digest(connection: Connection, first: date, last: date) -> str:
    """A short text that changes when a line of one of these days does."""
    count, hashes = connection.execute(_DIGEST, {"first": first, "last": last}).one()
    return f"{count} {hashes}"


def load_history(connection: Connection, first: date, last: date) -> History:
    """The ledger must have all these days. The history is empty if `last` is before `first`."""
    period, days = {"first": first, "last": last}, max((last - first).days + 1, 0)
    lines = {LineKey(*row[:4]): np.array(row[4:]).T for row in connection.execute(_LINES, period)}
    gap_t, held_back_t = np.zeros((2, days))
    for day, tonnes in connection.execute(_GAPS, period):
        gap_t[(day - first).days] = tonnes
    for finding in load_findings(connection, first, last):
        index = (finding.first - first).days + np.arange(len(finding.held_back_t))
        within = (index >= 0) & (index < days)
        held_back_t[index[within]] += np.array(finding.held_back_t)[within]
    return History(first, lines, gap_t, held_back_t)
