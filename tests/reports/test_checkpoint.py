"""A seal reads only what is new or has changed, and states exactly what reading everything again gives."""

import logging
import random
from datetime import date, timedelta

import numpy as np
import pytest

from cogenledger.errors import ConflictError
from cogenledger.ingest.batches import store_columns
from cogenledger.jobs import findings as live
from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import HOUR_US, day_start_us, from_us
from cogenledger.quality import assessment
from cogenledger.quality.years import summarise_year
from cogenledger.reports import gather, report_data
from cogenledger.reports.evidence import bundle
from cogenledger.reports.statement import Origin
from cogenledger.reports.stored_evidence import load_seals
from cogenledger.services import findings
from cogenledger.services.seals import SealOrder, seal_now
from cogenledger.store import imports
from cogenledger.store.readings import add_readings
from cogenledger.store.records import withdraw_record
from cogenledger.store.replacements import replace_readings
from cogenledger.store.sql import run
from tests.reports.support import PLANT
from tests.support.plants import add, note, us
from tests.support.sites import edit

YEARS = (
    PLANT.replace("2025-01-01, years: 1}", "2022-03-15, years: 4}\nmonitoring_start: 2023-01-20\naccounting_rules: 1")
    .replace("6 h", "12 h")
    .replace("2024-12-01, every: 12", "2022-12-01, every: 18")
)
FIRST, START_US, STEP_US = date(2023, 1, 20), us("2023-01-10T00:00+05:30"), 12 * HOUR_US
METERS = ("gas", "power", "power_check")


class History:
    """A plant that runs on, and the things that people do to its past."""

    def __init__(self, site, seed):
        self.site, self.rng, self.last, self.imports, self.records = site, random.Random(seed), FIRST, [], []
        noise, self.times = np.random.default_rng(seed), START_US + STEP_US * np.arange(2400)
        power = noise.uniform(0.9, 1.1, len(self.times))
        self.values = {"power": power, "gas": np.cumsum(1200 * power), "power_check": np.cumsum(12_000 * power)}
        self.values |= {name: np.append(0, self.values[name][:-1]) for name in ("gas", "power_check")}
        self.heard = {name: noise.random(len(power)) > 0.01 for name in METERS}
        self.sent = 0

    def run_until(self, last):
        self.last, now_us = last, day_start_us(last + timedelta(days=4), self.site.plant.zone)
        self.site.now_us = lambda: now_us
        new = slice(self.sent, int(np.searchsorted(self.times, now_us)))
        columns = {n: (self.times[new][self.heard[n][new]], self.values[n][new][self.heard[n][new]]) for n in METERS}
        store_columns(self.site, columns)
        self.sent = new.stop

    def seal(self, days, **more):
        self.run_until(self.last + timedelta(days=days))
        return seal_now(self.site, SealOrder("test", self.last, reason="Simulated", **more))

    def some(self, count=1):
        """A meter and some of its past readings. Those near the last seal's end matter most."""
        name, back = self.rng.choice(METERS[:2]), self.rng.choice([16, self.sent - 30])
        at = slice(start := self.sent - count - self.rng.randrange(back), start + count)
        return name, self.times[at], self.values[name][at]

    def span(self):
        name, times, _ = self.some(6)
        return name, {"start": from_us(int(times[0])).isoformat(), "end": from_us(int(times[-1])).isoformat()}

    def late_reading(self):
        name, times, values = self.some()
        add(self.site, name, [(int(times[0]) + HOUR_US, values[0] + 0.5)])

    def conflict(self):
        name, times, values = self.some(4)
        store_columns(self.site, {name: (times, values * 0.5)})

    def replacement(self):
        _, times, _ = self.some(8)
        with self.site.engine.begin() as connection:
            self.imports.append(number := imports.begin_import(connection, "a", f"{times[0]:064}", {}, "test", "Why"))
            replace_readings(
                connection, self.site.meter_id("power"), times, times * 0 + 2.0, (times, times + 1), number
            )

    def late_import(self):
        name, times, values = self.some(5)
        with self.site.engine.begin() as connection:
            self.imports.append(number := imports.begin_import(connection, "b", f"{times[0]:064}", {}, "test"))
            add_readings(connection, np.full(5, self.site.meter_id(name)), times + 2 * HOUR_US, values + 0.7, number)

    def withdrawal(self):
        with self.site.engine.begin() as connection:
            if self.imports:
                imports.withdraw_import(connection, self.imports.pop(0), "test", "Mistaken")
            if self.records:
                withdraw_record(connection, self.records.pop(0).id, "test", "Mistaken")

    def wrong_clock(self):
        name, span = self.span()
        fields = {"clock": "behind", "from": span["start"], "to": span["end"], "meters": name, "reason": "No NTP"}
        self.records.append(note(self.site, None, "wrong_clock", **fields))

    def correction(self):
        (name, span), action = self.span(), self.rng.choice(["exclude", "void", "supply"])
        supplied = {"total": 50, "evidence": "A log"} if action == "supply" else {}
        try:
            self.records.append(note(self.site, name, "correction", action=action, reason="Why", **span, **supplied))
        except ConflictError:
            self.correction()

    def exchange(self):
        _, times, _ = self.some()
        at = int(np.searchsorted(self.times, times[0]))
        fields = {"old_final": self.values["gas"][at] + 300, "new_first": self.values["gas"][at] + 10}
        self.records.append(
            note(self.site, "gas", "exchange", time=from_us(int(times[0]) + HOUR_US).isoformat(), **fields)
        )

    def calibration(self):
        day, error = self.last - timedelta(days=self.rng.randrange(20)), self.rng.choice([0.2, 3])
        self.records.append(note(self.site, "power", "calibration", date=day, error_percent=error, certificate="C"))

    def invoice(self):
        first = from_us(int(self.some()[1][0])).date() - timedelta(days=9)
        fields = {"from": first.isoformat(), "to": (first + timedelta(days=9)).isoformat(), "total": 27_000}
        self.records.append(note(self.site, "gas", "invoice", reference=f"Bill {self.sent}", **fields))

    def answer(self):
        confirmation = findings.parse_answer({"action": "confirm", "reason": "Looked into", "evidence": "A log"})
        for each in [each for each in findings.list_findings(self.site) if each.state == "open"][:1]:
            findings.answer(self.site, each.id, confirmation, "test")

    def grid_factor(self):
        edit(self.site, "0.5 t/MWh", "0.52 t/MWh")

    def meter_limit(self):
        edit(self.site, "    max_rate: 5 MW", "    max_rate: 1.09 MW")

    def rule_set(self):
        edit(self.site, "accounting_rules: 1", "accounting_rules: 2")

    def restatement(self):
        with self.site.engine.connect() as connection:
            made = [seal.statement for seal in load_seals(connection)]
        number = self.rng.choice([each.seal for each in made if each.seal not in {s.restates for s in made}])
        seal_now(self.site, SealOrder("test", restates=number, reason="Again"))
        assert_as_if_all_was_read(self.site)


