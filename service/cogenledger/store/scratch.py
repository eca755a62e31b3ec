"""A scratch view of a database, in which figures can be worked out and nothing is stored."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Engine, StaticPool, create_engine

from cogenledger.store.database import snapshot
from cogenledger.store.sql import run
from cogenledger.store.tables import CHECKPOINT_PARTS, FILES, METADATA, READING_BLOCKS, READINGS, SECOND_READINGS

#: These are large, and no calculation writes them.
_READ_IN_PLACE = (READINGS, READING_BLOCKS, SECOND_READINGS, FILES, CHECKPOINT_PARTS)


@contextmanager
def scratch_engine(engine: Engine) -> Iterator[Engine]:
    """An engine with one connection, on which temporary copies hide the tables of the same name.

    Its transactions are read-only, which allows writing to temporary tables and to nothing else.
    """
    pooled = engine.raw_connection()
    own = pooled.driver_connection
    pooled.detach()
    scratch = create_engine(engine.url, poolclass=StaticPool, creator=lambda: own)
    try:
        with snapshot(scratch) as connection:
            for table in METADATA.tables.values():
                if table in _READ_IN_PLACE:
                    continue
                name, original = table.name, run(connection, f"SELECT current_schema() || '.{table.name}'").scalar()
                run(connection, f"CREATE TEMPORARY TABLE {name} (LIKE {original} INCLUDING ALL)")
                run(connection, f"INSERT INTO pg_temp.{name} OVERRIDING SYSTEM VALUE SELECT * FROM {original}")
                run(connection, f"ANALYZE pg_temp.{name}")
                if "id" in table.c and table.c.id.type.python_type is int:
                    sequence = f"pg_get_serial_sequence('pg_temp.{name}', 'id')"
                    run(connection, f"SELECT setval({sequence}, max(id)) FROM pg_temp.{name}")
            run(connection, "SET default_transaction_read_only = on")
        yield scratch
    finally:
        pooled.close()
        scratch.dispose()
