import random

import pytest

from cogenledger.errors import UserError
from cogenledger.ingest.files.options import OptionNeededError
from tests.importing.support import utc


def table(*times, heading="time"):
    return f"{heading};gas_in\n" + "".join(f"{time};{number}\n" for number, time in enumerate(times))


@pytest.mark.parametrize(
    "text",
    [
        "2025-01-13 18:30",
        "2025-01-13T18:30:00.000",
        "2025-01-13T17:30:00Z",
        "2025-01-13 23:00:00+05:30",
        "2025-01-13 11:30:00 -0600",
        "2025-01-13 17:30 UTC",
        "2025-01-13 18:30 CET",
        "2025/1/13 18:30",
        "13.01.2025 18:30",
        "13.1.2025 18.30.00",
        "13.01.25 18:30",
        "13/01/2025, 18:30",
        "1/13/2025 6:30 PM",
        "1/13/25 6:30:00\u202fp.m.",
        "13-Jan-25 18:30:00",
        "13JAN2025:18:30:00",
        "Mon, January 13, 2025 6:30 pm",
        "13 janv. 2025 18:30",
        "2025年1月13日 18:30",
        "20250113183000",
        "20250113T173000Z",
        "45670.770833",
        "45670,770833",
        "1736789400",
        "1736789400000",
    ],
)
def test_one_instant_in_many_spellings(read, text):
    assert read(table(text)).times("gas_in") == [utc("2025-01-13 17:30")]


def test_the_ends_of_a_day(read):
    times = read(table("2024-12-31 24:00", "2025-01-02", "2025-01-03 12:00 AM", "2025-01-03 12:00 PM")).times("gas_in")
    assert times == [utc(t) for t in ("2024-12-31 23:00", "2025-01-01 23:00", "2025-01-02 23:00", "2025-01-03 11:00")]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("2025-02-30 06:00", "is not a date"),
        ("2025-01-13 24:01", "is not a date"),
        ("2025-01-13 13:00 PM", "is not a date"),
        ("2025-03-30 02:30", "the clocks skip it"),
        ("2025-01-13 06:00 EST", "--timezone"),
        ("1970-01-01 00:00", "out of span"),
        ("9999-12-31 24:00", "out of span"),
        ("0001-01-01 00:00", "out of span"),
        ("", "no time"),
    ],
)
def test_a_bad_time_costs_only_its_row(read, text, reason):
    result = read(table(text, "2025-01-13 06:00"))
    assert result.values("gas_in") == [1]
    [(line, given_reason)] = result.rejected
    assert line == 2
    assert reason in given_reason


@pytest.mark.parametrize(
    ("dates", "order"),
    [
        (["01/02/2025", "13/02/2025"], "dmy"),
        (["01/02/2025", "01/13/2025"], "mdy"),
        (["01.02.2025"], "dmy"),
        (["13/01/25", "14/01/25"], "dmy"),
        (["05/05/2025"], "dmy"),
    ],
)
def test_the_file_shows_its_order_of_day_and_month(read, dates, order):
    assert read(table(*dates)).summary.date_order == order


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["01/01/2025", "01/02/2025"], r":3: '01/02/2025' could be 1 February 2025 .* or 2 January 2025"),
        (["13/01/2025", "01/13/2025"], r":3: '01/13/2025' cannot have the day first, but '13/01/2025' on line 2"),
        (["25/01/13", "25/01/14"], "--date-order ymd"),
        (["25.01.13", "25.01.14"], "--date-order ymd"),
    ],
)
def test_an_order_in_doubt_names_the_option(read, dates, message):
    with pytest.raises(OptionNeededError, match=message) as refusal:
        read(table(*dates))
    assert refusal.value.option == "date_order"


def test_the_option_settles_the_order(read):
    result = read(table("01/02/2025 12:00", "13/02/2025 12:00"), date_order="mdy")
    assert result.times("gas_in") == [utc("2025-01-02 11:00")]
    assert result.rejected == [(3, "'13/02/2025 12:00' is not a date with the month first")]


@pytest.mark.parametrize(
    "content",
    [
        "Datum;Uhrzeit;gas_in\n13.01.2025;24:00;1\n",
        "Time;gas_in;Date\n12:00 AM;1;1/14/2025\n",
        "date;time;gas_in\n2025-01-14 00:00:00;00.00;1\n",
        "date;time;gas_in\n45671;00:00;1\n",
        "Date;From;To;heat\n13.01.2025;23:45;00:00;1\n",
        "Start;End;heat\n2025-01-13 23:45;2025-01-14 00:00;1\n",
        "time;exported;gas_in\n2025-01-14 00:00;2025-02-01 09:00;1\n",
        "date;time;exported;gas_in\n2025-01-13;24:00;2025-02-01 09:00;1\n",
        "date;timestamp;gas_in\n2025-01-13;2025-01-13 23:00Z;1\n",
        "date;interval;heat\n2025-01-13;23:45-00:00;1\n",
        "time;heat\n13.01.2025 23:45 - 14.01.2025 00:00;1\n",
        "date;time;half;gas_in\n1/14/2025;12:00;AM;1\n",
        "time;UTC offset;gas_in\n2025-01-14 04:30;+05:30;1\n",
        "time;tz;gas_in\n2025-01-13 17:00;America/Chicago;1\n",
        "time;tz;gas_in\n2025-01-13T17:00-06:00;CST;1\n",
        "Time (UTC);gas_in\n2025-01-13 23:00;1\n",
        "timestamp_utc;gas_in\n2025-01-13 23:00;1\n",
        "time;gas_in\nUTC+2;Nm3\n2025-01-14 01:00;1\n",
        "Time zone: America/Chicago\ntime;gas_in\n2025-01-13 17:00;1\n",
    ],
)
def test_time_columns_and_the_zone_that_they_name(read, content):
    assert list(read(content).readings.values()) == [[(utc("2025-01-13 23:00"), 1)]]


