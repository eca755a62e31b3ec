"""Keep the readings of closed days in blocks, which plain SQL can unpack. The service packs them in the background."""

from alembic import op

revision = "0016"
down_revision = "0015"

BLOCKS = """
-- Readings of one meter and UTC day. A day has several parts if it is large, or if readings came after it was packed.
-- data has, for each reading, five unsigned fields of time_bits, value_bits, entry_bits, import_bits and revision_bits.
-- The reading at position i, counted from 0, has the number (base + step * i + field) * unit for each of them.
-- The time is that many microseconds after earliest. The value is that number divided by value_scale or, if the scale
-- is 0, the double with those 64 bits.
CREATE TABLE reading_blocks (
    meter_id smallint NOT NULL,
    size smallint NOT NULL,
    day date NOT NULL,
    earliest timestamptz NOT NULL,
    latest timestamptz NOT NULL,
    last_entry bigint NOT NULL,
    time_base bigint NOT NULL,
    time_step bigint NOT NULL,
    time_unit bigint NOT NULL,
    value_base bigint NOT NULL,
    value_step bigint NOT NULL,
    value_unit bigint NOT NULL,
    value_scale double precision NOT NULL,
    entry_base bigint NOT NULL,
    entry_step bigint NOT NULL,
    import_base integer NOT NULL,
    part integer NOT NULL,
    time_bits smallint NOT NULL,
    value_bits smallint NOT NULL,
    entry_bits smallint NOT NULL,
    import_bits smallint NOT NULL,
    revision_bits smallint NOT NULL,
    data bytea NOT NULL,
    PRIMARY KEY (meter_id, day, part) INCLUDE (size),
    CHECK (day = (earliest AT TIME ZONE 'UTC')::date AND day = (latest AT TIME ZONE 'UTC')::date),
    CHECK (size > 0 AND time_step >= 0 AND time_unit > 0),
    CHECK (time_bits BETWEEN 0 AND 40 AND value_bits BETWEEN 0 AND 64 AND entry_bits BETWEEN 0 AND 64),
    CHECK (import_bits BETWEEN 0 AND 31 AND revision_bits BETWEEN 0 AND 15),
    CHECK (length(data) = (size::integer * (time_bits + value_bits + entry_bits + import_bits + revision_bits) + 7) / 8)
);
-- Stored without compression, so that a part of it can be read without the rest.
ALTER TABLE reading_blocks ALTER data SET STORAGE EXTERNAL;
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON reading_blocks
    FOR EACH ROW EXECUTE FUNCTION refuse_change('reading_blocks');
CREATE TRIGGER no_truncate BEFORE TRUNCATE ON reading_blocks
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change('reading_blocks');

-- A block's readings from one instant to another, both included. PostgreSQL inlines it into the calling query.
-- The times lie near a line, so only the positions that can be in that span are unpacked. OFFSET 0 keeps a step from
-- being repeated for each reading. SQL cannot cast bits to a double, so that is built from sign, fraction and exponent.
CREATE FUNCTION unpack_readings(block reading_blocks, since timestamptz, until timestamptz)
RETURNS TABLE (
    "time" timestamptz, value double precision, entry bigint, import_id integer, meter_id smallint, revision smallint
) LANGUAGE sql STABLE PARALLEL SAFE BEGIN ATOMIC
    SELECT stamp, CASE
            WHEN value_scale <> 0 THEN number::float8 / value_scale
            WHEN (number >> 52) & 2047 = 2047 AND number << 12 <> 0 THEN 'NaN'
            WHEN (number >> 52) & 2047 = 2047 THEN number::float8 * 'Infinity'
            ELSE ((number >> 63) | 1)::float8
                * ((number & 4503599627370495)::float8 / 4503599627370496 + least((number >> 52) & 2047, 1))
                * 2::float8 ^ (greatest((number >> 52) & 2047, 1) - 1023)
        END,
        entry_base + entry_step * i + substring(bits, at + time_bits + value_bits, entry_bits)::bigint,
        import_base + substring(bits, at + width - revision_bits - import_bits, import_bits)::integer,
        slice.meter_id,
        substring(bits, at + width - revision_bits, revision_bits)::integer::smallint
    FROM (
        SELECT *, 1 - low / 8 * 8 * width AS origin, ('x' || encode(
                substring(data, low / 8 * width + 1, greatest(high / 8 - low / 8 + 1, 0) * width), 'hex'
            ))::varbit AS bits
        FROM (
            SELECT *, time_bits::integer + value_bits + entry_bits + import_bits + revision_bits AS width,
                least(size, greatest(0, (
                    (date_part('epoch', greatest(since, earliest) - earliest) * 1e6)::bigint / time_unit
                        - time_base - (1::bigint << time_bits)
                ) / nullif(time_step, 0)))::integer AS low,
                greatest(-1, least(size - 1, (
                    (date_part('epoch', least(until, latest) - earliest) * 1e6)::bigint / time_unit - time_base
                ) / nullif(time_step, 0)))::integer AS high
            FROM (SELECT (block).*) header OFFSET 0
        ) bounds OFFSET 0
    ) slice, LATERAL (
        SELECT i, earliest + interval '1 microsecond' * (
                time_unit * (time_base + time_step * i + substring(bits, origin + i * width, time_bits)::bigint)
            ) AS stamp
        FROM (SELECT generate_series(low, high) AS i) positions OFFSET 0
    ) times, LATERAL (SELECT origin + i * width AS at) place, LATERAL (
        SELECT value_unit * (value_base + value_step * i + substring(bits, at + time_bits, value_bits)::bigint)
            AS number
    ) numbers
    WHERE stamp BETWEEN since AND until;
END;

-- What the table readings would hold if nothing were packed.
CREATE VIEW stored_readings AS
    SELECT time, value, entry, import_id, meter_id, revision FROM readings
    UNION ALL
    SELECT packed.* FROM reading_blocks block, unpack_readings(block, '-infinity', 'infinity') packed;
"""

