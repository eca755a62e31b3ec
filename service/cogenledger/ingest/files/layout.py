"""Where a table of readings starts, and what each of its columns holds."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from zoneinfo import ZoneInfo

from cogenledger.errors import UserError
from cogenledger.formats import listed
from cogenledger.ingest.files import headings as words
from cogenledger.ingest.files.column_units import general_unit, multiplier_warnings, own_units, units_of_titles
from cogenledger.ingest.files.companions import Companions
from cogenledger.ingest.files.heading_units import unit_in
from cogenledger.ingest.files.headings import MeterNames, as_unit, find_column, is_word, name_and_unit, split_brackets
from cogenledger.ingest.files.numbers import is_number
from cogenledger.ingest.files.one_meter import series_columns, table_start, value_column
from cogenledger.ingest.files.options import ImportOptions, OptionNeededError, shown
from cogenledger.ingest.files.rows import Row, Table, filled, text_at, text_of, whole_text
from cogenledger.ingest.files.stamps import wanted_stamp
from cogenledger.ingest.files.tables import NoTableError
from cogenledger.ingest.files.time_columns import (
    TimeColumns,
    find_time_columns,
    has_time,
    is_time_word,
    numbers_periods,
    stated_zone,
    time_groups,
)
from cogenledger.ingest.files.times import kind_of_time

Rows = list[tuple[int, Row]]
MAX_SUBHEADINGS = 8


@dataclass(frozen=True)
class ValueColumn:
    """A column of numbers: one meter's in the wide layout, or that of each row's meter in the long."""

    index: int
    heading: str
    meter: str | None
    unit: str | None
    unit_index: int | None = None
    quality_index: int | None = None
    more_quality_indexes: tuple[int, ...] = ()
    #: Set if each tag has its own time column.
    time: TimeColumns | None = None

    @property
    def status_indexes(self) -> tuple[int, ...]:
        return () if self.quality_index is None else (self.quality_index, *self.more_quality_indexes)

    def meter_and_unit(self, name: str, names: MeterNames) -> tuple[str | None, str | None]:
        """Those of a row that has this `name` in the table's meter column, if it has one."""
        if self.meter or not (match := names.match(name)):
            return self.meter, self.unit
        if self.unit and match.unit and not as_unit(match.unit):
            return match.meter, self.unit
        return match.meter, match.unit or self.unit

    def given_unit(self, name: str, meter: str, names: MeterNames) -> str | None:
        """What --unit says of a row's name or meter, or of this column."""
        return names.given_unit(name, meter, f"#{self.index + 1}", self.heading, split_brackets(self.heading)[0])


@dataclass
class Layout:
    headings: list[str]
    header_line: int
    last_heading_line: int
    time: TimeColumns
    zone: dt.tzinfo
    values: list[ValueColumn]
    meter_index: int | None
    notes: list[str] = field(default_factory=list)
    #: The rows between the headings and the readings.
    subheadings: list[Row] = field(default_factory=list)
    #: The columns that must hold one value only, since the whole file is said to be one meter.
    series_indexes: list[int] = field(default_factory=list)
    #: The columns that hold neither numbers nor statuses in the first rows, and may hold statuses further down.
    undecided_indexes: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def times(self) -> list[TimeColumns]:
        return list(dict.fromkeys(column.time or self.time for column in self.values))

    @cached_property
    def used(self) -> set[int]:
        of_values = (i for column in self.values for i in (column.index, column.unit_index, *column.status_indexes))
        of_times = (index for time in self.times for index in time.indexes)
        return {index for index in (*of_times, self.meter_index, *of_values) if index is not None}

    @property
    def unused(self) -> list[str]:
        used = self.used
        return [heading for index, heading in enumerate(self.headings) if heading and index not in used]


