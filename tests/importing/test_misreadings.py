"""What a file says beside its values is used or asked about: titles, footers, multipliers and statuses."""

import pytest

from cogenledger.errors import UserError
from tests.importing.grid_meter import HOURS, NEM12, plant, total
from tests.importing.support import utc

DAY = ",1" * 24


def rows(*cells):
    return "".join(f"{1_736_730_000 + 3600 * n},{text}\n" for n, text in enumerate(cells))


def dated(*cells):
    return "".join(f"2025-01-13 0{n}:00,{text}\n" for n, text in enumerate(cells))


@pytest.mark.parametrize(
    ("heading", "kwh"),
    [
        *(
            (heading, 1000)
            for heading in ("MWh+", "E <MWh>", "E 'MWh'", "MWhDel", "MWhel", "발전량MWh", "電力量(千kWh)")
        ),
        ("Energy (thousands of kWh)", 1000),
        ("发电量百万kWh", 1e6),
        ("Energy lakh kWh", 1e5),
        ("WhDel", 0.001),
        ("TOTKWH", 1),
    ],
)
def test_a_unit_among_other_signs(read, heading, kwh):
    assert total(read(f"time,{heading}\n{dated(1)}", plant(), map={"#2": "grid"})) == pytest.approx(kwh)


@pytest.mark.parametrize(
    "heading", ["kWh/1000", "E (0.1 kWh)", "kWh x 40", "TOTMWH", "E TWh", "Export MU", "miles de kWh", "Cold ton-hr"]
)
def test_a_scale_that_is_not_understood_is_asked_about(read, heading):
    with pytest.raises(UserError, match="--unit grid=UNIT"):
        read(f"time,{heading}\n{dated(1)}", plant(), map={"#2": "grid"})


@pytest.mark.parametrize(
    "content",
    [
        f"Unit: MBtu\ntime,grid\n{dated(1)}",
        f"Gas volume in m3\ntime,grid\n{dated(1)}",
        f"time,grid\n{dated(1)}\nAll values in MWh\n",
        f"Date,{HOURS}\n2025-01-13,1{',' * 23}\nAll values in MWh\n",
    ],
    ids=lambda content: content[:16],
)
def test_the_unit_of_a_title_or_a_footer_is_asked_about(read, content):
    with pytest.raises(UserError, match="--unit"):
        read(content, plant(), meter="grid")
    assert total(read(content, plant(), meter="grid", unit={"grid": "MWh"})) == 1000


def test_the_unit_of_a_title_above_several_meters(read):
    with pytest.raises(UserError, match="--unit export=UNIT"):
        read(f"Hourly energy in kWh\ntime,export,flue\n{dated('1,1')}")


@pytest.mark.parametrize(
    ("title", "kwh"),
    [
        ("Data from the historian\n", 3),
        ("Export\nMade by Ann\nValues in MWh\n\n", 3000),
        ("Export,\nPeriod,2025-01-13\nMWh\n", 3000),
        ("10 MW block\n", 3),
    ],
)
@pytest.mark.parametrize("options", [{"meter": "grid"}, {"map": {"#2": "grid"}}])
def test_a_title_above_a_file_with_no_headings(read, title, kwh, options):
    result = read(title + dated(1, 2), plant(), **options)
    assert (total(result), result.times("grid")[0], result.rejected) == (kwh, utc("2025-01-12 23:00"), [])


def test_a_title_and_a_footer_round_nem12(read):
    result = read("Your data\n" * 15 + f"{NEM12}A,,,,\n900\nEnd of report\n", plant(interval="30 min"), meter="grid")
    assert (total(result), result.rejected, result.summary.warnings) == (96, [], [])


@pytest.mark.parametrize(
    ("heading", "good", "other"),
    [("Q", "G", "B"), ("Type", "A", "E"), ("State", "0", "1"), ("x", "", "Estimated"), ("Note", "", "meter fault")],
)
def test_statuses_under_other_headings_are_asked_about(read, heading, good, other):
    content = f"time,grid,{heading}\n" + dated(f"1,{good}", f"100,{other}")
    with pytest.raises(UserError, match="--good"):
        read(content, plant())
    assert total(read(content, plant(), good=[good or "(empty)"])) == 1