# A row may be deleted only if a block holds it to the bit, in the place where queries look for it.
GUARD = """
CREATE FUNCTION refuse_unless_packed() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off SET jit = off AS $$
BEGIN
    IF TG_LEVEL = 'ROW' THEN
        IF EXISTS (
            SELECT FROM reading_blocks block, unpack_readings(block, OLD.time, OLD.time) held
            WHERE block.meter_id = OLD.meter_id AND day = (OLD.time AT TIME ZONE 'UTC')::date
                AND OLD.time BETWEEN earliest AND latest AND OLD.entry <= last_entry
                AND (float8send(value), entry, import_id, revision)
                    = (float8send(OLD.value), OLD.entry, OLD.import_id, OLD.revision)
        ) THEN
            RETURN OLD;
        END IF;
    ELSIF NOT EXISTS (
        SELECT meter_id, time, float8send(value), entry, import_id, revision FROM deleted
        EXCEPT
        SELECT held.meter_id, time, float8send(value), entry, import_id, revision
        FROM (
            SELECT meter_id, (time AT TIME ZONE 'UTC')::date AS day, min(time) AS since, max(time) AS until
            FROM deleted GROUP BY 1, 2
        ) span, LATERAL (
            SELECT held.* FROM reading_blocks block, unpack_readings(block, since, until) held
            WHERE block.meter_id = span.meter_id AND block.day = span.day AND latest >= since AND earliest <= until
                AND time BETWEEN earliest AND latest AND entry <= last_entry
            OFFSET 0
        ) held
    ) THEN
        RETURN NULL;
    END IF;
    RAISE EXCEPTION 'readings is append-only: DELETE is refused' USING ERRCODE = 'insufficient_privilege';
END $$;

DROP TRIGGER append_only ON readings;
CREATE TRIGGER append_only BEFORE UPDATE ON readings FOR EACH ROW EXECUTE FUNCTION refuse_change('readings');

DO $$
DECLARE
    is_hypertable boolean := false;
BEGIN
    -- Otherwise a session could put a temporary table in the place of reading_blocks.
    EXECUTE 'ALTER FUNCTION refuse_unless_packed SET search_path = ' || quote_ident(current_schema()) || ', pg_temp';
    IF to_regclass('timescaledb_information.hypertables') IS NOT NULL THEN
        is_hypertable := EXISTS (
            SELECT FROM timescaledb_information.hypertables
            WHERE hypertable_schema = current_schema() AND hypertable_name = 'readings'
        );
    END IF;
    -- One check for a whole statement is far quicker, but a statement on one chunk of a hypertable would escape it.
    IF is_hypertable THEN
        CREATE TRIGGER packed_only BEFORE DELETE ON readings FOR EACH ROW EXECUTE FUNCTION refuse_unless_packed();
    ELSE
        CREATE TRIGGER packed_only AFTER DELETE ON readings REFERENCING OLD TABLE AS deleted
            FOR EACH STATEMENT EXECUTE FUNCTION refuse_unless_packed();
    END IF;
END $$;
"""

