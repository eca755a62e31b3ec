"""Files that give each value its own interval: a day in each row, NEM12, and Green Button's XML."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cogenledger.errors import UserError
from cogenledger.formats import listed
from cogenledger.ingest.files.headings import MeterNames, as_unit, key
from cogenledger.ingest.files.meter_reader import Bounds, Columns, MeterReader, duration
from cogenledger.ingest.files.numbers import DecimalSurvey, read_numbers
from cogenledger.ingest.files.options import ImportOptions, OptionNeededError, shown
from cogenledger.ingest.files.regrouping import Regrouper, can_regroup
from cogenledger.ingest.files.rows import CHUNK_CELLS, Cell, Table, text_of
from cogenledger.ingest.files.stamps import wanted_stamp
from cogenledger.ingest.files.statuses import Statuses
from cogenledger.ingest.files.summary import FileSummary, Rejection
from cogenledger.metering.time import DAY_US, SECOND_US, Floats, Ints

MOST_CHANNELS = 10_000


class Channel(NamedTuple):
    """One series of a file. The first of its `names` is its own, and the others may be shared with other series.

    `is_register` says that the values are a counter's, at the end of each interval.
    """

    names: tuple[str, ...]
    unit: str | None
    power_of_ten: int = 0
    is_register: bool = False

    @property
    def label(self) -> str:
        return self.names[0] if self.names else ""


class Run(NamedTuple):
    """Values of one channel, in intervals of one length. `statuses` has one cell for each value, by heading."""

    channel: Channel
    line: int
    starts_us: Ints
    length_us: int
    cells: Sequence[Cell]
    statuses: Mapping[str, Sequence[Cell]]
    done: float


@dataclass
class IntervalFile:
    """`runs()` reads the file from the top each time. `legend` explains its statuses."""

    table: Table
    summary: FileSummary
    runs: Callable[[], Iterator[Run | Rejection]]
    legend: Mapping[str, str] = field(default_factory=dict)


def read_intervals(
    file: IntervalFile,
    names: MeterNames,
    options: ImportOptions,
    bounds: Bounds,
    progress: Callable[[float], None],
    on_rejection: Callable[[Rejection], None] | None,
) -> MeterReader:
    """Check the whole file, and match its channels with the meters."""
    place = file.table.name
    for flag in ("stamp", "value_column"):
        if getattr(options, flag):
            raise UserError(f"{place} gives each value its interval. Leave out --{flag.replace('_', '-')}.")
    decimals, statuses = DecimalSurvey(), Statuses(options.good)
    seen: dict[Channel, Statuses] = {}
    for run in file.runs():
        if isinstance(run, Run):
            if run.channel not in seen and len(seen) == MOST_CHANNELS:
                raise UserError(f"{place} has more than {MOST_CHANNELS:,} channels. Export fewer.")
            own = seen.get(run.channel) or seen.setdefault(run.channel, Statuses())
            for heading, cells in run.statuses.items():
                own.see(heading, (cell for cell, value in zip(cells, run.cells, strict=True) if value != ""))
            if not (file.summary.decimal or options.decimal):
                decimals.see(run.cells, [run.line] * len(run.cells))
            progress(run.done)
    file.summary.decimal = options.decimal or file.summary.decimal or decimals.mark(file.table)
    meters = _meters_of(place, list(seen), names, options)
    for channel in meters:
        statuses.add(seen[channel])
    statuses.ask_about_unknown(place, file.legend)
    return _IntervalReader(file, meters, names, statuses, bounds, on_rejection)


def _meters_of(
    place: str, channels: list[Channel], names: MeterNames, options: ImportOptions
) -> dict[Channel, tuple[str, str | None]]:
    """The meter and the unit of each channel that has a meter."""
    known = {key(name) for channel in channels for name in channel.names}
    for flag, name in (*(("--map", name) for name in options.map), *(("--unit", name) for name in options.unit)):
        if channels and key(name) not in known and not (flag == "--unit" and name in names.plant.meters):
            listing = listed([shown(channel.label) for channel in channels])
            raise UserError(f"{place}: {flag} names {shown(name)}, which is not a channel. The file has {listing}.")
    claims: dict[str, dict[Channel, str | None]] = defaultdict(dict)
    for channel in channels:
        match = next(filter(None, map(names.match, channel.names)), None)
        if meter := options.meter or (match and match.meter):
            stated = channel.unit or (match and match.unit) or names.unit_within(channel.label, meter, only_known=True)
            given = names.given_unit(*channel.names, meter)
            mixed = len({as_unit(other.unit or "") for other in channels}) > 1 and not names.given_unit(*channel.names)
            claims[meter][channel] = given if given and not (mixed and as_unit(stated or "")) else stated
    if channels and not claims:
        listing = listed([shown(channel.label) for channel in channels if channel.label])
        raise UserError(
            f"{place}: no channel matches a meter. The channels are {listing}. Add the names to the meters' `aliases`, "
            "or give --map NAME=METER. If the whole file is one meter, give --meter NAME."
            if listing
            else f"{place} does not name its meter. Say which it is with --meter NAME."
        )
    meters: dict[Channel, tuple[str, str | None]] = {}
    for meter, units in claims.items():
        fitting = {channel: unit for channel, unit in units.items() if names.converts(unit, meter)}
        fitting = {c: unit for c, unit in fitting.items() if not names.by_interval(unit, meter)} or fitting
        is_counter = names.plant.meters[meter].kind == "counter"
        suited = {channel: unit for channel, unit in fitting.items() if channel.is_register == is_counter}
        if not fitting:
            channel, unit = next(iter(units.items()))
            names.refuse_unit(place, f"channel {shown(channel.label)}", unit, meter)
        if not suited:
            holds, kind = (
                ("a value for each interval", "amount") if is_counter else ("a register's readings", "counter")
            )
            raise UserError(
                f"{place} holds {holds}, and {meter} is of kind {names.plant.meters[meter].kind}. Import it into a "
                f"meter of kind `{kind}`."
            )
        labels = list(dict.fromkeys(channel.label for channel in suited))
        if len(labels) > 1 and (options.meter or not all(names.names_exactly(label, meter) for label in labels)):
            problem = f"{place}: {len(labels)} channels could be {meter}."
            raise OptionNeededError(problem, "map", [f"{label}={meter}" for label in labels])
        meters |= {channel: (meter, unit) for channel, unit in suited.items()}
    return meters


class _IntervalReader(MeterReader):
    def __init__(
        self,
        file: IntervalFile,
        meters: dict[Channel, tuple[str, str | None]],
        names: MeterNames,
        statuses: Statuses,
        bounds: Bounds,
        on_rejection: Callable[[Rejection], None] | None,
    ) -> None:
        super().__init__(file.summary, names, statuses, bounds, on_rejection)
        self._file, self._meter_of = file, meters
        self._regroupers: dict[str, Regrouper] = {}

    def _columns(self) -> Iterator[tuple[Columns, float]]:
        waiting: dict[tuple[Channel, tuple[str, ...], bool], list[Run]] = defaultdict(list)
        cells = 0
        for run in self._file.runs():
            if isinstance(run, Rejection):
                self._reject_row(run.line, run.reason)
                cells += 1
            else:
                self.summary.rows += 1
                if self._accepts(run):
                    waiting[run.channel, tuple(run.statuses), self._fits(run)].append(run)
                    meter = self._names.plant.meters[self._meter_of[run.channel][0]]
                    parts = 1 if self._fits(run) else int(run.length_us / SECOND_US / meter.interval_s)
                    cells += len(run.cells) * max(0, parts - 1)
                cells += len(run.cells)
            if cells >= CHUNK_CELLS:
                yield from ((self._read(runs), runs[-1].done) for runs in waiting.values())
                self._list_rejections()
                waiting, cells = defaultdict(list), 0
        yield from ((self._read(runs), 1.0) for runs in waiting.values())
        for name, regrouper in self._regroupers.items():
            for line, start_us in regrouper.unfilled():
                start = f"{self._instant(start_us):%Y-%m-%d %H:%M}"
                reason = f"good values cover only a part of the meter's interval from {start}, so it is left out"
                self._pending.append((line, name, reason))
        yield {}, 1.0

    def _fits(self, run: Run) -> bool:
        """Whether a run's intervals are its meter's. Days and billing months vary in length."""
        interval_us = self._names.plant.meters[self._meter_of[run.channel][0]].interval_s * SECOND_US
        tolerance = 0.2 if interval_us >= DAY_US else 0.01
        return run.channel.is_register or abs(run.length_us / interval_us - 1) <= tolerance

    def _accepts(self, run: Run) -> bool:
        if run.channel not in self._meter_of:
            self._leave_unmatched(run.channel.label, 1)
            return False
        name = self._meter_of[run.channel][0]
        meter = self._names.plant.meters[name]
        if self._fits(run) or can_regroup(run.length_us, meter):
            return True
        lengths = f"{duration(run.length_us / SECOND_US)}, and the meter's `interval` is {duration(meter.interval_s)}"
        cure = "export shorter intervals, or give the meter the file's `interval`"
        self._pending.append((run.line, name, f"the file's intervals last {lengths}; {cure}"))
        return False

    def _read(self, runs: list[Run]) -> Columns:
        channel = runs[0].channel
        name, unit = self._meter_of[channel]
        self._labels.setdefault(name, channel.label or name)
        counts, cells = [len(run.cells) for run in runs], [cell for run in runs for cell in run.cells]
        lines, lengths_us = np.repeat([(run.line, run.length_us) for run in runs], counts, axis=0).T
        starts_us = np.concatenate([run.starts_us for run in runs])
        times_us = starts_us if wanted_stamp(self._names.plant.meters[name]) == "start" else starts_us + lengths_us
        wanted = np.ones(len(cells), dtype=np.bool_)
        problem = self._bounds.time_problem
        if problem(int(times_us.min())) or problem(int(times_us.max())):
            for at, time_us in enumerate(times_us.tolist()):
                if reason := problem(time_us):
                    wanted[at] = False
                    self._pending += [(int(lines[at]), name, reason)] * (cells[at] != "")
        for heading in runs[0].statuses:
            statuses = [cell for run in runs for cell in run.statuses[heading]]
            wanted &= self._good_statuses(heading, statuses, lines, wanted)
        numbers = read_numbers(cells, self.summary.decimal)
        for at in np.flatnonzero(np.isnan(numbers) & wanted).tolist():
            self._explain_missing(int(lines[at]), name, text_of(cells[at]))
        with np.errstate(over="ignore"):
            power = channel.power_of_ten
            numbers = numbers * 10.0**power if power >= 0 else numbers / 10.0**-power
        values = self._converted(lines[wanted], numbers[wanted], name, unit)
        if self._fits(runs[0]):
            return {name: (times_us[wanted], values)}
        given = np.flatnonzero(wanted)[~np.isnan(values)]
        return self._regrouped(runs[0], lines[given], starts_us[given], lengths_us[given], values[~np.isnan(values)])

    def _regrouped(self, run: Run, lines: Ints, starts_us: Ints, lengths_us: Ints, values: Floats) -> Columns:
        name, unit = self._meter_of[run.channel]
        meter = self._names.plant.meters[name]
        if name not in self._regroupers:
            self._regroupers[name] = Regrouper(meter, self._names.plant.zone)
            how = "combined" if run.length_us < meter.interval_s * SECOND_US else "divided evenly"
            self.summary.notes.append(
                f"{name}: the file's intervals of {duration(run.length_us / SECOND_US)} are {how} into the meter's "
                f"`interval` of {duration(meter.interval_s)}."
            )
        are_amounts = (meter.kind == "amount") != self._names.by_interval(unit, name)
        starts_us, ends_us, values = self._regroupers[name].add(lines, starts_us, lengths_us, values, are_amounts)
        return {name: (starts_us if wanted_stamp(meter) == "start" else ends_us, values)}
