"""The tables as the latest migration leaves them. Queries are built from these descriptions.

The migrations create the tables, and say why each has its form. `tests/store/test_tables.py` shows that the two agree.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    PrimaryKeyConstraint,
    SmallInteger,
    Table,
    Text,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

METADATA = MetaData()
_TIME = DateTime(timezone=True)


def _required(name: str, *details: Any, **options: Any) -> Column[Any]:
    return Column(name, *details, nullable=False, **options)


def _id(width: type[Integer] = Integer) -> Column[int]:
    return Column("id", width, Identity(), primary_key=True)


def _time_of_insert(name: str) -> Column[Any]:
    return _required(name, _TIME, server_default=func.now())


def _span() -> list[Column[Any]]:
    return [_required("starts", _TIME), _required("ends", _TIME)]


def _withdrawal() -> list[Column[Any]]:
    return [
        Column("withdrawn_at", _TIME),
        Column("withdrawn_by", Text),
        Column("withdrawn_entry", BigInteger),
        Column("withdrawal_reason", Text),
    ]


def _aggregates(name: str, *more: str) -> Table:
    return Table(
        name,
        METADATA,
        _required("meter_id", SmallInteger),
        _required("day", Date),
        _required("starts", _TIME),
        Column("total", Double),
        _required("mean", Double),
        _required("measured_s", Double),
        _required("bridged_s", Double),
        Column("low", Double),
        Column("high", Double),
        *(Column(each, Double) for each in more),
        PrimaryKeyConstraint("meter_id", "starts"),
    )


# The plant, its readings and its records.

PLANT_VERSIONS = Table(
    "plant_versions",
    METADATA,
    _id(),
    _time_of_insert("stored_at"),
    _required("author", Text),
    _required("text", Text),
    _required("difference", Text),
)
METERS = Table(
    "meters",
    METADATA,
    _id(SmallInteger),
    _required("name", Text, unique=True),
    _required("kind", Text),
    _required("unit", Text),
    _required("total_unit", Text),
    _required("rules", Text),
    _required("active", Boolean, server_default=text("true")),
    _time_of_insert("added_at"),
    Column("first_time", _TIME),
    Column("last_time", _TIME),
    Column("last_value", Double),
    Column("withdrawn_until", _TIME),
)
IMPORTS = Table(
    "imports",
    METADATA,
    _id(),
    _required("name", Text),
    _required("sha256", Text),
    _required("options", JSONB),
    _required("author", Text),
    _time_of_insert("started_at"),
    Column("finished_at", _TIME),
    Column("summary", JSONB),
    *_withdrawal(),
    Column("replace_reason", Text),
)
REPLACEMENTS = Table(
    "replacements",
    METADATA,
    _required("at_meter", SmallInteger),
    _required("at_time", _TIME),
    _required("at_entry", BigInteger),
    _required("by_import", Integer),
    PrimaryKeyConstraint("at_meter", "at_time", "at_entry", postgresql_include=["by_import"]),
)
SAVED_OPTIONS = Table(
    "saved_options",
    METADATA,
    Column("name", Text, primary_key=True),
    _required("options", JSONB),
    _required("author", Text),
    _time_of_insert("saved_at"),
)
WATCHED_FOLDERS = Table(
    "watched_folders",
    METADATA,
    Column("path", Text, primary_key=True),
    Column("options_name", Text, ForeignKey(SAVED_OPTIONS.c.name)),
    _required("author", Text),
    Column("problem", Text),
)
WATCHED_FILES = Table(
    "watched_files",
    METADATA,
    _required("folder", Text, ForeignKey(WATCHED_FOLDERS.c.path, ondelete="CASCADE")),
    _required("name", Text),
    _required("signature", Text),
    Column("sha256", Text),
    Column("problem", Text),
    PrimaryKeyConstraint("folder", "name"),
)
READINGS = Table(
    "readings",
    METADATA,
    _required("time", _TIME),
    _required("value", Double),
    _required("entry", BigInteger),
    _required("import_id", Integer, server_default=text("0")),
    _required("meter_id", SmallInteger),
    _required("revision", SmallInteger, server_default=text("0")),
    PrimaryKeyConstraint("meter_id", "time", "revision", postgresql_include=["import_id", "value", "entry"]),
)
READING_BLOCKS = Table(
    "reading_blocks",
    METADATA,
    _required("meter_id", SmallInteger),
    _required("size", SmallInteger),
    _required("day", Date),
    _required("earliest", _TIME),
    _required("latest", _TIME),
    _required("last_entry", BigInteger),
    *(_required(f"{field}_{term}", BigInteger) for field in ("time", "value") for term in ("base", "step", "unit")),
    _required("value_scale", Double),
    _required("entry_base", BigInteger),
    _required("entry_step", BigInteger),
    _required("import_base", Integer),
    _required("part", Integer),
    *(_required(f"{field}_bits", SmallInteger) for field in ("time", "value", "entry", "import", "revision")),
    _required("data", LargeBinary),
    PrimaryKeyConstraint("meter_id", "day", "part", postgresql_include=["size"]),
)
SECOND_READINGS = Table(
    "second_readings",
    METADATA,
    _required("meter_id", SmallInteger),
    _required("time", _TIME),
    _required("value", Double),
    _required("import_id", Integer),
    _required("entry", BigInteger),
    _required("conflict", Boolean),
    _time_of_insert("received_at"),
    PrimaryKeyConstraint("meter_id", "time", "value", "import_id"),
)
MISDATED_READINGS = Table(
    "misdated_readings",
    METADATA,
    _required("of_entry", BigInteger),
    _required("of_meter", SmallInteger),
    _required("of_time", _TIME),
    _required("since_entry", BigInteger),
    Column("until_entry", BigInteger),
    _required("record_id", Integer),
    PrimaryKeyConstraint("of_entry", "of_meter", "of_time", "since_entry"),
)
READING_CHANGES = Table(
    "reading_changes",
    METADATA,
    _required("entry", BigInteger),
    _required("meter_id", SmallInteger),
    _required("earliest", _TIME),
    Index("reading_changes_entry", "entry"),
)
OWN_PLANT_FILE = Table(
    "own_plant_file",
    METADATA,
    Column("id", Boolean, primary_key=True, server_default=text("true")),
    _required("path", LargeBinary),
)
FILES = Table("files", METADATA, Column("sha256", Text, primary_key=True), _required("content", LargeBinary))
RECORDS = Table(
    "records",
    METADATA,
    _id(),
    Column("meter_id", SmallInteger, ForeignKey(METERS.c.id)),
    _required("kind", Text),
    _required("data", JSONB),
    _required("author", Text),
    _time_of_insert("recorded_at"),
    _required("entry", BigInteger),
    Column("file_name", Text),
    Column("file_sha256", Text, ForeignKey(FILES.c.sha256)),
    Column("file_entry", BigInteger),
    *_withdrawal(),
)
SEALS = Table(
    "seals",
    METADATA,
    Column("number", Integer, primary_key=True, autoincrement=False),
    _required("sha256", Text, unique=True),
    _required("statement", Text),
)
SEAL_FILES = Table(
    "seal_files",
    METADATA,
    Column("seal", Integer, primary_key=True),
    Column("path", Text, primary_key=True),
    Column("piece", Integer, primary_key=True),
    _required("content", LargeBinary),
)
SIGNING_KEYS = Table(
    "signing_keys",
    METADATA,
    Column("number", Integer, primary_key=True, autoincrement=False),
    _required("public_pem", Text),
    Column("endorsement", LargeBinary),
    _required("made_at", _TIME),
    _required("made_in", Text),
)
AUDIT_LOG = Table(
    "audit_log",
    METADATA,
    _id(BigInteger),
    _time_of_insert("at"),
    _required("author", Text),
    _required("action", Text),
    _required("subject", Text),
    _required("detail", JSONB),
)

# What is derived from them, and can be rebuilt.

DIRTY = Table(
    "dirty",
    METADATA,
    _id(BigInteger),
    Column("meter_id", SmallInteger),
    Column("rolled_up", Text),
    *_span(),
    _time_of_insert("marked_at"),
    Index("dirty_meter", "meter_id"),
)
HOURS = _aggregates("hours")
DAYS = _aggregates("days", "lowest_hour", "highest_hour")
MONTHS = _aggregates("months", "lowest_hour", "highest_hour")
SPANS = Table(
    "spans",
    METADATA,
    _required("meter_id", SmallInteger),
    _required("kind", Text),
    *_span(),
    PrimaryKeyConstraint("meter_id", "kind", "ends"),
)
LEDGER_STATE = Table(
    "ledger_state",
    METADATA,
    Column("id", Boolean, primary_key=True, server_default=text("true")),
    _required("plant_version", Integer),
    _required("pass_number", BigInteger),
    _required("computed_at", _TIME),
    _required("as_of", _TIME),
    _required("behind", JSONB),
    _required("overdue", JSONB),
)
#: The terms that have a column of their own. Any other term goes into `other_terms`.
TERM_COLUMNS = (
    "be_ic",
    "be_ht",
    "be_gr",
    "pe_fc",
    "le_ch4",
    "le_lng",
    "be_p",
    "be_st",
    "be_ch",
    "be_lr",
    "pe_ec",
    "le_other",
)
LEDGER_DAYS = Table(
    "ledger_days",
    METADATA,
    Column("day", Date, primary_key=True),
    *(_required(term, Double) for term in TERM_COLUMNS),
    _required("other_terms", JSONB, server_default=text("'{}'")),
)
LEDGER_LINES = Table(
    "ledger_lines",
    METADATA,
    _required("day", Date),
    _required("term", Text),
    _required("facility", Text),
    _required("customer", Text),
    _required("item", Text),
    _required("tonnes", Double),
    Column("supplied", Double),
    Column("headroom", Double),
    Column("eligible", Double),
    Index("ledger_lines_day", "day"),
)
LEDGER_ADJUSTMENTS = Table(
    "ledger_adjustments",
    METADATA,
    _required("day", Date),
    _required("meter", Text),
    _required("cause", Text),
    _required("run", Date),
    _required("start_us", BigInteger),
    _required("end_us", BigInteger),
    _required("seconds", Double),
    _required("tonnes", Double),
    _required("recoverable_t", Double),
    _required("estimated", Boolean),
    Index("ledger_adjustments_day", "day"),
    Index("ledger_adjustments_meter", "meter"),
)
LEDGER_WARNINGS = Table(
    "ledger_warnings",
    METADATA,
    _required("day", Date),
    _required("first_day", Date),
    _required("last_day", Date),
    _required("message", Text),
)
FINDINGS = Table(
    "findings",
    METADATA,
    Column("id", Text, primary_key=True),
    _required("first_day", Date),
    _required("last_day", Date),
    _required("finding", JSONB),
    _required("held_back_t", ARRAY(Double)),
)
FINDINGS_STATE = Table(
    "findings_state", METADATA, _required("checked_until", Date), _required("checks_version", Integer)
)
YEAR_SUMMARIES = Table(
    "year_summaries",
    METADATA,
    Column("first_day", Date, primary_key=True),
    _required("made_by", Text),
    _required("content", LargeBinary),
)
CHECKPOINT_PARTS = Table(
    "checkpoint_parts", METADATA, Column("sha256", Text, primary_key=True), _required("content", LargeBinary)
)
FORECAST = Table(
    "forecast",
    METADATA,
    _required("made_by", Text),
    _required("digest", Text),
    _required("forecast", JSONB),
    _required("days", JSONB),
)
METER_EFFECTS = Table(
    "meter_effects",
    METADATA,
    Column("first_day", Date, primary_key=True),
    _required("last_day", Date),
    _required("made_by", Text),
    _required("digest", Text),
    _required("as_of", _TIME),
    _required("computed_at", _TIME),
    _required("meters", ARRAY(Text)),
    _required("running_sums", LargeBinary),
)

# Alerts and the state of the service.

ALERTS = Table(
    "alerts",
    METADATA,
    _id(),
    _required("rule", Text),
    _required("cause", Text),
    _required("kind", Text),
    _required("severity", Text),
    _required("subject", Text),
    _required("meters", ARRAY(Text)),
    _required("message", Text),
    Column("since", _TIME),
    Column("until", _TIME),
    Column("lost_t", Double),
    _required("notify", Boolean),
    _required("opened_at", _TIME),
    _required("changed_at", _TIME),
    _required("reopened", Integer),
    Column("clear_since", _TIME),
    Column("acknowledged_at", _TIME),
    Column("acknowledged_by", Text),
    Column("note", Text),
    Column("resolved_at", _TIME),
    Column("resolution", Text),
    _required("told", JSONB),
    Index("alerts_active", "cause", unique=True, postgresql_where=text("resolved_at IS NULL")),
    Index("alerts_resolved", "resolved_at"),
    Index("alerts_told", "id", postgresql_where=text("told <> '{}'")),
)
CLOSED_EVENTS = Table(
    "closed_events", METADATA, _required("cause", Text), *_span(), PrimaryKeyConstraint("cause", "starts", "ends")
)
SILENCES = Table(
    "silences",
    METADATA,
    _id(),
    *_span(),
    _required("meters", ARRAY(Text)),
    _required("kinds", ARRAY(Text)),
    _required("reason", Text),
    _required("author", Text),
    Column("ended_by", Text),
    Index("silences_ends", "ends"),
)
OUTBOX = Table(
    "outbox",
    METADATA,
    _id(BigInteger),
    _required("channel", Text),
    Column("alert_id", Integer, ForeignKey(ALERTS.c.id)),
    _required("event", Text),
    _required("severity", Text),
    _required("title", Text),
    _required("body", Text),
    _required("queued_at", _TIME),
    _required("attempts", Integer, server_default=text("0")),
    Column("retry_at", _TIME),
    Column("error", Text),
    Column("sent_at", _TIME),
    Index("outbox_sent", "sent_at", "channel"),
    Index("outbox_alert", "alert_id"),
)
COLLECTORS = Table(
    "collectors",
    METADATA,
    Column("name", Text, primary_key=True),
    _required("seen_at", _TIME),
    Column("clock_offset_s", Double),
    _required("status", JSONB),
)
PROBES = Table(
    "probes",
    METADATA,
    _id(),
    _required("source", Text),
    _required("collector", Text),
    _required("request", JSONB),
    _required("author", Text),
    _required("asked_at", _TIME),
    Column("answered_at", _TIME),
    Column("report", JSONB),
    Index("probes_source", "source", unique=True),
)
SEAL_JOBS = Table(
    "seal_jobs",
    METADATA,
    _id(),
    _required("author", Text),
    Column("last_day", Date),
    Column("restates", Integer),
    _required("started_at", _TIME),
    _required("stage", Text),
    _required("progress", Double),
    Column("ended_at", _TIME),
    Column("seal", Integer),
    Column("error", Text),
)
JOB_RUNS = Table(
    "job_runs",
    METADATA,
    Column("name", Text, primary_key=True),
    _required("ran_at", _TIME),
    Column("succeeded_at", _TIME),
    _required("failures", Integer),
    Column("error", Text),
)

# Who may use the service.

TOKENS = Table(
    "tokens",
    METADATA,
    _id(),
    _required("name", Text),
    _required("role", Text),
    _required("sha256", Text, unique=True),
    _time_of_insert("created_at"),
    Column("revoked_at", _TIME),
    Index("tokens_name", "name", unique=True, postgresql_where=text("revoked_at IS NULL")),
)
USERS = Table(
    "users",
    METADATA,
    _id(),
    _required("name", Text),
    _required("folded_name", Text, unique=True),
    _required("role", Text),
    _required("password_hash", Text),
    _time_of_insert("created_at"),
    Column("signed_in_at", _TIME),
    Column("disabled_at", _TIME),
)
SESSIONS = Table(
    "sessions",
    METADATA,
    Column("sha256", Text, primary_key=True),
    _required("user_id", Integer, ForeignKey(USERS.c.id)),
    _required("wall", Boolean),
    _required("expires_at", _TIME),
)
SIGN_IN_ATTEMPTS = Table(
    "sign_in_attempts", METADATA, _required("name_sha256", Text), _required("address", Text), _required("at", _TIME)
)
PERFORMANCE_SUMS = Table(
    "performance_sums",
    METADATA,
    _required("period", Text),
    _required("day", Date),
    _required("facility", Text),
    _required("sums", LargeBinary),
    Column("loads", LargeBinary),
    PrimaryKeyConstraint("period", "day", "facility"),
)
PERFORMANCE_MARKS = Table("performance_marks", METADATA, *_span())
PERFORMANCE_STATE = Table("performance_state", METADATA, _required("basis", Text))