def find_layout(table: Table, names: MeterNames, options: ImportOptions) -> Layout:
    """Take as the headings the row that names the most meters and has times below it."""
    head = table.head()
    if options.meter:
        return _one_meter(table, head, options.meter, names, options)
    candidates = []
    for at, (line, row) in enumerate(head):
        headings = list(map(text_of, row))
        if not has_time(row):
            below = (
                [row for _, row in head[at + 1 : at + 1 + 5 * MAX_SUBHEADINGS] if has_time(row)]
                if options.meter_column
                else []
            )
            meter_index, values = _long_columns(table.place(line), headings, below, names, options)
            values = values or _wide_columns(headings, names)
            if values:
                candidates.append((len(values) + (meter_index is not None), at, meter_index, values))
    if not candidates and (start := table_start([row for _, row in head], MAX_SUBHEADINGS)):
        rows = [row for _, row in head[start[1] :]]
        blank = [""] * len(rows[0])  # no headings, so columns go by number
        meter_index, values = _long_columns(table.place(head[0][0]), blank, rows, names, options)
        if values := values or _wide_columns(blank, names):
            candidates.append((0, -1, meter_index, values))
    problem = None
    for _, at, meter_index, values in sorted(candidates, key=lambda candidate: (-candidate[0], candidate[1]))[
        :MAX_SUBHEADINGS
    ]:
        try:
            return _layout(table, head, at, meter_index, values, names, options)
        except NoTableError as error:
            problem = problem or error
    raise problem or _nothing_matches(table, head, names)


def _one_meter(table: Table, head: Rows, meter: str, names: MeterNames, options: ImportOptions) -> Layout:
    """The layout of a file that is one meter."""
    if (start := table_start([row for _, row in head], MAX_SUBHEADINGS)) is None:
        raise NoTableError(f"{table.name}: no row holds a date and a number. Export the file again.")
    at, first = start
    rows = [row for _, row in head[first:] if has_time(row)]
    headings = [text_at(head[at][1], index) if at >= 0 else "" for index in range(max(map(len, rows)))]
    place = table.place(head[max(at, 0)][0])
    if options.value_column:
        index = find_column(headings, options.value_column)
    else:
        named = [column.index for column in _wide_columns(headings, names) if column.meter == meter]
        index = named[0] if len(named) == 1 else value_column(place, headings, rows, names, meter)
    if index is None:
        raise NoTableError(f"{place}: no column of values was found for {meter}. Name it with --value-column.")
    if (match := names.match(headings[index])) and match.meter != meter and not options.value_column:
        raise UserError(f"{place}: the column {shown(headings[index])} is {match.meter}, not {meter}. Check --meter.")
    column = ValueColumn(index, headings[index], meter, names.unit_within(headings[index], meter))
    layout = _layout(table, head, at, None, [column], names, options)
    times, unit_index = layout.time.indexes, layout.values[0].unit_index
    layout.series_indexes = series_columns(headings, rows, times, layout.used, unit_index)
    return layout


def _long_columns(
    place: str, headings: list[str], rows: list[Row], names: MeterNames, options: ImportOptions
) -> tuple[int | None, list[ValueColumn]]:
    if options.meter_column:
        meter = find_column(headings, options.meter_column)
    else:
        named = [index for index, heading in enumerate(headings) if is_word(heading, words.METER_WORDS)]
        meter = min(named, key=lambda i: {"id": 2, "name": 1}.get(words.key(headings[i]), 0), default=None)
    if meter is None:
        return None, []
    if options.value_column:
        value = find_column(headings, options.value_column)
    else:
        value = next((i for i, heading in enumerate(headings) if name_and_unit(heading, words.VALUE_WORDS)), None)
        if value is None:
            value = next(
                (i for i, heading in enumerate(headings) if as_unit(heading) and not is_time_word(heading)), None
            )
        if value is None and options.meter_column:
            value = value_column(place, [*headings[:meter], "id", *headings[meter + 1 :]], rows, names, None)
    if value is None or meter == value:
        return None, []
    heading = headings[value]
    unit = as_unit(heading) or unit_in(heading, lambda text: any(names.converts(text, m) for m in names.plant.meters))
    return meter, [ValueColumn(value, heading, None, unit)]


def _wide_columns(headings: list[str], names: MeterNames) -> list[ValueColumn]:
    matches = [(index, heading, names.match(heading, index + 1)) for index, heading in enumerate(headings)]
    value_columns = [ValueColumn(index, heading, *match) for index, heading, match in matches if match]

    def rank(column: ValueColumn) -> int:
        meter = column.meter or ""
        return 2 * names.converts(column.unit, meter) - names.by_interval(column.unit, meter)

    # Beside `gas`, `gas (status)` is another column and not gas in an unknown unit.
    best: dict[str | None, int] = {}
    for column in value_columns:
        best[column.meter] = max(best.get(column.meter, 0), rank(column))
    return [column for column in value_columns if rank(column) == best[column.meter]]


