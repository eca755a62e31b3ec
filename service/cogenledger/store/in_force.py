"""Which stored reading counts. Each condition is SQL for a row of `readings` or `second_readings`.

The views `reporting.readings` and `readings_by_day` repeat `IN_FORCE`, so a change here needs a migration too. A new
reason for a reading not to count also belongs in `blocks._IN_DOUBT`.
"""

_NOT_MISDATED = """(entry > (SELECT coalesce(max(of_entry), 0) FROM misdated_readings) OR NOT EXISTS (
    SELECT FROM misdated_readings WHERE of_entry = entry AND of_meter = meter_id AND of_time = time AND {}))"""
_NOT_REPLACED = """NOT EXISTS (
    SELECT FROM replacements
    WHERE at_meter = meter_id AND at_time = time AND at_entry > entry AND by_import <> import_id AND {})"""
_WITHDRAWN = "(SELECT id FROM imports WHERE withdrawn_at IS NOT NULL)"
_WITHDRAWN_THEN = "(SELECT id FROM imports WHERE withdrawn_entry <= %(entry)s)"

NOT_WITHDRAWN = f"(import_id = 0 OR import_id NOT IN {_WITHDRAWN})"
#: The row holds its meter and time: it is not withdrawn, and no record says that its time is wrong. It may have been
#: replaced. Only a replacing import adds a row beside such a one, so at most one row for a meter and time is in force.
VALID = f"({NOT_WITHDRAWN} AND {_NOT_MISDATED.format('until_entry IS NULL')})"
#: The row counts: it is valid, and no later import has replaced it.
IN_FORCE = f"({VALID} AND {_NOT_REPLACED.format(f'by_import NOT IN {_WITHDRAWN}')})"

#: The same, as things stood at the entry number `%(entry)s`.
VALID_THEN = f"""entry <= %(entry)s AND (import_id = 0 OR import_id NOT IN {_WITHDRAWN_THEN})
    AND {_NOT_MISDATED.format("since_entry <= %(entry)s AND (until_entry IS NULL OR until_entry > %(entry)s)")}"""
IN_FORCE_THEN = (
    f"{VALID_THEN} AND {_NOT_REPLACED.format(f'at_entry <= %(entry)s AND by_import NOT IN {_WITHDRAWN_THEN}')}"
)