# It joins the meters itself, so that a condition on the name chooses the blocks before they are unpacked.
PACKED = """
    SELECT name, unit, day, time, value, entry, import_id, meters.id AS meter_id
    FROM meters JOIN reading_blocks block ON block.meter_id = meters.id,
        unpack_readings(block, '-infinity', 'infinity')"""

READINGS = """
CREATE OR REPLACE VIEW reporting.{name} AS
    SELECT name AS meter, time, value, unit, (
        SELECT kind FROM spans
        WHERE spans.meter_id = readings.meter_id AND starts <= time AND ends > time
            AND kind IN ('out_of_range', 'above_max_rate', 'negative', 'implausible', 'typing_error', 'excluded')
        ORDER BY kind = 'excluded' DESC LIMIT 1
    ) AS flag {more}
    FROM (
        SELECT name, unit, (time AT TIME ZONE 'UTC')::date AS utc_day, time, value, entry, import_id, meter_id
        FROM meters JOIN readings ON meter_id = meters.id
        UNION ALL
        {packed}
    ) readings
    WHERE (import_id = 0 OR import_id NOT IN (SELECT id FROM imports WHERE withdrawn_at IS NOT NULL))
        AND (entry > (SELECT coalesce(max(of_entry), 0) FROM misdated_readings) OR NOT EXISTS (
            SELECT FROM misdated_readings
            WHERE of_entry = entry AND of_meter = meter_id AND of_time = time AND until_entry IS NULL
        ))
        AND NOT EXISTS (
            SELECT FROM replacements
            WHERE at_meter = meter_id AND at_time = time AND at_entry > entry AND by_import <> import_id
                AND by_import NOT IN (SELECT id FROM imports WHERE withdrawn_at IS NOT NULL)
        )
"""

REPLACED = """
CREATE OR REPLACE VIEW reporting.replaced_readings AS
    SELECT DISTINCT meters.name AS meter, time, value, unit, later.id AS replaced_by_import, later.name AS file,
        later.replace_reason AS reason, later.author, later.started_at AS replaced_at
    FROM replacements
    JOIN imports later ON later.id = by_import AND later.withdrawn_at IS NULL
    JOIN LATERAL (
        SELECT time, value, entry, import_id FROM readings WHERE meter_id = at_meter AND time = at_time
        UNION ALL
        SELECT time, value, entry, import_id FROM reading_blocks block, unpack_readings(block, at_time, at_time)
        WHERE block.meter_id = at_meter AND day = (at_time AT TIME ZONE 'UTC')::date
            AND at_time BETWEEN earliest AND latest
    ) readings ON at_time = time AND at_entry > entry AND by_import <> import_id
    JOIN meters ON meters.id = at_meter
    WHERE import_id NOT IN (SELECT id FROM imports WHERE withdrawn_at IS NOT NULL);
"""


def upgrade() -> None:
    for statements in (BLOCKS, GUARD, REPLACED):
        op.execute(statements)
    # The service writes this view anew as years are packed (cogenledger.store.block_months), with the same rows.
    op.execute(f"CREATE VIEW packed_by_month AS {PACKED}")
    op.execute(READINGS.format(name="readings", more="", packed="SELECT * FROM packed_by_month"))
    op.execute(READINGS.format(name="readings_by_day", more=", utc_day", packed=PACKED))
