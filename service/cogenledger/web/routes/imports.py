"""Upload a file, look at what was understood, import it, and withdraw it if it was a mistake."""

import re
from dataclasses import replace
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse

from cogenledger.errors import NotFoundError, UserError
from cogenledger.http_common.downloads import columns_of, csv_response
from cogenledger.http_common.parameters import Id
from cogenledger.http_common.problems import MAX_UPLOAD_BYTES
from cogenledger.ingest.files.dates import ORDER_NAMES
from cogenledger.ingest.files.options import DELIMITERS, ImportOptions, as_flags, pairs
from cogenledger.ingest.files.summary import Rejection
from cogenledger.services import imports, saved_options, watched_folders
from cogenledger.store.imports import Import
from cogenledger.web.context import Operator, PageContext, Viewer
from cogenledger.web.paging import paged
from cogenledger.web.uploads import Upload, Uploads

router = APIRouter()

_SINGLE_OPTIONS = (
    "encoding",
    "delimiter",
    "sheet",
    "decimal",
    "date_order",
    "timezone",
    "meter_column",
    "value_column",
    "meter",
    "stamp",
)
_LISTED_OPTIONS = ("time_column", "map", "unit", "good", "status_column")
#: The reader's messages name the flags of the command, and these are the same options on the page.
_LABELS = {
    "date-order": "Order of dates",
    "decimal": "Decimal mark",
    "timezone": "Time zone",
    "time-column": "Time column",
    "map": "Names",
    "unit": "Units",
    "meter-column": "Meter column",
    "value-column": "Value column",
    "sheet": "Sheet",
    "encoding": "Code page",
    "delimiter": "Delimiter",
    "meter": "One meter",
    "stamp": "Times are",
    "good": "Good statuses",
    "status-column": "Status column",
    "replace": "Replace earlier readings",
}
_WORDS: dict[str, Any] = {"orders": ORDER_NAMES, "delimiters": {sign: name for name, sign in DELIMITERS.items()}}


def _uploads(context: PageContext) -> Uploads:
    uploads: Uploads = context.request.app.state.uploads
    return uploads


def _own(context: PageContext, upload_id: str) -> Upload:
    return _uploads(context).get(upload_id, context.user.name)


def _back_to(upload: Upload) -> Response:
    return RedirectResponse(f"/imports/uploads/{upload.id}", 303)


def in_page_words(message: str) -> str:
    flags = rf"(?<![\w-])--({'|'.join(_LABELS)})(?![\w-])"
    return re.sub(flags, lambda flag: f"{'the' if flag.start() else 'The'} option “{_LABELS[flag[1]]}”", message)


@router.get("/imports")
def all_imports(context: Viewer) -> Response:
    return context.page(
        "imports.html",
        imports=paged(context, imports.list_imports(context.site)),
        uploads=[] if context.wall else _uploads(context).of(context.user.name),
        saved=saved_options.list_saved(context.site),
        folders=watched_folders.list_watched(context.site),
        as_flags=as_flags,
        state_of=imports.import_state,
        most_bytes=MAX_UPLOAD_BYTES - 10_000,
    )


@router.post("/imports")
def upload_file(context: Operator) -> Response:
    with context.attempt():
        if (file := context.upload()) is None:
            raise UserError("Choose a file first.")
        options = saved_options.with_saved(context.site, context.text("options"), ImportOptions())
        return _back_to(_uploads(context).add(file.filename or "", file.file, context.user.name, options))
    return all_imports(context)


@router.get("/imports/uploads/{upload_id}")
def one_upload(upload_id: str, context: Operator) -> Response:
    # A copy, since the upload's thread goes on while the page is made.
    upload = replace(_own(context, upload_id))
    problem = upload.problem.partition(" Settle it with ")[0] if upload.question else upload.problem
    problem = re.sub(rf"^{re.escape(upload.name)}:(\d+):", r"Line \1:", problem)
    return context.page("upload.html", upload=upload, problem=in_page_words(problem), reword=in_page_words, **_WORDS)


@router.get("/imports/uploads/{upload_id}/progress")
def progress(upload_id: str, context: Operator) -> Response:
    upload = _own(context, upload_id)
    return JSONResponse({"busy": upload.busy, "progress": upload.progress})


