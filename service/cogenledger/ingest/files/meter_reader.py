"""What the readers of all layouts share: cells to values in a meter's unit, and the account of what was left out."""

import datetime as dt
import tempfile
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cogenledger.ingest.files.headings import MeterNames, key
from cogenledger.ingest.files.numbers import is_number
from cogenledger.ingest.files.options import printable, shown
from cogenledger.ingest.files.rows import Cell, text_of
from cogenledger.ingest.files.statuses import EMPTY, Statuses
from cogenledger.ingest.files.summary import MAX_LISTED, FileSummary, Marker, MeterSummary, Rejection
from cogenledger.ingest.files.totals import MeterTotal, Totals
from cogenledger.ingest.files.zones import MICROSECOND
from cogenledger.metering.time import Bools, Ints

Times = NDArray[np.int64]
Values = NDArray[np.float64]
Columns = dict[str, tuple[Times, Values]]

MARKERS = (
    "-|N/A|NaN|null|none|nil|missing|bad|bad input|bad quality|bad data|no data|no value|no sample|no result|"
    "I/O timeout|comm fail|scan off|shutdown|pt created|calc failed|configure|not connect|intf shut|offline|"
    "invalid|error|fault|uncertain|questionable|#VALUE!|#DIV/0!|#REF!|#NUM!|#NAME?|#NV|n.v.|k.A."
)
NO_READING = frozenset(map(key, MARKERS.split("|")))


@dataclass(frozen=True)
class Bounds:
    """What can be a reading. `time_problem` says why an instant is refused, and accepts one unbroken span."""

    time_problem: Callable[[int], str | None]
    largest_value: float


def duration(seconds: float) -> str:
    """A length of time as a plant file would give it."""
    size, unit = next((pair for pair in ((86_400, "d"), (3600, "h"), (60, "min")) if seconds >= pair[0]), (1, "s"))
    return f"{seconds / size:.3g} {unit}"


