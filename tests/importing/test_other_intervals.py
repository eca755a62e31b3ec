"""Files that give each value an interval which is not the meter's."""

import itertools
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.importing.grid_meter import METERS, NEM12, plant, total
from tests.importing.layouts import day_per_row, feed, feed_reading, green_button_xml, nem12
from tests.importing.support import utc

BERLIN, HOUR = ZoneInfo("Europe/Berlin"), timedelta(hours=1)


def simulated(first, last, minutes):
    chance, length = random.Random(minutes), timedelta(minutes=minutes)
    first, last = (datetime.fromisoformat(day).replace(tzinfo=BERLIN).astimezone(UTC) for day in (first, last))
    return [
        (first + n * length, first + (n + 1) * length, chance.randint(1, 999)) for n in range((last - first) // length)
    ]


@pytest.mark.parametrize("layout", [day_per_row, nem12, green_button_xml], ids=lambda layout: layout.__name__)
@pytest.mark.parametrize(("minutes", "own"), [(30, 60), (30, 15), (15, 60), (15, 10), (60, 5)])
def test_every_hour_keeps_its_energy(read, layout, minutes, own):
    series = simulated("2025-10-25", "2025-10-28", minutes)
    for meter, unit in itertools.product(METERS, ["kWh", "kW"]):
        content, options = layout(series, BERLIN, unit)
        result = read(content, plant(meter, f"{own} min"), **options)
        hours, wanted = Counter(), Counter()
        for stamp, value in result.readings["grid"]:
            start = stamp - timedelta(minutes=own) * (meter == METERS[0])
            hours[(start - series[0][0]) // HOUR] += value * (own / 60 if "rate" in meter else 1)
        for start, _, value in series:
            wanted[(start - series[0][0]) // HOUR] += value * (minutes / 60 if unit == "kW" else 1)
        assert hours == pytest.approx(wanted), (meter, unit)
        assert (result.rejected, result.summary.warnings) == ([], [])
        assert "the meter's `interval`" in result.summary.notes[-1]


@pytest.mark.parametrize(
    ("unit", "interval", "count", "hours"), [("kWh", "1 d", 31, 24), ("kW", "1 d", 31, 24), ("kWh", "1 month", 1, 745)]
)
def test_hours_make_the_days_and_months_of_the_plant(read, unit, interval, count, hours):
    series = simulated("2025-10-01", "2025-11-01", 60)
    content, options = green_button_xml(series, BERLIN, unit)
    result = read(content, plant(interval=interval), **options)
    assert total(result) == pytest.approx(sum(value for *_, value in series))
    assert result.values("grid")[-1] == pytest.approx(sum(value for *_, value in series[-hours:]))
    assert (len(result.times("grid")), result.times("grid")[-1]) == (count, utc("2025-10-31 23:00"))


def test_an_hour_with_a_bad_half_is_left_out_and_listed(read):
    result = read(f"{NEM12}V,,,,\n400,1,3,A,,\n400,4,4,N,,\n400,5,48,A,,\n900\n", plant(), meter="grid")
    assert total(result) == 92
    assert result.rejected == [
        (3, "good values cover only a part of the meter's interval from 2025-02-12 16:00, so it is left out")
    ]


def test_a_day_that_comes_twice_is_not_added_to_itself(read):
    result = read(f"{NEM12}A,,,,\n300,20250213,{'1,' * 48}A,,,,\n900\n", plant(), meter="grid")
    assert (total(result), result.summary.own_conflicts) == (96, 24)


@pytest.mark.parametrize(("end", "interval"), [("12:00", "1 h"), ("01:00", "1 s")])
def test_a_long_value_is_not_divided(read, end, interval):
    content = feed(("<uom>72</uom>", feed_reading(utc("2025-01-13"), utc(f"2025-01-13 {end}"), 1)))
    assert "export shorter intervals" in read(content, plant(interval=interval), meter="grid").rejected[0][1]