def _layout(
    table: Table,
    head: Rows,
    at: int,
    meter_index: int | None,
    values: list[ValueColumn],
    names: MeterNames,
    options: ImportOptions,
) -> Layout:
    """`at` is the headings' place in `head`, or -1 if there are none."""
    first = (table_start([row for _, row in head], MAX_SUBHEADINGS) or (0, 0))[1]
    if 0 <= at < first and all(column.index for column in values) and all(_is_title(r) for _, r in head[at:first]):
        at = -1
    line, header = head[at] if at >= 0 else (0, ())
    start = at + 1 if at >= 0 else first
    place = table.place(line or head[start][0])
    while start < min(len(head), at + MAX_SUBHEADINGS) and not _is_data(head[start][1], values):
        start += 1
    if start == len(head):
        raise NoTableError(f"{place}: there are no readings below the headings. Export the file again.")
    parts = (head[:at], head[at + 1 : start], head[start:]) if at >= 0 else (head[:start], [], head[start:])
    above, below, rows = ([row for _, row in part] for part in parts)
    width = max(map(len, (header, *rows))) if header else Counter(map(len, rows)).most_common(1)[0][0]
    headings = [text_at(header, index) for index in range(max(width, *(column.index + 1 for column in values)))]
    labels = [heading or next(filter(None, (text_at(r, i) for r in below)), "") for i, heading in enumerate(headings)]
    values = [_beside_its_time(column, headings, rows) for column in values]
    for column in values:
        labels[column.index - 1] = "" if labels[column.index - 1] == column.heading else labels[column.index - 1]
    timed = [row for row in rows if has_time(row)] or rows
    time, values = _with_times(place, labels, timed, meter_index, values, names, options)
    time_indexes = [index for column in values for index in (column.time or time).indexes]
    if any(filled(row) > max(filled(header), *(i + 1 for i in time_indexes), values[-1].index + 1) for row in below):
        raise NoTableError(f"{place}: the table below has other headings. Say which meter each is with --map.")
    later = [text_of(cell) for row in rows if not has_time(row) for cell in row]
    _refuse_idle_options(place, headings + later, meter_index is not None, names, options)
    _refuse_repeats(place, values)
    if time.dates_only and not options.time_column and not options.meter:
        _refuse_shared_dates(place, rows, [time.date, *([] if meter_index is None else [meter_index])])
    taken = [*time_indexes, *([] if meter_index is None else [meter_index])]
    companions = Companions(place, labels, timed, [column.index for column in values], taken, options)
    values = [_with_companions(column, companions) for column in values]
    values = [_with_unit(place, column, above, below, names, len(values) == 1) for column in values]
    if options.timezone:
        zone: dt.tzinfo = ZoneInfo(options.timezone)
    else:
        own_indexes = [index for index in time_indexes if index not in time.suffixes]
        zone_labels = [text_at(row, index) for row in (header, *below) for index in own_indexes]
        zone_labels += [text for index in time.suffixes if "/" in (text := text_at(rows[0], index))]
        zone = stated_zone(place, zone_labels, list(map(whole_text, above)), names.plant.zone)
        _refuse_mixed_zones(place, labels, values, list(map(whole_text, above)), names.plant.zone)
    last_heading_line = head[start - 1][0] if start else 0
    layout = Layout(headings, line, last_heading_line, time, zone, values, meter_index, subheadings=below)
    layout.undecided_indexes = companions.undecided
    layout.warnings = [] if options.unit else multiplier_warnings(above, headings, timed)
    if meter_index is not None and layout.unused:
        layout.notes.append(f"These columns are not used: {listed([*map(shown, layout.unused)])}.")
    return layout


def _is_title(row: Row) -> bool:
    """The `from` of `Data from the historian` must not be taken for the heading of the starts of intervals."""
    text = text_at(row, 0)
    return has_time(row) or (filled(row) == 1 and not is_time_word(text) and not numbers_periods(text))


