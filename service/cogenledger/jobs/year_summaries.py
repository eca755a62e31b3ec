"""The checks' summaries of finished crediting years, kept so that a new process need not read all their hours."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from sqlalchemy import Connection

import cogenledger
from cogenledger.quality.days import YearSummary
from cogenledger.quality.findings import CHECKS_VERSION
from cogenledger.reports.checkpoint.encoding import UnreadableError, decode, encode
from cogenledger.store import ledger_findings


class StoredSummaries:
    """For one pass of the checks. It must end with `keep_only`, which removes those that no longer hold."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._made_by = connection, f"{cogenledger.__version__}, checks {CHECKS_VERSION}"
        self._stored = ledger_findings.summarised_years(connection, self._made_by)

    def load(self, year: tuple[date, date]) -> YearSummary | None:
        if year[0] in self._stored:
            with suppress(UnreadableError):
                summary: YearSummary = decode(ledger_findings.load_summary(self._connection, year[0]))
                if (summary.first, summary.last) == year:
                    return summary
            self._stored.remove(year[0])
        return None

    def keep_only(self, summaries: Sequence[YearSummary]) -> None:
        for each in summaries:
            if each.first not in self._stored:
                ledger_findings.save_summary(self._connection, each.first, self._made_by, encode(each))
        ledger_findings.keep_summaries(self._connection, [each.first for each in summaries])
