"""A file that holds one meter and does not name it: which column has its values, and whether it is only one."""

import re
from collections import Counter
from collections.abc import Collection

from cogenledger.errors import UserError
from cogenledger.formats import listed
from cogenledger.ingest.files.headings import METER_WORDS, SERIES_WORDS, VALUE_WORDS, MeterNames, as_unit, key, words_of
from cogenledger.ingest.files.numbers import is_number
from cogenledger.ingest.files.options import ImportOptions, OptionNeededError, shown
from cogenledger.ingest.files.rows import Row, filled, text_at, text_of
from cogenledger.ingest.files.statuses import subject_of
from cogenledger.ingest.files.time_columns import has_time, is_time_word, numbers_periods
from cogenledger.ingest.files.times import kind_of_time

NAMES_A_METER = re.compile(
    r"(?:meter|tag|point|channel|sensor|signal|zähler|ean|mpan|mprn|nmi|account)(?:id|name|number|nummer|no|nr|code\w*)?"
)
NOT_READINGS = re.compile(
    r"\b(?:costs?|price|charges?|duration|account|serial|number|no|nr|id|code|index|row|year|month|kosten|preis|eur|usd)\b"
)


def table_start(rows: list[Row], most_headings: int) -> tuple[int, int] | None:
    """The places of the headings (-1 if there are none) and of the first reading.

    The headings are the wordiest row just above that reading. A title such as `Period, 2025-01-01, 31` is no reading,
    because it is narrower than the table or has its date in another column.
    """
    shapes = {
        at: (len(row), next((index for index, cell in enumerate(row) if has_time([cell])), 0))
        for at, row in enumerate(rows)
        if has_time(row)
    }
    readings = [at for at in shapes if filled(rows[at]) > 1 and any(map(is_number, rows[at]))]
    if not readings:
        return None
    width, date = Counter(shapes[at] for at in readings).most_common(1)[0][0]
    first = next(at for at in readings if shapes[at][1] == date and shapes[at][0] >= width - 2)
    while shapes.get(first - 1) == (width, date):
        first -= 1
    nearest = [at for at in range(first - 1, max(-1, first - most_headings), -1) if at not in shapes]
    wordiest = max(nearest, key=lambda at: sum(bool(t) and not as_unit(t) for t in map(text_of, rows[at])), default=-1)
    return wordiest, first


def value_column(place: str, headings: list[str], rows: list[Row], names: MeterNames, meter: str | None) -> int | None:
    """The column of numbers that can be a meter's readings. Where several can, the user is asked."""
    numeric = []
    for index, heading in enumerate(headings):
        texts, words = [text for row in rows if (text := text_at(row, index))], words_of(heading)
        is_time = is_time_word(heading) or numbers_periods(heading) or (index == 0 and all(map(kind_of_time, texts)))
        is_value = not VALUE_WORDS.isdisjoint(words) or any(len(word) > 1 and as_unit(word) for word in words)
        is_other = NOT_READINGS.search(" ".join(words)) or not (METER_WORDS | SERIES_WORDS).isdisjoint(words)
        if any(map(is_number, texts)) and not is_time and subject_of(heading) is None and (is_value or not is_other):
            numeric.append(index)
    if meter and len(numeric) > 1:
        # A column in a unit of another kind is not the meter's. One with no unit may be.
        units = {index: names.unit_within(headings[index], meter) for index in numeric}
        numeric = [i for i in numeric if names.converts(units[i], meter) or not as_unit(units[i] or "")] or numeric
        if any(
            units[i] and names.converts(units[i], meter) and not names.by_interval(units[i], meter) for i in numeric
        ):
            numeric = [index for index in numeric if not names.by_interval(units[index], meter)]
    if len(numeric) >= 23 and not any(headings[index] for index in numeric):
        raise UserError(
            f"{place}: {len(numeric)} columns hold numbers, and have no headings. If each row is a day, add a row of "
            'headings such as Date, 00:00, 01:00. If each column is a meter, give --map "#2=METER" and no --meter.'
        )
    if len(numeric) > 1:
        choices = [headings[i] if headings[i] and headings.count(headings[i]) == 1 else f"#{i + 1}" for i in numeric]
        raise OptionNeededError(f"{place}: {len(numeric)} columns hold numbers.", "value_column", choices)
    return numeric[0] if numeric else None


def series_columns(
    headings: list[str], rows: list[Row], times: list[int], used: Collection[int], unit: int | None
) -> list[int]:
    """The columns that would show a second series: those that name one, and any that tells rows of one time apart."""
    free = [index for index in range(len(headings)) if index not in used]
    named = [index for index in free if NAMES_A_METER.fullmatch(key(headings[index]))]

    def repeats(*more: int) -> int:
        indexes = [*times, *more, *([] if unit is None else [unit])]
        return len(rows) - len(Counter(tuple(text_at(row, index) for index in indexes) for row in rows))

    if 3 * (repeated := repeats()) < len(rows):
        return named
    few = [i for i in free if len({text_at(row, i) for row in rows}) <= max(2, len(rows) // 2)]
    return [index for index in few if 2 * repeats(index) < repeated] + named


def several_series(place: str, column: str, series: Collection[str], options: ImportOptions) -> UserError:
    return UserError(
        f"{place}: the file holds more than one series, as {shown(column)} has {listed(sorted(map(shown, series)))}. "
        f"In place of --meter, give --meter-column {shown(column)} and --map NAME={options.meter} with the right name."
    )