def _refuse_mixed_zones(
    place: str, labels: list[str], values: list[ValueColumn], titles: list[str], plant_zone: dt.tzinfo
) -> None:
    own = {labels[column.time.date] for column in values if column.time}
    if len({str(stated_zone(place, [label], titles, plant_zone)) for label in own}) > 1:
        raise UserError(
            f"{place}: the time columns {listed(sorted(map(shown, own)))} are not in one zone. Give each zone its own "
            "file. Only if they are in one zone after all, name it with --timezone."
        )


def _beside_its_time(column: ValueColumn, headings: list[str], rows: list[Row]) -> ValueColumn:
    """A historian may write a tag's name above its time column, and nothing above its values."""
    after = column.index + 1
    above_times = column.meter and any(kind_of_time(text_at(row, column.index)) == "stamp" for row in rows[:3])
    return replace(column, index=after) if above_times and headings[after : after + 1] == [""] else column


def _with_times(
    place: str,
    labels: list[str],
    rows: list[Row],
    meter_index: int | None,
    values: list[ValueColumn],
    names: MeterNames,
    options: ImportOptions,
) -> tuple[TimeColumns, list[ValueColumn]]:
    """The table's time columns, and its value columns, each with its own time if every tag has one."""
    taken = {column.index for column in values} | ({meter_index} if meter_index is not None else set())

    def within(span: range, chosen: ImportOptions) -> TimeColumns:
        stamps = _stamps([column for column in values if column.index in span], meter_index, rows, names)
        stamp = None if None in stamps or not stamps else "end" if stamps == {"end"} else "start"
        outside = {index for index in range(len(labels)) if index not in span}
        if (time := find_time_columns(place, labels, rows, taken | outside, chosen, stamp)) is None:
            raise NoTableError(
                f"{place}: no column below these headings holds dates such as 2025-01-31 06:00. Name it with "
                "--time-column."
            )
        return time

    groups = time_groups(labels, rows, taken) if meter_index is None else []
    # Where the groups are alike, no single --time-column can be right for all the tags.
    if not groups or (options.time_column and len({labels[span[0]] for span in groups}) > 1):
        return within(range(len(labels)), options), values
    plain = replace(options, time_column=())
    values = [replace(c, time=within(next(span for span in groups if c.index in span), plain)) for c in values]
    return values[0].time or within(groups[0], plain), values


def _is_data(row: Row, values: list[ValueColumn]) -> bool:
    texts = list(map(text_of, row))
    return (
        any(map(kind_of_time, texts))
        or has_time(row)
        or any(is_number(text_at(row, column.index)) for column in values)
    )


def _stamps(values: list[ValueColumn], meter_index: int | None, rows: list[Row], names: MeterNames) -> set[str | None]:
    """The end of its interval at which each meter of the first rows wants its time; None for a counter."""
    named = [column.meter for column in values]
    if meter_index is not None:
        named = [match.meter for row in rows if (match := names.match(text_at(row, meter_index)))]
    meters = [names.plant.meters[name] for name in named if name]
    return set(map(wanted_stamp, meters))


def _refuse_idle_options(
    place: str, headings: list[str], is_long: bool, names: MeterNames, options: ImportOptions
) -> None:
    """A mistyped --unit would otherwise leave values unconverted without a word."""
    for flag, name in (*(("--unit", name) for name in options.unit), *(("--map", name) for name in options.map)):
        named = names.match(name) if is_long else flag == "--unit" and name in names.plant.meters
        mapped = flag == "--map" and any(name_and_unit(heading, {words.key(name)}) for heading in headings)
        if not named and not mapped and find_column(headings, name) is None:
            raise UserError(f"{place}: {flag} names {shown(name)}, which is not one of the headings. Check the name.")


def _refuse_repeats(place: str, values: list[ValueColumn]) -> None:
    for meter in dict.fromkeys(column.meter for column in values):
        choices = [f"#{column.index + 1}={meter}" for column in values if column.meter == meter]
        if len(choices) > 1:
            raise OptionNeededError(f"{place}: {len(choices)} columns are named for {meter}.", "map", choices)


