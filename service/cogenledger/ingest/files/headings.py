"""What a heading names: a time, a meter, a unit."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache, partial
from typing import NamedTuple, NoReturn

from cogenledger.errors import UserError
from cogenledger.ingest.files.heading_units import BRACKETS, MAX_HEADING, unit_in
from cogenledger.ingest.files.heading_units import as_unit as as_unit
from cogenledger.ingest.files.heading_units import split_brackets as split_brackets
from cogenledger.ingest.files.options import ImportOptions, printable, shown
from cogenledger.ingest.files.unit_spellings import split_multiplier
from cogenledger.plant.model import Plant
from cogenledger.plant.units import factor

JOINT = re.compile(r"[\s_,:/-]+(?:in\s+)?")


def key(text: str) -> str:
    """A name without its case, spacing and punctuation. A break between digits counts: TT-1-11 is not TT-11-1."""
    words = re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", text).casefold())
    return re.sub(r"(?<!\d) | (?!\d)", "", words)


def _name_key(text: str) -> str:
    """Spreadsheets and YAML both drop the zeros that a meter's number starts with."""
    return re.sub(r"^0+(?=\d+$)", "", key(text))


@lru_cache(maxsize=4096)
def words_of(heading: str) -> tuple[str, ...]:
    """The words of a heading in small letters. `StartTime` is two."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", heading[:MAX_HEADING]))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def _keys(words: str) -> frozenset[str]:
    return frozenset(map(key, words.split()))


TIME_WORDS = _keys(
    "time date timestamp datetime ts t day hour clock timeofday localtime utc readingtime readingdate epoch when "
    "unixtime datum zeit uhrzeit zeitstempel zeitpunkt datumzeit stunde heure horodatage fecha hora data ora tijd czas "
    "дата время 日期 时间 日時 時刻"
)
START_WORDS = _keys(
    "start from begin starttime startdate intervalstart periodstart von beginn début desde starting beginning "
    "vanaf van od"
)
END_WORDS = _keys(
    "end to until endtime enddate intervalend periodend intervalending hourending bis ende fin hasta ending tot do"
)
ZONE_WORDS = _keys("timezone zone tz offset utcoffset zeitzone")
METER_WORDS = _keys(
    "meter meterid metername tag tagname point pointname name channel sensor signal variable item id "
    "zähler messstelle compteur contador medidor"
)
#: Columns that tell one series of a file from another, though they need not name a meter.
SERIES_WORDS = _keys("mpan mprn nmi ean account site register suffix direction type measurement quantity stream obis")
VALUE_WORDS = _keys("value reading val meterreading wert messwert zählerstand valeur valor valore waarde значение")
UNIT_WORDS = _keys("unit units uom engunits engineeringunits unitofmeasure einheit unité unidad unidade eenheid")


def is_word(heading: str, words: Collection[str]) -> bool:
    return key(split_brackets(heading)[0]) in words


def name_and_unit(heading: str, names: Collection[str]) -> tuple[str, str | None] | None:
    """The key among `names` that a heading starts with, and what follows it in brackets or is a known unit."""
    if len(heading) > MAX_HEADING:
        return None
    name, inside = split_brackets(heading)
    if key(heading) in names and key(heading) != key(name):
        return key(heading), None
    if _name_key(name) in names:
        return _name_key(name), inside
    for joint in reversed(list(JOINT.finditer(heading))):
        name, rest = key(heading[: joint.start()]), heading[joint.end() :]
        if name in names and (unit := as_unit(rest) or as_unit(rest.replace("_", "/"))):
            return name, unit
    for match in BRACKETS.finditer(heading):  # Export (MWh) total
        name = key(heading[: match.start()] + heading[match.end() :])
        if name in names and (unit := as_unit(match[0])):
            return name, unit
    return None


def without_suggestion(error: ValueError) -> str:
    """Why a unit does not convert. A unit with a similar spelling is no cure for one that a file states."""
    return str(error).split(". Did you")[0]


def _label(column: str) -> str:
    """A column as an option names it: by its number, as `#3`, or by its heading."""
    return column if re.fullmatch(r"#\d+", column) else _name_key(column) or column


def find_column(headings: list[str], column: str) -> int | None:
    """The index of the column that an option names."""
    wanted = _label(column)
    for names in ([f"#{n}" for n in range(1, len(headings) + 1)], headings, [split_brackets(h)[0] for h in headings]):
        if wanted in (labels := list(map(_label, names))):
            return labels.index(wanted)
    return None


class Match(NamedTuple):
    meter: str
    unit: str | None


class MeterNames:
    """Finds the meter that a heading, or a cell of a meter column, names."""

    def __init__(self, plant: Plant, options: ImportOptions) -> None:
        self.plant = plant
        self.spellings = [*options.map]
        #: The meter that the whole file belongs to, if the user has said so.
        self.whole_file = options.meter
        self._mapped = {_label(column): meter for column, meter in options.map.items()}
        self._units = {_label(column): unit for column, unit in options.unit.items()}
        self._exact: dict[str, str] = {}
        self._loose: dict[str, set[str]] = {}
        for flag, meter in (*(("--map", meter) for meter in options.map.values()), ("--meter", options.meter)):
            if meter and meter in plant.calculated_meters:
                raise UserError(f"{plant.why_not_physical(meter)}.")
            if meter is not None and meter not in plant.meters:
                raise UserError(f"{flag} names the meter {shown(meter)}, which is not in the plant file.")
        for meter, details in plant.meters.items():
            for name in (meter, *details.aliases):
                self.spellings.append(name)
                self._exact[name] = meter
                self._loose.setdefault(_name_key(name), set()).add(meter)
        self._loose.pop("", None)
        self.match = lru_cache(maxsize=10_000)(self._match)

    def _match(self, heading: str, number: int | None = None) -> Match | None:
        """`number` is that of the column, from 1, if the name is a heading."""
        labels = (f"#{number or 0}", heading)
        matched = self._by_option(labels) or self._by_name(heading)
        if matched is None:
            return None
        return Match(matched.meter, self.given_unit(*labels, matched.meter) or matched.unit)

    def given_unit(self, *names: str) -> str | None:
        """What --unit says of a column or a meter that goes by any of these names."""
        return next((self._units[label] for label in map(_label, names) if label in self._units), None)

    def _by_option(self, labels: tuple[str, str]) -> Match | None:
        number, heading = labels
        named = name_and_unit(heading, self._mapped)
        if meter := self._mapped.get(named[0] if named else number):
            return Match(meter, self.unit_within(heading, meter))
        return None

    def _by_name(self, heading: str) -> Match | None:
        unit = None
        if (meter := self._exact.get(heading)) is None:
            if (named := name_and_unit(heading, self._loose)) is None:
                return None
            meter, *others = sorted(self._loose[named[0]])
            if others:
                exact = self._exact.get(split_brackets(heading)[0])
                if exact is None:
                    raise UserError(f"{shown(heading)} could be {meter} or {others[0]}. Say which with --map.")
                meter = exact
            unit = named[1]
        if meter in self._mapped.values():
            return None  # --map has given this meter another column
        within = self.unit_within(heading, meter)
        # After a meter's own name, anything in brackets is taken for a unit. An alias may hold the unit itself.
        return Match(meter, unit if unit and (not within or key(heading).startswith(key(meter))) else within)

    def why_left_out(self, names: Iterable[str]) -> list[str]:
        """A sentence for each calculated meter that some headings or cells name."""
        calculated = {_name_key(name): name for name in self.plant.calculated_meters}
        named = (calculated[own[0]] for name in names if calculated and (own := name_and_unit(name, calculated)))
        return [f"{self.plant.why_not_physical(name)}." for name in dict.fromkeys(named)]

    def names_exactly(self, name: str, meter: str) -> bool:
        """Whether the whole of a name is the meter's, by --map or the plant file."""
        return self._mapped.get(_label(name)) == meter or meter in self._loose.get(_name_key(name), ())

    def unit_within(self, heading: str, meter: str, only_known: bool = False) -> str | None:
        """The unit that a heading gives a meter's values, or the text in it that seems to be one."""
        unit = None if key(heading) == key(meter) else unit_in(heading, partial(self.converts, meter=meter))
        return None if only_known and not as_unit(unit or "") else unit

    def conversion(self, unit: str | None, meter: str) -> tuple[float, float]:
        """The scale and offset into the meter's unit. Raises ValueError with the reason if there are none."""
        return self._conversion(unit, meter)[:2]

    def by_interval(self, unit: str | None, meter: str) -> bool:
        """Whether a unit converts only through the meter's `interval`: mean power to energy, or the reverse."""
        return self.converts(unit, meter) and self._conversion(unit, meter)[2]

    def _conversion(self, unit: str | None, name: str) -> tuple[float, float, bool]:
        meter = self.plant.meters[name]
        if unit is None or unit == meter.unit or (unit.isupper() and unit == meter.unit.upper()):
            return 1.0, 0.0, False
        multiplier, unit = split_multiplier(as_unit(unit) or unit.strip("[] "))
        if "scf" in meter.unit:  # gas bills mean standard cubic feet by CCF and MCF
            unit = re.sub(r"^(C|M|MM)cf", r"\1scf", unit)
        try:
            scale, offset = self.plant.conversion(f"deg{unit}" if unit in ("C", "F") else unit, meter.unit)
        except ValueError as error:
            try:
                if meter.kind == "amount" and not meter.interval.months:
                    return multiplier * factor(unit, f"{meter.unit}/s") * meter.interval_s, 0.0, True
                if meter.kind == "rate" and not meter.interval.months:
                    return multiplier * factor(f"{unit}/s", meter.unit) / meter.interval_s, 0.0, True
            except ValueError:
                raise error from None
            raise
        return multiplier * scale, offset, False

    def converts(self, unit: str | None, meter: str) -> bool:
        try:
            self._conversion(unit, meter)
        except ValueError:
            return False
        return True

    def refuse_unit(self, place: str, what: str, unit: str | None, meter: str) -> NoReturn:
        """Refuse a column or a channel whose unit does not convert."""
        cause = "it is not understood"
        try:
            self.conversion(unit, meter)
        except ValueError as error:
            cause = printable(without_suggestion(error))
        cure = (
            "No option converts it. Only if the file's label is wrong, give the true unit"
            if as_unit(unit or "")
            else "Say which unit the values are in"
        )
        raise UserError(
            f"{place}: {what} is in {shown(unit)} and meter {meter} is in {self.plant.meters[meter].unit}: {cause}. "
            f"{cure} with --unit {meter}=UNIT."
        )
