"""The figures for monitoring. All are read from the database, so every process gives the same answer."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection

import cogenledger
from cogenledger.jobs.site import Site
from cogenledger.metering.silence import reported_by_reading_us
from cogenledger.metering.time import from_us, to_us
from cogenledger.methodologies.registry import methodology_of
from cogenledger.methodologies.tally import Totals
from cogenledger.plant.alerts import SEVERITIES
from cogenledger.services.customer_statements import customer_metrics
from cogenledger.services.efficiency_metrics import efficiency_metrics
from cogenledger.services.forecast_metrics import forecast_gauges, uncertainty_gauges
from cogenledger.services.tally import default_period
from cogenledger.store import dirty, job_runs, ledger, outbox, plants
from cogenledger.store.alerts import current_alerts, silences_in_force
from cogenledger.store.collectors import list_collectors
from cogenledger.store.database import snapshot
from cogenledger.store.ledger_findings import load_findings


@dataclass(frozen=True)
class Metric:
    """A gauge. Each row has a value for each of `labels`, and the figure."""

    name: str
    text: str
    labels: list[str]
    rows: list[tuple[tuple[str, ...], float]]


def current_metrics(site: Site) -> list[Metric]:
    """Meter ages, backlogs, the roll-up's lag, open alerts and the tally, all as of one moment, and then efficiency."""
    with snapshot(site.engine) as connection:
        metrics = list(_Scrape(site, connection).collect())
    return [*metrics, *(Metric(*each) for each in (*efficiency_metrics(site), *customer_metrics(site)))]


def _labelled(name: str, text: str, labels: list[str], rows: Iterable[tuple[tuple[str, ...], float]]) -> Metric:
    return Metric(name, text, labels, list(rows))


def _gauge(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    return _labelled(name, text, [label], (((key,), value) for key, value in values.items()))


def _single(name: str, text: str, value: float) -> Metric:
    return _labelled(name, text, [], [((), value)])


@dataclass
class _Scrape:
    site: Site
    connection: Connection

    def collect(self) -> Iterator[Metric]:
        self.plant, self.now = self.site.follow(self.connection).plant, from_us(self.site.now_us())
        names = (self.plant.name, cogenledger.__version__)
        yield _labelled("info", "The plant and the release", ["plant", "version"], [(names, 1)])
        for part in (self._meters, self._collectors, self._jobs, self._alerts, self._tally):
            yield from part()

    def _meters(self) -> Iterator[Metric]:
        stored, meters = plants.stored_meters(self.connection), self.plant.meters
        ages = {}
        for name, meter in meters.items():
            row = stored[name]
            reported = from_us(reported_by_reading_us(meter, to_us(row.last_time))) if row.last_time else row.added_at
            ages[name] = (self.now - reported).total_seconds()
        yield _gauge("meter_age_seconds", "Since its last reading, or if it has none since it was added", "meter", ages)
        limits = {name: meter.max_gap_s for name, meter in meters.items()}
        yield _gauge("meter_max_gap_seconds", "The age from which a meter is silent", "meter", limits)

    def _collectors(self) -> Iterator[Metric]:
        states = list_collectors(self.connection, self.now)
        for name, text, key in (
            ("age_seconds", "Since its last heartbeat", "age_s"),
            ("backlog_readings", "Readings in its spool that the service has not yet taken", "backlog"),
            ("set_aside_readings", "Readings that the service rejected", "set_aside"),
            ("dropped_readings", "Readings lost for want of room, in the life of its spool", "dropped"),
            ("clock_offset_seconds", "How far its clock is ahead of the service's", "clock_offset_s"),
        ):
            yield _gauge(f"collector_{name}", text, "collector", {s.name: getattr(s, key) or 0 for s in states})

    def _jobs(self) -> Iterator[Metric]:
        oldest = dirty.oldest_mark(self.connection)
        lag_s = max(0.0, (datetime.now(UTC) - oldest).total_seconds()) if oldest else 0.0
        yield _single("rollup_lag_seconds", "The age of the oldest write that is not yet in the figures", lag_s)
        # Prometheus keeps the label `job` for itself.
        runs = job_runs.list_runs(self.connection)
        yield _gauge("job_failures", "Failures since its last success", "name", {r.name: r.failures for r in runs})
        worked = {each.name: each.succeeded_at.timestamp() for each in runs if each.succeeded_at}
        yield _gauge("job_last_success_timestamp_seconds", "When it last worked", "name", worked)

    def _alerts(self) -> Iterator[Metric]:
        active = [each for each in current_alerts(self.connection, self.now) if not each.resolved_at]
        counts = Counter((each.kind, each.severity, each.state) for each in active)
        yield _labelled("alerts", "Alerts that are not resolved", ["kind", "severity", "state"], sorted(counts.items()))
        silences = silences_in_force(self.connection, self.now)
        unanswered = Counter(a.severity for a in active if a.state == "open" and not any(s.covers(a) for s in silences))
        text = "Alerts that are neither acknowledged nor silenced"
        yield _gauge("open_alerts", text, "severity", {each: unanswered[each] for each in SEVERITIES})
        queues = outbox.queues(self.connection)
        waiting = {name: queues[name].waiting if name in queues else 0 for name in self.plant.alerts.channels}
        yield _gauge("outbox_messages", "Messages that a channel has not yet taken", "channel", waiting)

    def _tally(self) -> Iterator[Metric]:
        """These come from the stored ledger, so a scrape never waits for a roll-up."""
        if self.plant.methodology is None or (state := ledger.load_state(self.connection)) is None:
            return
        period = default_period(self.site, None, None)
        totals = Totals.of(*period, ledger.sum_terms(self.connection, list(methodology_of(self.plant).terms), *period))
        parts = {part: getattr(totals, f"{part}_t") for part in ("baseline", "project", "leakage", "reductions")}
        yield _gauge("tally_tonnes", "Tonnes of CO2 in this crediting year to date", "part", parts)
        lost_t = sum(row.recoverable_t for row in ledger.load_adjustments(self.connection, *period))
        yield _single("tally_lost_tonnes", "An estimate of what gaps and calibration have cost this year", lost_t)
        findings = load_findings(self.connection)
        held_t = sum((each.held_within_t(*period) for each in findings), 0.0)
        yield _single("tally_held_back_tonnes", "The part of this year's tally that open findings hold back", held_t)
        held_t = sum((sum(each.held_back_t) for each in findings), 0.0)
        yield _single("held_back_tonnes", "What open findings hold back in the whole crediting period", held_t)
        count = sum(each.finding.state == "open" for each in findings)
        yield _single("open_findings", "The findings of the crediting period that wait for an answer", count)
        as_of = from_us(state.cutoff.as_of_us).timestamp()
        yield _single("tally_as_of_timestamp_seconds", "The instant to which the figures reach", as_of)
        yield from (Metric(*each) for each in forecast_gauges(self.site, self.connection))
        yield from (Metric(*each) for each in uncertainty_gauges(self.site, self.connection, state.cutoff.as_of_us))