@pytest.mark.parametrize(("heading", "good", "bad"), [("IsValid", 1, 0), ("Unreliable", False, True), ("OK", "Y", "N")])
def test_columns_of_yes_and_no(read, heading, good, bad):
    assert total(read(f"time,grid,{heading}\n" + dated(f"1,{good}", f"100,{bad}"), plant())) == 1


def test_a_status_that_first_occurs_far_down(read):
    content = "time,grid,x\n" + rows(*["1,"] * 300, "100,Bad")
    with pytest.raises(UserError, match='--status-column "#3"'):
        read(content, plant())
    assert total(read(content, plant(), status_column=["#3"])) == 300


def test_a_code_that_is_good_in_one_column_and_bad_in_another(read):
    content = "time,grid,quality,flag\n" + dated("1,192,0", "100,0,0")
    for good, message in ((["192"], "'flag' has values"), (["192", "0"], "--good COLUMN=0")):
        with pytest.raises(UserError, match=message):
            read(content, plant(), good=good)
    assert total(read(content, plant(), good=["quality=192", "flag=0"])) == 1


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (f"In kWh\ntime,grid\n{dated(1)}In MWh\ntime,grid\n2025-01-13 01:00,1\n", {}, "second table"),
        (f"In kWh\nDate,{HOURS}\n2025-01-13{DAY}\nIn MWh\nDate,{HOURS}\n2025-01-14{DAY}\n", {}, "second table"),
        (f"2025-01-13{DAY}\n2025-01-14{DAY}\n", {}, "If each row is a day"),
        (f"Date,X,{HOURS}\n2025-01-13,A{DAY}\n", {"status_column": ["Y"]}, "not one of the headings"),
        ("Date,Hour,Minute,grid\n2025-01-13,0,0,1\n2025-01-13,0,15,1\n", {}, "Join them"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_what_would_be_misread_is_refused(read, content, options, message):
    with pytest.raises(UserError, match=message):
        read(content, plant(), meter="grid", **options)


def test_tags_in_different_zones_are_refused(read):
    with pytest.raises(UserError, match="not in one zone"):
        read("time (UTC),flue,local time,drum\n2025-01-13 01:00,1,2025-01-13 02:00,5\n")


def test_a_daily_total_whose_date_has_a_midnight(read):
    content = "Date,grid\n2025-01-31 00:00:00,1\n2025-02-01 00:00:00,2\n"
    with pytest.raises(UserError, match="--stamp start or --stamp end"):
        read(content, plant(interval="1 d"))
    assert read(content, plant(interval="1 d"), stamp="start").times("grid")[0] == utc("2025-01-31 23:00")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"Multiplier: 40\ntime,grid\n{dated(1)}", "multiplier of '40'"),
        (f"Date,Multiplier,{HOURS}\n2025-01-13,40{DAY}\n", "multiplier of '40'"),
        ("time,grid\n" + rows(*range(90_000, 90_240, 10)), "only rise"),
        ("Month,grid\n2025-01,1\n", "the meter's `interval` is 1 h"),
    ],
    ids=lambda value: value[:16],
)
def test_a_doubtful_total_has_a_warning(read, content, words):
    assert words in read(content, plant(), meter="grid").summary.warnings[0]


@pytest.mark.parametrize(
    ("content", "interval", "words"),
    [
        (f"Start,grid\n{dated(1)}", "1 h", "moved by one `interval`"),
        ("Date,grid\n2025-01-31,1\n", "1 month", "last day"),
    ],
)
def test_times_are_never_moved_without_a_note(read, content, interval, words):
    assert words in read(content, plant(interval=interval)).summary.notes[0]


@pytest.mark.parametrize("last", [True, False])
def test_a_total_with_its_own_start_and_end_is_not_a_reading(read, last):
    days = "".join(f"2025-01-{n} 00:00,2025-01-{n + 1} 00:00,1\n" for n in range(13, 18))
    whole = "2025-01-01 00:00,2025-02-01 00:00,5\n"
    result = read("From,To,grid\n" + (days + whole if last else whole + days), plant(interval="1 d"))
    assert (total(result), [line for line, _ in result.rejected]) == (5, [7 if last else 2])


def test_amounts_in_a_counter_have_a_warning_and_a_daily_reset_has_none(read):
    assert "often fall" in read("time,gas_in\n" + rows(*[5, 9, 2] * 30)).summary.warnings[0]
    assert read("time,gas_in\n" + rows(*list(range(24)) * 30)).summary.warnings == []
