"""The layouts of real exports give the right hours, or a question."""

import itertools
import random
import re
from collections import Counter
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from cogenledger.errors import TooLargeError, UserError
from cogenledger.ingest.files import totals
from cogenledger.ingest.files.options import OptionNeededError
from cogenledger.plant.loader import parse_plant
from tests.importing.grid_meter import HOURS, METERS, NEM12, plant, total
from tests.importing.layouts import LAYOUTS, feed, feed_reading
from tests.importing.support import utc
from tests.support.plants import shared

CHANGES = {
    "Europe/Berlin": ("2025-03-30", "2025-10-26"),
    "Europe/London": ("2025-03-30", "2025-10-26"),
    "America/Chicago": ("2025-03-09", "2025-11-02"),
    "Australia/Adelaide": ("2025-04-06", "2025-10-05"),
    "Asia/Kolkata": ("2025-01-31",),
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_one_series_in_every_layout_zone_and_unit_gives_the_same_hours(read, layout):
    chance = random.Random(layout.__name__)
    days = [(zone, date.fromisoformat(day)) for zone, own in CHANGES.items() for day in own]
    for (zone, day), unit in itertools.product(days, ["Wh", "kWh", "MWh", "kW"]):
        minutes, meter = chance.choice([15, 30, 60]), chance.choice(METERS)
        minutes = 30 if layout.__name__ == "nem12" else minutes
        length, clock = timedelta(minutes=minutes), ZoneInfo(zone)
        first, last = (datetime.combine(day + timedelta(n), time(), clock).astimezone(UTC) for n in (-1, 2))
        kwh = {first + n * length: chance.randint(1, 999) for n in range((last - first) // length)}
        scale = {"Wh": 1000, "kWh": 1, "MWh": 0.001, "kW": 60 / minutes}[unit]
        series = [(start, start + length, f"{value * scale:.4f}") for start, value in kwh.items()]
        content, options = layout(series, clock, unit)
        result = read(content, plant(meter, f"{minutes} min", zone), **options)
        hours, wanted, case = Counter(), Counter(), (zone, day, unit, minutes, meter)
        for stamp, value in result.readings["grid"]:
            start = stamp - length * (meter == METERS[0])
            hours[(start - first) // timedelta(hours=1)] += value * (minutes / 60 if "rate" in meter else 1)
        for start, value in kwh.items():
            wanted[(start - first) // timedelta(hours=1)] += value
        assert hours == pytest.approx(wanted), case
        assert (total(result), result.rejected, result.summary.warnings) == (pytest.approx(sum(kwh.values())), [], [])


@pytest.mark.parametrize(
    ("file", "options", "wanted"),
    [
        ("unit-ignored-when-mapped/data", {"map": {"Net output (MWhr)": "export"}}, [45.359237, 9000, 0.4]),
        ("bad-status-stored/data", {}, [1000]),
        ("time-column-per-tag/data", {}, [4000, 60]),
        ("two-units-per-interval/data", {}, [241]),
        ("two-units-per-interval/data", {"unit": {"gas": "kWh"}}, [241]),
        ("day-per-row/uk48", {}, [960]),
        ("day-per-row/nem12", {}, [960]),
        ("hour-number-column/data", {}, [406]),
        ("interval-blocks/plain", {}, [4]),
        ("interval-blocks/nbsp", {}, [4]),
        ("no-headings/data", {"map": {"#3": "power"}}, [10]),
        ("no-headings/data", {"meter": "power"}, [10]),
        ("alias-leading-zero/data", {}, [12.5]),
        *(
            (f"end-stamped-power/{name}", options, [kwh])
            for name, kwh in (("month-end", 1100), ("spring", 400), ("autumn", 1100))
            for options in ({}, {"map": {"power": "energy"}})
        ),
    ],
)
def test_the_known_faults(read, file, options, wanted):
    path = shared(f"faults/files/{file}.csv")
    result = read(path, parse_plant(path.with_name("plant.yaml").read_text()), **options)
    assert [meter.total for meter in result.summary.meters] == pytest.approx(wanted)
    assert (result.summary.warnings, [reason for _, reason in result.rejected if "only the rows" not in reason]) == (
        [],
        [],
    )
    if "month-end" in file and not options:
        assert result.times("power") == [utc("2025-01-31 22:30"), utc("2025-01-31 22:45")]
    if "per-tag" in file:
        assert result.times("steam")[-1] == utc("2025-01-31 23:00")


@pytest.mark.parametrize(
    ("heading", "unit", "value"),
    [
        *((heading, "kWh", 1000) for heading in ("Net (MWhr)", "(MWh) total", "МВт·ч", "Отпуск, тыс. кВт·ч", "NetMWh")),
        *(
            (heading, "kWh", 1000)
            for heading in ("MWh net", "Energy/MWh", "kWh x1000", "E [10³ kWh]", "11 kV feeder MW-h")
        ),
        ("发电量(万kWh)", "kWh", 10_000),
        ("发电量万kWh", "kWh", 10_000),
        ("Active energy Wh (A)", "kWh", 0.001),
        ("Boiler 1 (north)", "kWh", 1),
        ("Gas (therms)", "MMBtu", 0.1),
        ("Gas MCF", "scf", 1000),
        ("Gas (CCF)", "ft3", 100),
        ("Steam (1000 lb/hr)", "lb", 1000),
        ("steam_t_h", "kg", 1000),
    ],
)
def test_a_unit_is_found_wherever_it_stands(read, heading, unit, value):
    content = f"time;{heading}\n2025-01-13 06:00;1\n"
    for options in ({"map": {heading: "grid"}}, {"map": {"#2": "grid"}}, {"meter": "grid"}):
        assert total(read(content, plant(f"kind: amount, unit: {unit}"), **options)) == pytest.approx(value)


@pytest.mark.parametrize(
    "heading",
    ["Heat (MBtu)", "Heat MBTU", "Net (xyz)", "Net kWh (thousands)", "kWh MWh", "Turbine 5 MW", "Gas m3", "E (mWh)"],
)
def test_what_only_seems_to_be_a_unit_is_asked_about(read, heading):
    content = f"time;{heading}\n2025-01-13 06:00;1\n"
    with pytest.raises(UserError, match="--unit grid=UNIT"):
        read(content, plant(), map={heading: "grid"})
    assert total(read(content, plant(), map={heading: "grid"}, unit={"grid": "MWh"})) == 1000


@pytest.mark.parametrize("heading", ["status", "Reading quality", "grid flag", "QualityCode"])
def test_an_unknown_status_is_shown_with_its_count(read, heading):
    rows = "".join(
        f"2025-01-13 0{n}:00,{10**n},{status}\n" for n, status in enumerate(["192", "0", "192", "Bad", "OK"])
    )
    with pytest.raises(OptionNeededError, match=r"'192' \(2, not known\), '0' \(1, not known\), 'Bad' \(1, left out"):
        read(f"time,grid,{heading}\n{rows}", plant())
    assert total(read(f"time,grid,{heading}\n{rows}", plant(), good=["192"])) == 10_101
    assert total(read(f"time,grid,{heading}\n{rows}", plant(), status_column=["none"])) == 11_111


@pytest.mark.parametrize("statuses", [("192", "0", "192"), ("Running", "Stale", "Manual")])
def test_statuses_are_known_by_their_cells(read, statuses):
    rows = "".join(f"2025-01-13 0{n}:00,1,{status}\n" for n, status in enumerate(statuses))
    with pytest.raises(OptionNeededError, match="--good"):
        read(f"time,grid,Q\n{rows}", plant())


@pytest.mark.parametrize(
    "top", ["time,grid\n,Energy in Wh", "UOM,Wh,\nSite,1\ntime,grid", "Real energy in watt-hours\n,\nA\ntime,grid"]
)
def test_a_unit_in_words_apart_from_the_heading(read, top):
    assert total(read(f"{top}\n2025-01-13 06:00,1000\n", plant())) == 1


def test_every_column_of_flags_counts(read):
    rows = "2025-01-13 01:00,1,Good,False\n2025-01-13 02:00,10,Good,True\n2025-01-13 03:00,100,Stale,False\n"
    assert total(read(f"time,grid,Result,Questionable\n{rows}", plant())) == 1


@pytest.mark.parametrize(
    ("interval", "dates", "options", "ends"),
    [
        ("1 d", ("2025-03-30", "2025-03-31"), {}, ("2025-03-30 22:00", "2025-03-31 22:00")),
        ("1 d", ("2025-03-31", "2025-04-01"), {"stamp": "end"}, ("2025-03-30 22:00", "2025-03-31 22:00")),
        ("1 month", ("2025-01-31", "2025-02-28"), {}, ("2025-01-31 23:00", "2025-02-28 23:00")),
        ("1 month", ("Jan 2025", "2025-02"), {}, ("2025-01-31 23:00", "2025-02-28 23:00")),
        ("1 month", ("2025-01-01", "2025-02-01"), {"stamp": "start"}, ("2025-01-31 23:00", "2025-02-28 23:00")),
    ],
)
def test_a_dated_total_lands_in_its_own_day_or_month(read, interval, dates, options, ends):
    content = "date,grid\n" + "".join(f"{day},5\n" for day in dates)
    assert read(content, plant(interval=interval), **options).times("grid") == list(map(utc, ends))


@pytest.mark.parametrize(
    ("content", "interval", "message"),
    [
        ("date,grid\n2025-01-01,5\n2025-02-01,5\n", "1 month", "--stamp start or --stamp end"),
        (f"Date,{HOURS}\n2025-03-30{',1' * 24}\n", "1 h", "such as Etc/GMT-1"),
        ("Date,Hour,kWh\n" + "".join(f"2025-03-30,{n},1\n" for n in range(24)), "1 h", "such as Etc/GMT-1"),
        ("Date,Period,kWh\n" + "".join(f"2025-01-13,{n + 1},1\n" for n in range(48)), "15 min", "does not fit"),
        ("time,in,out\n2025-01-13 06:00,1,2\n", "1 h", "--value-column in or --value-column out"),
        (
            "time,kind,kWh\n" + "".join(f"2025-01-13 0{n // 2}:00,{'IO'[n % 2]},{n}\n" for n in range(6)),
            "1 h",
            "one series",
        ),
        (f"{NEM12}A,,,,\n200,NMI1,E1B1,2,B1,N1,M1,KWH,30,\n300,20250213,{'1,' * 48}A\n900\n", "30 min", "2 channels"),
        (f"{NEM12}S14,,,,\n900\n", "30 min", r"'S' \(48, a substitute\)"),
        ("time,kWh\n2025-01-13 06:00,1\ntime,MWh\n2025-01-13 07:00,1\n", "1 h", "a second table"),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><feed>&b;</feed>', "1 h", "Entities are never expanded"),
        (feed(("<uom>72</uom>", ""))[:-9], "1 h", "cut off"),
        (feed(("", "<IntervalReading><IntervalReading/></IntervalReading>")), "1 h", "inside a reading"),
        (feed(("", feed_reading(utc("2025-01-13"), utc("2025-01-13 01:00"), 1))), "1 h", "uom missing.*Say which unit"),
    ],
    ids=lambda value: value[:20],
)
def test_what_could_be_misread_is_refused(read, content, interval, message):
    with pytest.raises(UserError, match=message):
        read(content, plant(interval=interval), meter="grid")


@pytest.mark.parametrize("inside", ["<a>" * 40, f"<a b='{'c' * (2 << 20)}'/>"], ids=["nesting", "size"])
def test_xml_past_its_limits(read, inside):
    with pytest.raises(TooLargeError):
        read(f"<feed>{inside}</feed>")


def test_the_two_passes_of_a_repeated_hour_side_by_side(read):
    spans = [
        "01:45;02:00",
        *["02:00;02:15"] * 2,
        *["02:15;02:30"] * 2,
        *["02:30;02:45"] * 2,
        "02:45;02:00",
        "02:45;03:00",
    ]
    rows = "".join(f"29.10.2023;{span};{n}\n" for n, span in enumerate(spans))
    result = read(f"Date;From;Until;grid\n{rows}", plant(interval="15 min"))
    assert result.values("grid") == [0, 1, 3, 5, 7, 2, 4, 6, 8]


def test_nem12_flags_of_single_intervals(read):
    content = f"{NEM12}V,,,,\n400,1,10,A,,\n400,11,40,N,,\n400,41,48,F14,76,\n900\n"
    results = [read(content, plant(interval="30 min"), map={"NMI1 E1": "grid"}, good=[good]) for good in ("none", "F")]
    assert (list(map(total, results)), results[0].times("grid")[0]) == ([20, 36], utc("2025-02-12 14:30"))


def test_green_button_channels_and_qualities(read):
    one, two, three = (utc(f"2025-01-13 0{n}:00") for n in (1, 2, 3))
    doubtful = feed_reading(two, three, 9000, "<ReadingQuality><quality>10</quality></ReadingQuality>")
    content = feed(
        ("<uom>72</uom><flowDirection>1</flowDirection>", feed_reading(one, two, 1000) + doubtful),
        ("<uom>72</uom><flowDirection>19</flowDirection>", feed_reading(one, two, 7000)),
    )
    assert [total(read(content, plant(), map={name: "grid"})) for name in ("delivered", "received")] == [1, 7]


def two_usage_points():
    """Each has 1 kWh, in different hours. Only the first has the power of ten 3."""
    one, two, three = (utc(f"2025-01-13 0{n}:00") for n in (1, 2, 3))
    content = feed(
        ("<uom>72</uom><powerOfTenMultiplier>3</powerOfTenMultiplier>", feed_reading(one, two, 1)),
        ("<uom>72</uom>", feed_reading(two, three, 1000)),
    )
    return content.replace("/UsagePoint/1/MeterReading/1", "/UsagePoint/2/MeterReading/0")


def without_entry(content, address):
    return re.sub(rf'<entry><link rel="self" href="{address}"/>.*?</entry>', "", content)


@pytest.mark.parametrize("missing", ["/Type/1", "/UsagePoint/2/MeterReading/0"])
def test_a_green_button_series_does_not_take_the_unit_of_another(read, missing):
    with pytest.raises(UserError, match=r"UsagePoint/2/.* do not lead to one ReadingType"):
        read(without_entry(two_usage_points(), missing), plant(), meter="grid")


def test_a_green_button_series_is_not_added_to_that_of_another_usage_point(read):
    point = '<entry><link rel="self" href="/UsagePoint/1"/><title>grid</title><content><UsagePoint/></content></entry>'
    result = read(two_usage_points().replace("</feed>", f"{point}</feed>"), plant())
    assert (total(result), result.summary.unmatched) == (1, ["readings"])
    with pytest.raises(OptionNeededError, match=r"readings 1/0=grid.*readings 2/0=grid"):
        read(two_usage_points(), plant(), meter="grid")


def test_a_green_button_feed_without_links_has_one_series(read):
    content = feed(("<uom>72</uom>", feed_reading(utc("2025-01-13"), utc("2025-01-13 01:00"), 5000)))
    assert total(read(re.sub("<link [^>]*>", "", content), plant(), meter="grid")) == 5


def test_green_button_readings_take_what_they_lack_from_their_type_or_are_rejected(read):
    at = int(utc("2025-01-13").timestamp())
    readings = "".join(
        f"<IntervalReading><timePeriod><start>{start}</start></timePeriod><value>{' ' * 70_000}{n}000</value>"
        "</IntervalReading>\n"
        for n, start in enumerate((at, "soon", at + 7200), 1)
    )
    result = read(feed(("<uom>72</uom><intervalLength>3600</intervalLength>", readings)), plant(), meter="grid")
    assert (result.values("grid"), len(result.rejected)) == ([1, 3], 1)


def test_a_block_of_another_series_is_not_added(read):
    content = "time period,grid\n2025-01-13 06:00,1\n\ntime period,received\n2025-01-13 07:00,5\n"
    result = read(content + "time period,grid\n2025-01-13 07:00,2\n", plant())
    assert (total(result), result.summary.unmatched, result.rejected) == (3, ["received"], [])


def test_totals_and_conflicts_of_a_shuffled_file_in_many_slices(read, monkeypatch):
    monkeypatch.setattr(totals, "SLICE_READINGS", 1000)
    rows = [f"{1_736_000_000 + 3600 * n},2\n" for n in range(5000)]
    random.Random(0).shuffle(rows)
    result = read("time,grid\n" + "".join(rows) + rows[0] + rows[1].replace(",2", ",3"), plant(METERS[2]))
    assert (total(result), result.summary.own_conflicts) == (10_000, 1)
    assert "conflicts with itself" in result.summary.warnings[0]
