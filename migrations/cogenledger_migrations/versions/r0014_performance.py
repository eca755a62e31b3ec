"""Store the sums behind the performance figures. They are derived, and are computed when they are first needed."""

from alembic import op

revision = "0014"
down_revision = "0013"

STATEMENTS = """
-- sums and loads are arrays of little-endian doubles. The plant file decides what each place means.
CREATE TABLE performance_sums (
    period text NOT NULL,
    day date NOT NULL,
    facility text NOT NULL,
    sums bytea NOT NULL,
    loads bytea,
    PRIMARY KEY (period, day, facility)
);

-- The spans in which hours have changed since the sums were computed.
CREATE TABLE performance_marks (
    starts timestamptz NOT NULL,
    ends timestamptz NOT NULL
);

CREATE TABLE performance_state (
    basis text NOT NULL
);
"""


def upgrade() -> None:
    op.execute(STATEMENTS)