def _options(context: PageContext, earlier: ImportOptions) -> ImportOptions:
    """The import options after a form was sent.

    An answer to one question, or meters chosen for columns, are added to the earlier options. The full form replaces
    them.
    """
    if answer := context.verbatim("answer"):
        option, _, value = answer.partition(":")
        if option in ("map", "unit"):
            changes: dict[str, Any] = {option: getattr(earlier, option) | pairs(option, [value])}
        elif option == "good":
            changes = {option: list(map(str, context.form.getlist("is_good"))) or ["none"]}
        elif option == "time_column":
            changes = {option: [*earlier.time_column, value][-2:]}
        else:
            changes = {option: value} if option in _SINGLE_OPTIONS else {}
        return replace(earlier, **changes)
    if names := context.form.getlist("unmatched"):
        chosen = zip(map(str, names), map(str, context.form.getlist("matched")), strict=False)
        return replace(earlier, map=earlier.map | {name: meter for name, meter in chosen if meter})
    lines = {key: list(filter(str.strip, context.text(key).splitlines())) for key in _LISTED_OPTIONS}
    return ImportOptions(
        **{key: context.text(key) or None for key in _SINGLE_OPTIONS},
        time_column=lines["time_column"],
        good=lines["good"],
        status_column=lines["status_column"],
        map=pairs("map", lines["map"]),
        unit=pairs("unit", lines["unit"]),
    )


@router.post("/imports/uploads/{upload_id}/options")
def set_options(upload_id: str, context: Operator) -> Response:
    upload = _own(context, upload_id)
    with context.attempt():
        _uploads(context).preview(upload, _options(context, upload.options))
        return _back_to(upload)
    context.error = UserError(in_page_words(str(context.error)))
    return one_upload(upload_id, context)


@router.post("/imports/uploads/{upload_id}/import")
def store(upload_id: str, context: Operator) -> Response:
    reason = imports.reason_to_replace(bool(context.text("replace")), context.text("reason"))
    _uploads(context).store(upload := _own(context, upload_id), context.text("previewed"), reason)
    return _back_to(upload)


@router.post("/imports/uploads/{upload_id}/saved-options")
def save_options(upload_id: str, context: Operator) -> Response:
    upload = _own(context, upload_id)
    saved_options.save(context.site, context.text("name"), upload.options, context.user.name)
    return context.done(
        "The options are saved. Choose them when you upload the next file.", f"/imports/uploads/{upload.id}"
    )


@router.post("/imports/saved-options/removal")
def delete_options(context: Operator) -> Response:
    saved_options.delete(context.site, context.text("name"), context.user.name)
    return context.done("The saved options are deleted.", "/imports")


@router.post("/imports/uploads/{upload_id}/removal")
def discard(upload_id: str, context: Operator) -> Response:
    _uploads(context).discard(_own(context, upload_id))
    return context.done("The upload is discarded.", "/imports")


@router.get("/imports/uploads/{upload_id}/rejected")
def every_rejection(upload_id: str, context: Operator) -> Response:
    if (upload := _own(context, upload_id)).busy or upload.report is None:
        raise NotFoundError("The file has not been read to its end, so there is no list of rejected rows.")
    return FileResponse(upload.rejected_path, media_type="text/csv", filename="rejected.csv")


def _report(entry: Import) -> imports.ImportReport | None:
    return imports.ImportReport.model_validate(entry.summary) if entry.summary else None


@router.get("/imports/{import_id}")
def one_import(import_id: Id, context: Viewer) -> Response:
    entry = imports.get_import(context.site, import_id)
    state = imports.import_state(entry)
    return context.page("import.html", entry=entry, state=state, report=_report(entry), reword=in_page_words, **_WORDS)


@router.get("/imports/{import_id}/rejected")
def kept_rejections(import_id: Id, context: Viewer) -> Response:
    report = _report(imports.get_import(context.site, import_id))
    kept, count = (report.rejected, report.rejected_count) if report else ([], 0)
    name = "rejected" if len(kept) == count else f"rejected-first-{len(kept)}-of-{count}"
    return csv_response(name, kept, columns_of(Rejection))


@router.post("/imports/{import_id}/withdrawal")
def withdraw(import_id: Id, context: Operator) -> Response:
    imports.withdraw_import(context.site, import_id, context.user.name, context.text("reason"))
    return context.done("The import is withdrawn. Its readings no longer count.", f"/imports/{import_id}")
