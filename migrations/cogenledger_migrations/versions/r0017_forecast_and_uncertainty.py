"""Store the forecast and the meters' effects on the tally. They are derived from the ledger, and may lag behind it."""

from alembic import op

revision = "0017"
down_revision = "0016"

STATEMENTS = """
-- made_by names the release and the plant version, and digest the days of the ledger that the row was computed from.
CREATE TABLE forecast (
    made_by text NOT NULL,
    digest text NOT NULL,
    forecast jsonb NOT NULL,
    days jsonb NOT NULL
);

-- One row for each crediting year. running_sums is a table of little-endian doubles, with a first row of zeros and then
-- a row for each day. It is not compressed, so that a period needs only two of its rows to be read.
CREATE TABLE meter_effects (
    first_day date PRIMARY KEY,
    last_day date NOT NULL,
    made_by text NOT NULL,
    digest text NOT NULL,
    as_of timestamptz NOT NULL,
    computed_at timestamptz NOT NULL,
    meters text[] NOT NULL,
    running_sums bytea NOT NULL
);
ALTER TABLE meter_effects ALTER running_sums SET STORAGE EXTERNAL;
"""


def upgrade() -> None:
    op.execute(STATEMENTS)
