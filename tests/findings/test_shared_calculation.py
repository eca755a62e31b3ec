"""A year that is over is checked with the calculation that the ledger has just made."""

from dataclasses import asdict

import numpy as np

from cogenledger.jobs import findings
from cogenledger.quality.years import summarise_year
from tests.findings.support import GAS_INVOICE
from tests.support.plants import note, us


def test_it_gives_the_summary_that_a_new_calculation_gives(faulty, monkeypatch):
    ledger, shared = faulty("temperature-stuck-at-full-scale"), []
    note(ledger.site, "gas1", "invoice", **GAS_INVOICE)

    def both_ways(evidence, first, last, series, silences, calculation):
        summary = summarise_year(evidence, first, last, series, silences, calculation)
        if calculation:
            shared.append(summary)
            np.testing.assert_equal(asdict(summary), asdict(summarise_year(evidence, first, last, series, silences)))
        return summary

    monkeypatch.setattr(findings, "summarise_year", both_ways)
    year_end = ledger.site.plant.period.year_of(ledger.site.plant.first_day)[1]
    monkeypatch.setattr(ledger.site, "now_us", lambda: us(f"{year_end}T18:30Z"))
    assert "gauge_pinned" in [each["kind"] for each in ledger.open_findings()]
    [summary] = shared
    assert summary.invoices