def _refuse_shared_dates(place: str, rows: list[Row], key_indexes: list[int]) -> None:
    """Rows that are told apart by a shift or a settlement period would all fall on midnight."""
    keys = Counter(tuple(text_at(row, i) for i in key_indexes) for row in set(map(tuple, rows)))
    if shared := [date for (date, *_), count in keys.items() if count > 2 and kind_of_time(date)]:
        raise UserError(
            f"{place}: several rows have the date {shown(min(shared))}, and no column holds times of day such as "
            "06:00 or numbers of periods. Add one."
        )


def _with_companions(column: ValueColumn, companions: Companions) -> ValueColumn:
    first, *more = companions.statuses_of(column.index) or (None,)
    others = tuple(index for index in more if index is not None)
    return replace(
        column, unit_index=companions.unit_of(column.index), quality_index=first, more_quality_indexes=others
    )


def _with_unit(
    place: str, column: ValueColumn, above: list[Row], below: list[Row], names: MeterNames, only_column: bool
) -> ValueColumn:
    """Settle a column's unit, and refuse one that its meter's cannot be made from."""
    meter = column.meter
    unit = names.given_unit(f"#{column.index + 1}", column.heading, split_brackets(column.heading)[0], meter or "")
    if not unit:
        stated = [*filter(None, [column.unit]), *own_units(column.index, above[-1] if above else (), below)]
        if len({as_unit(text) or text for text in stated}) > 1:
            choices = [f"#{column.index + 1}={text}" for text in dict.fromkeys(stated)]
            raise OptionNeededError(f"{place}: {shown(column.heading)} is given more than one unit.", "unit", choices)
        fits = partial(names.converts, meter=meter or "")
        titles = [*(row for row in below if filled(row) == 1), *above]
        unit = stated[0] if stated else general_unit(column.index, titles, fits, only_column)
        if not unit and meter and column.unit_index is None:
            _refuse_title_in_doubt(place, column, meter, units_of_titles(titles), names, only_column)
    if meter and not names.converts(unit, meter) and (column.unit_index is None or as_unit(unit or "")):
        names.refuse_unit(place, f"column {shown(column.heading)}", unit, meter)
    return replace(column, unit=unit)


def _refuse_title_in_doubt(
    place: str, column: ValueColumn, meter: str, units: list[str], names: MeterNames, only_column: bool
) -> None:
    """A title's unit may be meant for a column that has none of its own, and would then change its values."""
    details = names.plant.meters[meter]
    if details.kind == "gauge" or details.unit in units:
        return
    for unit in filter(as_unit, units):
        if names.conversion(unit, meter) != (1, 0) if names.converts(unit, meter) else only_column:
            raise UserError(
                f"{place}: a title names the unit {shown(unit)}, column {shown(column.heading)} has none, and meter "
                f"{meter} is in {details.unit}. Say which unit the values are in with --unit {meter}=UNIT."
            )


def _nothing_matches(table: Table, head: Rows, names: MeterNames) -> NoTableError:
    if not head:
        return NoTableError(f"{table.name} is empty. Export it again.")
    rows = [(line, list(filter(None, map(text_of, row)))) for line, row in head if not has_time(row)]
    if not rows or (len(rows) < len(head) and all(len(cells) == 1 and _is_title(cells) for _, cells in rows)):
        return NoTableError(
            f"{table.place(head[0][0])}: there are no headings. Say which column is which meter, as in --map "
            '"#3=METER", or give --meter NAME if the file is one meter.'
        )
    line, headings = max(rows, key=lambda each: (any(map(is_time_word, each[1])), len(each[1])))
    if calculated := names.why_left_out(headings):
        return NoTableError(f"{table.place(line)}: no column matches a meter that takes readings. {calculated[0]}")
    return NoTableError(
        f"{table.place(line)}: no column matches a meter. The headings are {listed([*map(shown, headings)])}; the "
        f"meters are {listed([*names.plant.meters])}. Add the headings to the meters' `aliases`, or give --map "
        "HEADING=METER. If each row names its meter, give --meter-column and --value-column. If the whole file "
        "is one meter, "
        "give --meter NAME."
    )
