import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from cogenledger.errors import TooLargeError, UserError
from cogenledger.ingest.files import workbook
from cogenledger.ingest.files.options import OptionNeededError
from tests.importing.support import save_workbook, utc

SIX = datetime.fromisoformat("2025-01-13 06:00")
ROWS = [["time", "gas_in"], [SIX, 1]]


def test_typed_cells_text_cells_and_line_numbers(read, tmp_path):
    rows = [
        [],
        [],
        [None, "Monthly log"],
        [None, "Time", 101, "export (kWh)"],
        [None, SIX, 1.234, "1.234,5"],
        [None, SIX + timedelta(hours=1, milliseconds=-4), "Bad", True],
        [None, 45670.5, 3, "#N/A", "a remark"],
    ]
    result = read(save_workbook(tmp_path / "log.dat", Log=rows, Notes=[["Checked"]], Blank=[]))
    assert result.readings == {
        "gas_in": [(utc("2025-01-13 05:00"), 1.234), (utc("2025-01-13 11:00"), 3)],
        "export": [(utc("2025-01-13 05:00"), 1.2345)],
    }
    assert result.rejected == [(6, "'TRUE' is not a number")]
    assert (result.summary.sheet, result.summary.header_line) == ("Log", 4)


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_a_column_of_dates_and_one_of_times(read, tmp_path, epoch):
    clocks = [time(0), time(6, 15), 0.5, timedelta(hours=18), 1]
    path = save_workbook(
        tmp_path / "a.xlsx", Log=[["Date", "Time", "gas_in"], *([date(2025, 1, 13), c, 1] for c in clocks)]
    )
    book = openpyxl.load_workbook(path)
    book.epoch = epoch
    book.active["B6"].number_format = "h:mm"  # what typing 24:00 leaves
    book.save(path)
    hours = [(each - utc("2025-01-12 23:00")) / timedelta(hours=1) for each in read(path).times("gas_in")]
    assert hours == [0, 6.25, 12, 18, 24]


def test_one_sheet_is_read_at_a_time(read, tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", Jan=ROWS, Feb=[ROWS[0], [SIX, 2]])
    with pytest.raises(OptionNeededError, match="--sheet Jan or --sheet Feb"):
        read(path)
    assert read(path, sheet="feb").values("gas_in") == [2]
    with pytest.raises(UserError, match=r"no sheet 'Mar'.*'Jan', 'Feb'"):
        read(path, sheet="Mar")


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1 << 20)
    path = save_workbook(tmp_path / "a.xlsx", Log=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/image1.bmp", bytes(2 << 20))
    with pytest.raises(TooLargeError, match="unpacks to 2 MB, and the limit is 1 MB"):
        read(path)


@pytest.mark.parametrize("cell", ["BZ1048576", "XFD1048576"])
def test_a_stray_cell_far_away_does_not_end_the_process(read, tmp_path, cell):
    book = openpyxl.load_workbook(save_workbook(tmp_path / "a.xlsx", Log=ROWS))
    book.active[cell] = "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(TooLargeError, match="stray cell"):
        read(tmp_path / "a.xlsx")


def test_a_cut_workbook(read, tmp_path):
    with pytest.raises(UserError, match="is damaged"):
        read(save_workbook(tmp_path / "a.xlsx", Log=ROWS).read_bytes()[:-200])
