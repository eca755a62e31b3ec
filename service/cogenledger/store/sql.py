"""Helpers for building queries, for raw SQL, and for moving whole columns in and out as NumPy arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from datetime import date
from typing import Any, cast

import numpy as np
import psycopg
from numpy.typing import NDArray
from sqlalchemy import BigInteger, ColumnElement, Connection, CursorResult, Select, Table, literal, select

#: PostgreSQL's binary formats count from 2000-01-01.
EPOCH_2000_US = 946_684_800_000_000
_COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_ARRAY_HEADER_BYTES = 20
Column = NDArray[Any] | str | None


def select_fields(table: Table, row_class: type[Any]) -> Select[*tuple[Any, ...]]:
    """Select the columns that a dataclass has as its fields, in the order of the fields."""
    return select(*(table.c[each.name] for each in fields(row_class)))


def paged(query: Select[*tuple[Any, ...]], limit: int | None, offset: int = 0) -> Select[*tuple[Any, ...]]:
    """One page of a query's rows. SQLAlchemy's own `limit` and `offset` take no number above 2^31."""
    return query.limit(literal(limit, BigInteger)).offset(literal(offset, BigInteger))


def row_id(number: int) -> ColumnElement[Any]:
    """An id that a user gave, to compare with a column. One that is too large for any column matches no row."""
    return literal(number if abs(number) < 2**63 else None, BigInteger)


def run(connection: Connection, statement: str, /, **parameters: Any) -> CursorResult[*tuple[Any, ...]]:
    """Run raw SQL with `%(name)s` parameters. Ordinary queries are built from `cogenledger.store.tables` instead."""
    return connection.exec_driver_sql(statement, parameters)


def commit_without_waiting(connection: Connection) -> None:
    """Let this transaction's commit return before it is on disk. Only for what can be computed again."""
    run(connection, "SET LOCAL synchronous_commit = off")


def driver(connection: Connection) -> psycopg.Connection[Any]:
    return cast("psycopg.Connection[Any]", connection.connection.driver_connection)


def copy_columns(connection: Connection, table: str, columns: Mapping[str, NDArray[Any]]) -> None:
    """Binary COPY. Each array's type must have the width of its column; times count from EPOCH_2000_US."""
    copy_groups(connection, table, list(columns), [list(columns.values())])


def copy_groups(connection: Connection, table: str, names: Sequence[str], groups: Iterable[Sequence[Column]]) -> None:
    """`copy_columns` for several groups of rows. A group may give one text, or None, for all of its rows."""
    with driver(connection).cursor().copy(f"COPY {table} ({', '.join(names)}) FROM STDIN (FORMAT binary)") as copy:
        copy.write(_COPY_HEADER)
        for columns in groups:
            copy.write(_binary_rows(columns))
        copy.write(b"\xff\xff")


def _binary_rows(columns: Sequence[Column]) -> bytes:
    parts = [np.array(len(columns), dtype=np.int16)]
    for column in columns:
        if isinstance(column, np.ndarray):
            parts += [np.array(column.itemsize, dtype=np.int32), column]
        elif column:
            parts += [np.array(len(text := column.encode()), dtype=np.int32), np.array(text)]
        else:
            parts.append(np.array(-1 if column is None else 0, dtype=np.int32))
    layout = [(f"f{number}", part.dtype.newbyteorder(">")) for number, part in enumerate(parts)]
    rows = np.empty(next(len(part) for part in parts if part.ndim), dtype=layout)
    for (name, _), part in zip(layout, parts, strict=True):
        rows[name] = part
    return rows.tobytes()


def binary_days(ordinals: NDArray[Any]) -> NDArray[np.int32]:
    """Days, given as `date.toordinal()`, as a column for binary COPY."""
    return np.asarray(ordinals - date(2000, 1, 1).toordinal(), dtype=np.int32)


def copy_rows(connection: Connection, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with driver(connection).cursor().copy(f"COPY {table} ({', '.join(columns)}) FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def fetch_columns(
    connection: Connection, query: str, types: Mapping[str, str], /, **parameters: Any
) -> list[NDArray[Any]]:
    """A query's columns, which must hold no NULL. `types` gives each one's NumPy type, or `time` for microseconds."""
    packed = ", ".join(f"array_send(array_agg({name}))" for name in types)
    row = driver(connection).execute(f"SELECT {packed} FROM ({query}) row", parameters, binary=True).fetchone()
    return [sent_array(data, kind) for kind, data in zip(types.values(), row or (), strict=True)]


def sent_array(data: bytes | None, kind: str) -> NDArray[Any]:
    """The values in a result of `array_send`, which is far quicker to read than an array's text."""
    dtype = np.dtype("i8" if kind == "time" else kind)
    layout = [("size", ">i4"), ("value", dtype.newbyteorder(">").str)]
    values = np.frombuffer(memoryview(data or b"")[_ARRAY_HEADER_BYTES:], dtype=layout)["value"].astype(dtype)
    return values + EPOCH_2000_US if kind == "time" else values


def array_text(values: NDArray[Any]) -> str:
    """An array literal, which is far quicker to make and send than a list parameter."""
    return "{" + ",".join(map(repr, values.tolist())) + "}"


def instant(expression: str) -> str:
    """SQL for the timestamp of a bigint expression in microseconds since 1970."""
    return f"('epoch'::timestamptz + ({expression}) * interval '1 microsecond')"
