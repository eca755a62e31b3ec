"""Keep the lowest and the highest hour of each day and month, so that a chart of years need not read the hours."""

from alembic import op

revision = "0015"
down_revision = "0014"

STATEMENTS = """
ALTER TABLE days ADD lowest_hour double precision, ADD highest_hour double precision;
ALTER TABLE months ADD lowest_hour double precision, ADD highest_hour double precision;

UPDATE days SET lowest_hour = lowest, highest_hour = highest
FROM (SELECT meter_id, day, min(mean) AS lowest, max(mean) AS highest FROM hours GROUP BY 1, 2) own
WHERE (days.meter_id, days.day) = (own.meter_id, own.day);

UPDATE months SET lowest_hour = lowest, highest_hour = highest
FROM (
    SELECT meter_id, date_trunc('month', day::timestamp)::date AS day,
        min(lowest_hour) AS lowest, max(highest_hour) AS highest
    FROM days GROUP BY 1, 2
) own
WHERE (months.meter_id, months.day) = (own.meter_id, own.day);
"""


def upgrade() -> None:
    op.execute(STATEMENTS)
