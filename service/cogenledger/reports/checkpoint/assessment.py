"""Works out a new seal's statement, from the checkpoint of the seal before wherever that can be trusted."""

import logging
from dataclasses import replace

from sqlalchemy import Connection

from cogenledger.jobs.catch_up import Progress
from cogenledger.jobs.site import Site
from cogenledger.metering.time import ONE_DAY
from cogenledger.methodologies.tally import Totals
from cogenledger.reports import chain
from cogenledger.reports.checkpoint.encoding import UnreadableError
from cogenledger.reports.checkpoint.reading import ContinuedInputs
from cogenledger.reports.checkpoint.stored import is_signed_here, load_checkpoint, save_checkpoint
from cogenledger.reports.gather import load_scope, with_later_days
from cogenledger.reports.report_data import ReportData, assess
from cogenledger.reports.statement import Origin, Seal
from cogenledger.store.ledger import sum_terms

log = logging.getLogger(__name__)
#: The stored ledger adds up the same days in another order.
_LEDGER_TOLERANCE_T = 1e-3


def assess_for_seal(
    site: Site, connection: Connection, origin: Origin, earlier: list[Seal], progress: Progress, *, reread: bool
) -> ReportData:
    """The statement names a checkpoint, which is stored in the connection's transaction. The site must have caught up.

    `reread` trusts nothing of the earlier seals' work.
    """
    if earlier and earlier[-1].statement.checkpoint_sha256 and not reread:
        try:
            if not is_signed_here(site, connection, earlier):
                raise UnreadableError("the seal before is not signed by a key in this data folder")
            report = _assess(connection, origin, earlier, progress, trusted=True)
            if _agrees_with_ledger(connection, report):
                return report
            cause = "the tonnes that follow from it differ from those of the stored ledger"
        except UnreadableError as error:
            cause = str(error)
        log.warning("Seal %d reads all readings again. The checkpoint is not used, because %s.", origin.seal, cause)
    return _assess(connection, origin, earlier, progress, trusted=False)


def _assess(
    connection: Connection, origin: Origin, earlier: list[Seal], progress: Progress, *, trusted: bool
) -> ReportData:
    sha256 = earlier[-1].statement.checkpoint_sha256 if trusted else None
    checkpoint = load_checkpoint(connection, sha256)

    def assessed(origin: Origin) -> ReportData:
        scope = load_scope(connection, origin, earlier)
        inputs = ContinuedInputs(connection, scope, progress=progress, checkpoint=checkpoint, trusted=trusted)
        report = assess(scope, inputs.read())
        inputs.keep_years(report.years)
        return report

    report = assessed(origin)
    if later := with_later_days(connection, origin, lambda: report.statement.findings):
        report = assessed(later)
    # The restatement of an earlier period passes on the checkpoint that reaches further.
    if origin.last + ONE_DAY >= chain.next_day(earlier, origin.first) or sha256 is None:
        sha256 = save_checkpoint(connection, checkpoint)
    return replace(report, seal=Seal.parse(report.statement.model_copy(update={"checkpoint_sha256": sha256}).text()))


def _agrees_with_ledger(connection: Connection, report: ReportData) -> bool:
    """The ledger follows the writes by other means, so it shows a change that the checkpoint has missed."""
    own = report.statement
    terms = sum_terms(connection, list(own.terms), own.counted_from, own.last)
    return abs(Totals.of(own.counted_from, own.last, terms).reductions_t - own.cumulative_t) <= _LEDGER_TOLERANCE_T