class MeterReader(ABC):
    """Reads a file once. `summary` is complete when `batches` ends."""

    def __init__(
        self,
        summary: FileSummary,
        names: MeterNames,
        statuses: Statuses,
        bounds: Bounds,
        on_rejection: Callable[[Rejection], None] | None,
    ) -> None:
        self.summary, self._names, self._statuses = summary, names, statuses
        self._bounds, self._on_rejection = bounds, on_rejection
        self._meters: dict[str, MeterSummary] = {}
        self._labels: dict[str, str] = {}
        self._units: dict[str, set[str]] = defaultdict(set)
        self._markers: dict[str, Marker] = {}
        self._pending: list[tuple[int, str | None, str]] = []
        self._unmatched: dict[str, None] = {}
        #: The meters whose times were moved by their `interval`, which must therefore be the file's.
        self._moved: set[str] = set()
        #: The shortest time that a meter's value can cover, where the file's times are days or months.
        self._least_step_s: dict[str, float] = {}

    @abstractmethod
    def _columns(self) -> Iterator[tuple[Columns, float]]:
        """As `batches`, with NaN for a value that is left out."""

    def batches(self) -> Iterator[tuple[Columns, float]]:
        """Each chunk's readings by meter, and the part of the file that has been read."""
        with tempfile.TemporaryFile() as file:
            totals = Totals(file)
            for columns, done in self._columns():
                self._list_rejections()
                yield self._counted(columns, totals), done
            self.summary.meters = [self._meters[meter] for meter in self._names.plant.meters if meter in self._meters]
            for entry in self.summary.meters:
                self._add_total(entry, totals.of(entry.meter, self._names.plant.meters[entry.meter]))
        self.summary.unmatched = list(map(printable, self._unmatched))
        if len(self._unmatched) >= MAX_LISTED:
            self.summary.notes.append(f"Only the first {MAX_LISTED:,} names that no meter has are listed.")
        self.summary.warnings += self._names.why_left_out(self._unmatched)
        self.summary.no_reading = list(self._markers.values())

    def _add_total(self, entry: MeterSummary, total: MeterTotal) -> None:
        name, meter, warn = entry.meter, self._names.plant.meters[entry.meter], self.summary.warnings.append
        entry.total, entry.total_unit = total.total, None if total.total is None else meter.total_unit
        self.summary.own_conflicts += total.conflicts
        if total.first_conflict_us is not None:
            warn(
                f"{name}: the file conflicts with itself. {total.conflicts:,} of its values differ from another of the "
                f"same time, first at {self._instant(total.first_conflict_us):%Y-%m-%d %H:%M}, and only the upper one "
                "counts. Check whether the file holds more than one series."
            )
        tied = meter.kind == "amount" or name in self._moved
        least_s = self._least_step_s.get(name, 0)
        if (step_s := total.step_s or (least_s if least_s > meter.interval_s else None)) and (
            not 0.8 < step_s / meter.interval_s < 1.25 if tied else meter.kind == "rate" and step_s > meter.max_gap_s
        ):
            warn(
                f"{name}: the file has a value every {duration(step_s)}, but the meter's `interval` is "
                f"{duration(meter.interval_s)}. Each value is taken to cover one interval, so hours and totals "
                f"may be wrong."
            )
        if total.looks_like_counter:
            warn(
                f"{name}: the values only rise, as a register's readings do, but the meter is of kind `amount`, so "
                "they are added up. Export the amount of each interval, or use a meter of kind `counter`."
            )
        if total.looks_like_amount:
            warn(
                f"{name}: the values often fall, as the amounts of intervals do, but the meter is of kind `counter`, "
                "so only their rises count. Export the register's readings, or use a meter of kind `amount`."
            )
        if total.too_fast and 2 * total.too_fast >= entry.readings:
            warn(f"{name}: {total.too_fast:,} of the values are above the meter's `max_rate`. Check the unit.")

    def _good_statuses(self, heading: str, cells: Sequence[Cell], lines: Ints, wanted: Bools) -> Bools:
        """Which cells of a status column are good. The others are counted, where their value was `wanted`."""
        bad = {cell for cell in set(cells) if not self._statuses.is_good(heading, cell)}
        if not bad:
            return np.ones(len(cells), dtype=np.bool_)
        good = np.array([cell not in bad for cell in cells])
        for at in np.flatnonzero(~good & wanted).tolist():
            self._mark(int(lines[at]), f"{heading} {text_of(cells[at]) or EMPTY}".strip())
        return good

    def _converted(self, lines: Ints, values: Values, meter: str, unit: str | None) -> Values:
        """Values in a unit that is known to convert to the meter's."""
        scale, offset = self._names.conversion(unit, meter)
        if unit:
            self._units[meter].add(unit)
        converted = values
        if (scale, offset) != (1.0, 0.0):
            with np.errstate(over="ignore"):
                # 1234.6 kWh must equal the 1.2346 MWh of another file, or the two would be stored as a conflict.
                converted = np.array([float(f"{value:.15g}") for value in (values * scale + offset).tolist()])
        lost = ~(np.abs(converted) <= self._bounds.largest_value) & ~np.isnan(values)
        self._reject_values(lines[lost], meter, "the number is too large to be a reading")
        converted[lost] = np.nan
        return converted

    def _counted(self, columns: Columns, totals: Totals) -> Columns:
        """The columns without their missing values, added to the summary."""
        kept = {}
        for meter, (all_times_us, all_values) in columns.items():
            times_us, values = all_times_us[~np.isnan(all_values)], all_values[~np.isnan(all_values)]
            if not len(values):
                continue
            kept[meter] = times_us, values
            totals.add(meter, times_us, values)
            ends = [(self._instant(times_us[at]), float(values[at])) for at in (times_us.argmin(), times_us.argmax())]
            if before := self._meters.get(meter):
                ends += [(before.first_time, before.first_value), (before.last_time, before.last_value)]
            first, last = min(ends), max(ends)
            self._meters[meter] = MeterSummary(
                meter=meter,
                column=printable(self._labels[meter]),
                unit=self._names.plant.meters[meter].unit,
                file_units=sorted(map(printable, self._units[meter])),
                readings=len(values) + (before.readings if before else 0),
                first_time=first[0],
                first_value=first[1],
                last_time=last[0],
                last_value=last[1],
            )
            self.summary.readings += len(values)
        return kept

    def _instant(self, time_us: int | np.int64) -> dt.datetime:
        """In plant time, with a fixed offset so that the two passes of a repeated hour compare rightly."""
        local = (dt.datetime.fromtimestamp(0, dt.UTC) + int(time_us) * MICROSECOND).astimezone(self._names.plant.zone)
        return local.replace(tzinfo=dt.timezone(local.utcoffset() or dt.timedelta()))

    def _explain_missing(self, line: int, meter: str, text: str) -> None:
        if not text:
            self.summary.empty_cells += 1
        elif key(text) in NO_READING:
            self._mark(line, text)
        else:
            hint = f" with a decimal {self.summary.decimal}" if is_number(text) else ""
            self._pending.append((line, meter, f"{shown(text)} is not a number{hint}"))

    def _mark(self, line: int, text: str) -> None:
        text = text[:60] if text[:60] in self._markers or len(self._markers) < 50 else "others"
        if text not in self._markers:
            self._markers[text] = Marker(text=printable(text), first_line=line)
        marker = self._markers[text]
        marker.cells, marker.first_line = marker.cells + 1, min(line, marker.first_line)

    def _leave_unmatched(self, name: str, rows: int) -> None:
        self.summary.unmatched_rows += rows
        if len(self._unmatched) < MAX_LISTED:
            self._unmatched[name[:200]] = None

    def _reject_row(self, line: int, reason: str) -> None:
        self.summary.rows += 1
        self._pending.append((line, None, reason))

    def _reject_values(self, lines: Ints, meter: str | None, reason: str) -> None:
        self._pending.extend((line, meter, reason) for line in lines.tolist())

    def _list_rejections(self) -> None:
        self.summary.rejected_count += len(self._pending)
        listed = len(self._pending) if self._on_rejection else MAX_LISTED - len(self.summary.rejected)
        for line, meter, reason in sorted(self._pending, key=lambda entry: entry[0])[:listed]:
            rejection = Rejection(line=line, meter=meter, reason=printable(reason, 400))
            if len(self.summary.rejected) < MAX_LISTED:
                self.summary.rejected.append(rejection)
            if self._on_rejection:
                self._on_rejection(rejection)
        self._pending.clear()