def test_two_columns_of_times_need_a_choice(read):
    content = "Start;End;gas_in\n2025-01-13 05:00;2025-01-13 06:00;1\n"
    with pytest.raises(OptionNeededError, match="--time-column Start or --time-column End"):
        read(content)
    assert read(content, time_column=["end"]).times("gas_in") == [utc("2025-01-13 05:00")]


def test_intervals_are_not_taken_for_offsets(read):
    rows = "".join(f"13.01.2025 0{hour}:00-0{hour + 1}:00;1\n" for hour in range(3))
    assert read("time;heat\n" + rows).times("heat") == [utc(f"2025-01-13 0{hour}:00") for hour in range(3)]
    with pytest.raises(UserError, match="are intervals"):
        read("time;gas_in\n" + rows)


@pytest.mark.parametrize("headings", ["date;from;to;heat\n2025-01-13;{};{};1", "time;heat\n2025-01-13 {} - {};1"])
def test_an_interval_that_passes_midnight_ends_on_the_next_day(read, headings):
    assert read(headings.format("22:00", "06:00")).times("heat") == [utc("2025-01-14 05:00")]
    assert read(headings.format("06:00", "14:00")).times("heat") == [utc("2025-01-13 13:00")]


def test_shifts_are_not_all_read_as_midnight(read):
    with pytest.raises(UserError, match="several rows have the date '2025-01-13'"):
        read("date;shift;heat\n" + "".join(f"2025-01-13;{shift};5\n" for shift in (1, 2, 3)))


def test_hours_that_may_be_numbered_from_0_or_1_are_asked_about(read):
    content = "date;hour;gas_in\n2025-01-13;1;5\n2025-01-13;2;6\n"
    with pytest.raises(OptionNeededError, match="--stamp start or --stamp end"):
        read(content)
    assert read(content, stamp="end").times("gas_in") == [utc("2025-01-13 00:00"), utc("2025-01-13 01:00")]


@pytest.mark.parametrize("title", ["Time zone: EST", "Time zone: (UTC+01:00) Amsterdam, Berlin"])
def test_a_zone_in_doubt_names_the_option(read, title):
    content = f"{title}\n" + table("2025-07-01 12:00")
    with pytest.raises(OptionNeededError, match="--timezone"):
        read(content)
    assert read(content, timezone="Asia/Kolkata").times("gas_in") == [utc("2025-07-01 06:30")]


AUTUMN = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
AUTUMN_UTC = [utc("2024-10-26 23:30")] + [utc(f"2024-10-27 {t}") for t in ("00:00", "00:30", "01:00", "01:30", "02:00")]


@pytest.mark.parametrize(
    "order", [[0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0], [0, 1, 3, 2, 4, 5], [0, 2, 3, 4, 5], [0, 1, 2, 5], [5, 2, 1, 0]]
)
def test_the_order_of_rows_tells_the_repeated_hour_apart(read, order):
    result = read("time,gas_in\n" + "".join(f"2024-10-27 {AUTUMN[n]},{n}\n" for n in order))
    assert result.readings["gas_in"] == [(AUTUMN_UTC[n], n) for n in sorted(order)]


def test_the_repeated_hour_with_an_empty_first_pass(read):
    result = read("time,gas_in\n2024-10-27 02:00,\n2024-10-27 02:00,7\n2024-10-27 03:00,8\n")
    assert result.times("gas_in") == [utc("2024-10-27 01:00"), utc("2024-10-27 02:00")]


@pytest.mark.parametrize("by_meter", [True, False])
def test_the_repeated_hour_in_the_long_layout_and_in_two_years(read, by_meter):
    rows = [(day, n, meter) for day in ("2023-10-29", "2024-10-27") for n in range(6) for meter in ("flue", "drum")]
    rows.sort(key=lambda row: row[2] if by_meter else 0)
    result = read("time,meter,value\n" + "".join(f"{day} {AUTUMN[n]},{meter},{n}\n" for day, n, meter in rows))
    for meter in ("flue", "drum"):
        assert result.values(meter) == [*range(6)] * 2
        assert result.times(meter)[6:] == AUTUMN_UTC


def test_shuffled_rows_keep_lone_times_in_the_first_pass(read):
    times = [f"2024-10-27 {hour:02}:{minute:02}" for hour in range(6) for minute in range(0, 60, 10)]
    expected = read(table(*times)).times("gas_in")
    random.Random(1).shuffle(times)
    result = read(table(*times))
    assert result.times("gas_in") == expected
    assert "not in order" in result.summary.notes[0]