CHANGES = (
    *("late_reading", "conflict", "replacement", "late_import", "wrong_clock", "correction", "exchange", "calibration"),
    *("invoice", "answer", "grid_factor", "meter_limit", "rule_set", "restatement", "withdrawal", "withdrawal"),
)


@pytest.fixture
def history(make_site, monkeypatch):
    """The documents take most of a small seal's time, and are left out here."""
    monkeypatch.setattr(bundle, "DOCUMENTS", {})
    monkeypatch.setattr(bundle, "TABLES", {})
    return lambda seed=0: History(make_site(YEARS, now="2023-01-01T00:00Z"), seed)


def assert_as_if_all_was_read(site):
    with site.engine.connect() as connection:
        *earlier, seal = load_seals(connection)
        origin = Origin.model_validate(seal.statement.model_dump(include=set(Origin.model_fields)))
        scope = gather.load_scope(connection, origin, earlier)
        whole = report_data.assess(scope, gather.RawInputs(connection, scope).read(seal.statement.readings)).statement
    made_at_sealing = {"readings": {"__all__": {"settled", "continues"}}}
    made_at_sealing |= dict.fromkeys(("documents", "signed_by", "checkpoint_sha256"), True)
    assert seal.statement.model_dump(exclude=made_at_sealing) == whole.model_dump(exclude=made_at_sealing)
    return whole


@pytest.mark.parametrize("seed", range(2))
def test_after_any_changes_a_seal_states_exactly_what_all_the_readings_give(history, seed, caplog):
    plant, held_back = history(seed), []
    changes = plant.rng.sample(CHANGES, len(CHANGES))
    plant.seal(70)
    for pair in zip(changes[::2], changes[1::2], strict=True):
        for change in pair:
            getattr(plant, change)()
        plant.seal(plant.rng.choice([1, 31, 120, 200]))
        held_back.append(assert_as_if_all_was_read(plant.site).held_back_t)
    assert any(held_back)
    assert "reads all readings again" not in caplog.text, "a wrong checkpoint was only caught by the ledger"


