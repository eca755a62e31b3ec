"""What people enter by hand: readings, and records of every kind."""

import hashlib
from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Response

from cogenledger import formats
from cogenledger.errors import ConflictError, UserError
from cogenledger.http_common.downloads import attachment_response
from cogenledger.http_common.parameters import Id
from cogenledger.metering.moments import first_instant_us, time_problem
from cogenledger.metering.time import from_us
from cogenledger.record_kinds import KINDS, KindName, entered_kinds, value_kinds
from cogenledger.record_kinds.base import Kind
from cogenledger.services import records
from cogenledger.services.meters import calibration_register, meter_statuses
from cogenledger.services.plausibility import reading_warnings
from cogenledger.services.previews import preview
from cogenledger.services.readings import store_batch
from cogenledger.services.records import MAX_FILE_BYTES
from cogenledger.web.context import Operator, PageContext, Viewer
from cogenledger.web.paging import choice, paged
from cogenledger.web.templating import environment
from cogenledger.web.typed_numbers import parse_number

router = APIRouter()

_URGENCY = ("overdue", "failed", "due", "missing", "ok")


@router.get("/calibrations")
def register(context: Viewer) -> Response:
    statuses = calibration_register(context.site)
    statuses.sort(key=lambda each: (_URGENCY.index(each.status) if each.due or each.in_tally else 9, str(each.due)))
    counts, show = Counter(each.status for each in statuses), context.text("show")
    shown = [each for each in statuses if each.status == show or show not in counts]
    return context.page("calibrations.html", register=paged(context, shown, 100), counts=counts, urgency=_URGENCY)


@router.get("/entries")
def all_entries(context: Viewer) -> Response:
    kind = choice(context, "kind", ["", *KINDS])
    newest_first = records.list_records(context.site, context.text("meter") or None, kind or None)[::-1]
    return context.page("entries.html", records=paged(context, newest_first), kind=kind)


def _require_role(context: PageContext, kind: Kind) -> None:
    if not context.user.may(kind.role):
        raise HTTPException(403, f"This needs the role {kind.role}, and you are signed in as {context.user.role}.")


def _form(context: PageContext, name: str, **more: Any) -> Response:
    """The form of a reading or a kind of record. A kind with no template of its own gets one made from its fields."""
    kind = entered_kinds().get(name)
    offered = kind.meter_kinds if kind else None
    meters = [
        each
        for each in meter_statuses(context.site)
        if each.status != "removed"
        and (offered is None or each.kind in offered)
        and (each.formula is None or (kind and kind.for_calculated_meters))
    ]
    own = f"entry_forms/{name}.html"
    generated = "entry_of_value.html" if name in value_kinds() else "entry_from_fields.html"
    template = own if own in environment.list_templates() else generated
    values = {"warnings": [], "effect": None, "kind": kind, "meters": meters, "most_bytes": MAX_FILE_BYTES}
    return context.page(template, **values | more)


@router.get("/entries/new/{kind}")
def new_entry(kind: KindName | Literal["reading"], context: Operator) -> Response:
    if kind in entered_kinds():
        _require_role(context, KINDS[kind])
    return _form(context, kind)


@router.post("/entries/new/reading")
def add_reading(context: Operator) -> Response:
    site, name = context.site, context.text("meter")
    with context.attempt():
        meter, value = site.plant.physical_meter(name), parse_number(context.text("value"), "Reading")
        time_us = first_instant_us(context.text("time"), site.plant.zone)
        if problem := time_problem(time_us, site.now_us()):
            raise UserError(f"The reading is refused: {problem}.")
        # A confirmation holds for what was questioned, and not for whatever the fields were changed to afterwards.
        reading = f"{name} {time_us} {value!r}"
        if (questions := reading_warnings(site, name, time_us, value)) and context.text("confirmed") != reading:
            return _form(context, "reading", warnings=questions, reading=reading)
        time = from_us(time_us)
        receipt = store_batch(site, [{"meter": name, "time": time.isoformat(), "value": value}], context.user.name)
        if receipt.rejected:
            raise UserError(f"The reading is refused: {receipt.rejected[0].reason}.")
        if receipt.conflicts:
            raise ConflictError(f"{name} has just been given another value for that time. Yours is kept aside.")
        what = (
            f"{formats.exact(value)} {formats.unit(meter.unit)} for {name} on {formats.moment(time, site.plant.zone)}"
        )
        return context.done(
            f"Saved {what}." if receipt.accepted else f"{what} was saved before.", "/entries/new/reading"
        )
    return _form(context, "reading")


@dataclass(frozen=True)
class _FilledForm:
    context: PageContext

    def text(self, key: str) -> str:
        return self.context.text(key)

    def number(self, key: str, label: str) -> float:
        return parse_number(self.context.text(key), label)


@router.post("/entries/new/{kind}")
def add_entry(kind: KindName, context: Operator) -> Response:
    record_kind = KINDS[kind]
    _require_role(context, record_kind)
    meter = context.text("meter") if record_kind.has_meter else None
    with context.attempt():
        entry = records.parse_entry(record_kind, record_kind.read_form(_FilledForm(context)))
        if kind in value_kinds():
            # It is saved only as it was previewed, and not as the fields were changed afterwards.
            previewed = hashlib.sha256(entry.model_dump_json().encode()).hexdigest()
            if context.text("previewed") != previewed:
                return _form(context, kind, effect=preview(context.site, entry), previewed=previewed)
        records.record(context.site, meter, entry, context.user.name, context.attached())
        subject, listing = (f" of {meter}", f"/entries?meter={quote(meter)}") if meter else ("", "/entries")
        return context.done(
            f"The {formats.words(kind).lower()}{subject} is recorded.", record_kind.next_page or listing
        )
    return _form(context, kind)


@router.get("/entries/{record_id}")
def one_entry(record_id: Id, context: Viewer) -> Response:
    return context.page("entry.html", record=records.get_record(context.site, record_id), most_bytes=MAX_FILE_BYTES)


@router.get("/entries/{record_id}/file")
def attached_file(record_id: Id, context: Viewer) -> Response:
    return attachment_response(context.site, record_id)


@router.post("/entries/{record_id}/file")
def attach_file(record_id: Id, context: Operator) -> Response:
    if (file := context.attached()) is None:
        raise UserError("Choose a file to attach.")
    _require_role(context, records.kind_of(context.site, record_id))
    records.attach_file(context.site, record_id, *file, context.user.name)
    return context.done("The file is attached.", f"/entries/{record_id}")


@router.post("/entries/{record_id}/withdrawal")
def withdraw(record_id: Id, context: Operator) -> Response:
    _require_role(context, records.kind_of(context.site, record_id))
    withdrawn = records.withdraw(context.site, record_id, context.user.name, context.text("reason"))
    return context.done(f"The {formats.words(withdrawn.kind).lower()} is withdrawn.", f"/entries/{record_id}")