@pytest.fixture
def work(monkeypatch):
    """The earliest day that is read of each meter's readings, and the years that are summarised."""
    done, stream, summarise = {}, gather.stream_readings, assessment.summarise_year

    def streaming(connection, meter_id, *arguments, **options):
        for piece in stream(connection, meter_id, *arguments, **options):
            done[meter_id] = min(done.get(meter_id, date.max), from_us(int(piece[0][0])).date())
            yield piece

    def summarising(evidence, first, *arguments, **options):
        done.setdefault("years", set()).add(first.year)
        return summarise(evidence, first, *arguments, **options)

    monkeypatch.setattr(gather, "stream_readings", streaming)
    monkeypatch.setattr(assessment, "summarise_year", summarising)
    return done


def test_only_what_is_new_or_has_changed_is_read(history, work):
    plant = history()
    gas, power = map(plant.site.meter_id, ("gas", "power"))
    for days in (200, 250, 30):
        plant.seal(days)

    def days_read(**more):
        work.clear()
        sealed_until = plant.last
        plant.seal(30, **more)
        return [(sealed_until - work[meter]).days for meter in (gas, power)]

    note(plant.site, "power", "calibration", date=plant.last, error_percent=0.1, certificate="C")
    note(plant.site, "gas", "invoice", reference="A", total=24_000, **{"from": "2024-05-01", "to": "2024-05-10"})
    assert (max(days_read()) < 10, work["years"]) == (True, {2024})

    add(plant.site, "power", [(us("2023-12-01T01:00Z"), 0.1)])
    of_gas, of_power = days_read()
    assert (of_gas < 10, 190 < of_power < 330, work["years"]) == (True, True, {2023, 2024})
    assert max(days_read()) < 10
    assert min(days_read(reread=True)) > 550


def test_altered_tables_never_raise_a_seal(history, caplog):
    plant = history()
    plant.seal(420), plant.seal(20)

    def as_owner(statement):
        with plant.site.engine.begin() as connection:
            run(connection, f"SET LOCAL session_replication_role = replica; {statement}")

    def seal_after(statement):
        as_owner(statement)
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            plant.seal(3)
        assert_as_if_all_was_read(plant.site)
        return caplog.text

    # Each part gets the content of another, which is well formed.
    others = "SELECT content FROM checkpoint_parts other WHERE other.sha256 <> own.sha256 ORDER BY sha256 LIMIT 1"
    not_the_list = "get_byte(content, 0) <> 123"
    assert "is altered" in seal_after(f"UPDATE checkpoint_parts own SET content = ({others}) WHERE {not_the_list}")
    assert seal_after("SELECT") == ""
    assert "is missing" in seal_after("DELETE FROM checkpoint_parts")
    assert "not signed by a key in this data folder" in seal_after(
        "UPDATE seals SET statement = statement || ' ' WHERE number = (SELECT max(number) FROM seals)"
    )
    add(plant.site, "power", [(us("2023-05-01T01:00Z"), 0.0)])
    assert "differ from those of the stored ledger" in seal_after("DELETE FROM reading_changes")
    raised = f"UPDATE hours SET total = total * 2 WHERE meter_id = {plant.site.meter_id('power')}"
    seal_after(f"{raised}; UPDATE ledger_days SET be_p = be_p * 2")


def test_a_seal_keeps_only_the_parts_that_it_needs(history):
    plant = history()
    plant.seal(400)

    def parts():
        with plant.site.engine.connect() as connection:
            return run(connection, "SELECT count(*) FROM checkpoint_parts").scalar()

    plant.seal(1)
    before = parts()
    plant.seal(1)
    assert parts() == before < 3 * len(METERS) + 3


def test_a_new_process_checks_only_the_years_that_have_changed(history, make_site, monkeypatch):
    plant, summarised = history(), []
    plant.seal(500), plant.seal(1)
    monkeypatch.setattr(
        live, "summarise_year", lambda *given: summarised.append(given[1].year) or summarise_year(*given)
    )

    def in_a_new_process():
        summarised.clear()
        site = make_site(YEARS, database_url=plant.site.settings.database_url)
        site.now_us = plant.site.now_us
        catch_up(site)
        return sorted(summarised), [each.kind for each in findings.list_findings(site)]

    years, kinds = in_a_new_process()
    assert (years, "invoice_mismatch" in kinds) == ([2024], False)
    note(plant.site, "gas", "invoice", reference="A", total=40_000, **{"from": "2023-06-01", "to": "2023-06-10"})
    for expected in ([2023, 2024], [2023, 2024], [2024]):
        years, kinds = in_a_new_process()
        assert (years, "invoice_mismatch" in kinds) == (expected, True)
        add(plant.site, "power", [(us("2024-05-20T01:00Z") + plant.rng.randrange(HOUR_US), 1.0)])
