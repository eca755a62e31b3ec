"""What `verify` accepts and refuses.

The bundles are of formats 1 and 2, from simulated data. Every release must verify them, so they are never made anew.
"""

import hashlib
import io
import json
import random
import zipfile

import pytest

from cogenledger.errors import TooLargeError, UserError
from cogenledger.reports.evidence import archive
from cogenledger.reports.evidence.verify import verify
from tests.reports.support import CERTIFICATE, FORMAT_1, members, packed

DIGEST = "3eb901e2c95628bc830e0d2188116adb777466447f49d07216c93c3633b81c37"
FORMAT_2_DIGEST = "5f3b5d9261550dda0acdf5b2c2129435d141091097082535cbb6ff75c4bd170d"
#: A reading of each kind. A counter's total for the period does not depend on the first.
GAS, POWER = b"2025-02-10T00:30:00Z,221000.0\n", b"2025-02-10T00:30:00Z,1.0\n"


@pytest.fixture
def files():
    return members(FORMAT_1)


@pytest.fixture
def problems(files, tmp_path):
    """What is found in the files as they then are."""
    return lambda redo_manifest=True: " ".join(verify(packed(tmp_path / "a.zip", files, redo_manifest)).problems)


def swap(files, path, old, new):
    assert old in files[path]
    files[path] = files[path].replace(old, new, 1)


def restamp(files, /, **changes):
    """Make the results name the digests of the inputs as they are, and change some of their keys."""
    results = json.loads(files["results.json"]) | changes
    inputs = sorted(results["files"] + results["readings"], key=lambda each: each["path"])
    for each in inputs:
        each["sha256"] = hashlib.sha256(files[each["path"]]).hexdigest()
    listing = "".join(f"{each['sha256']}  {each['path']}\n" for each in inputs)
    files["results.json"] = json.dumps(
        results | {"inputs_sha256": hashlib.sha256(listing.encode()).hexdigest()}
    ).encode()


def test_a_bundle_of_format_1_verifies(files):
    verdict = verify(FORMAT_1, DIGEST)
    assert verdict.problems == []
    assert (verdict.report.statement.reductions_t, verdict.report.statement.claimable_t) == (
        pytest.approx(201.6),
        201,
    )
    assert hashlib.sha256(files["results.json"]).hexdigest() == DIGEST
    assert files["attachments/1-C-7_scan_.txt"] == CERTIFICATE
    assert "kept off site" in " ".join(verify(FORMAT_1).notes)
    earlier = hashlib.sha256(files["seals/1.json"]).hexdigest()
    assert "That is the digest of seal 1" in verify(FORMAT_1, earlier).problems[0]


def test_a_bundle_of_format_2_verifies():
    verdict = verify(FORMAT_1.with_name("bundle-format-2.zip"), FORMAT_2_DIGEST)
    assert verdict.problems == []
    assert (verdict.report.statement.claimable_t, verdict.report.statement.held_back_t) == (196, pytest.approx(5.6))


def test_the_same_files_packed_anew_verify(files, problems):
    assert problems(redo_manifest=False) == ""
    restamp(files)
    assert problems() == ""


@pytest.mark.parametrize(("meter", "line", "new"), [("gas", GAS, b"221001"), ("power", POWER, b"2")])
def test_one_changed_digit_fails_however_far_the_digests_are_redone(files, problems, meter, line, new):
    path = f"readings/{meter}.csv"
    swap(files, path, line, line[:21] + new + b".0\n")
    assert f"{path} does not have the digest that the manifest gives" in problems(redo_manifest=False)
    assert f"{path} is not the file that the results were computed from" in problems()
    restamp(files)
    assert "digest" not in problems()
    assert f"results/hours.csv: value of {meter}, 2025-02-10T0" in problems()
    assert ("BE_P is stated as 336.0000 t, but the inputs give 339.0000 t" in problems()) == (meter == "power")


def test_a_reading_of_an_earlier_period_changes_the_claim(files, problems):
    swap(files, "readings/power.csv", b"2025-01-10T00:30:00Z,1.0", b"2025-01-10T00:30:00Z,0.0")
    restamp(files)
    assert "claimable_t is stated as 201.0000 t, but the inputs give 198.0000 t" in problems()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"claimable_t": 202}, "It claims 202 t, but its own figures allow 201 t"),
        ({"claimable_t": 301, "cumulative_t": 524.8}, "cumulative_t is stated as 524.8"),
        ({"claimable_t": 424, "claimed_before_t": 0}, "but the seals claim 223 t"),
        ({"as_of": "2025-02-20T00:00:00+05:30"}, "as_of is stated as"),
        ({"made_at": "2025-02-20T00:00:00+05:30"}, "sealed before its period was over"),
        ({"made_at": "2190-01-01T00:00:00Z"}, "in the future"),
        ({"from": "2025-02-02"}, "the next starts on 2025-02-01"),
        ({"from": "2031-01-01", "to": "2031-01-01"}, "No day from 2031-01-01"),
        ({"readings": []}, "no readings of gas, power"),
        ({"files": []}, "list of inputs is wrong about plant.yaml"),
        ({"seal": 7}, "carries the number 7"),
        ({"restates": 9}, "no seal 9 to restate"),
    ],
)
def test_dishonest_results_are_named(files, problems, changes, words):
    restamp(files, **changes)
    assert words in problems()


def test_figures_that_differ_under_another_release_name_it(files, tmp_path):
    restamp(files, software_version="0.0.1", baseline_t=1)
    assert "by release 0.0.1" in verify(packed(tmp_path / "a.zip", files, redo_manifest=True)).notes[0]


def test_readings_cut_off_before_the_end_make_it_provisional(files, problems):
    files["readings/gas.csv"] = files["readings/gas.csv"].partition(GAS)[0]
    restamp(files)
    assert "provisional is stated as False, but the inputs give True" in problems()


@pytest.mark.parametrize(
    ("path", "old", "new", "words"),
    [
        ("seals/1.json", b'"claimable_t": 223', b'"claimable_t": 0', "does not name the digest of the seal before"),
        ("attachments/1-C-7_scan_.txt", b"simulated", b"different", "not the file that was attached"),
        ("plant.yaml", b"0.5 t/MWh", b"0.9 t/MWh", "BE_P is stated"),
        ("plant.yaml", b"0.5 t/MWh", b"0.5 m", "plant.yaml:"),
        ("records.json", b'"0.2 %"', b'"0.2 K"', "record 1 does not fit its meter"),
        ("records.json", b'"date"', b'"day"', "records.json is malformed"),
        ("results/days.csv", b"2025-02-03,12.0", b"2025-02-03,12.1", "BE_P of 2025-02-03 is stated as 12.1"),
        ("results/days.csv", b"2025-02-03", b"2025-02-04", "line 4: the inputs give the row 2025-02-03"),
        ("report.html", b'"claimable_t">201<', b'"claimable_t">301<', "report.html shows 301 for claimable_t"),
        ("workbook.xlsx", b"PK\x05\x06", b"PK\x05\x07", "not the workbook of a bundle"),
        ("readings/gas.csv", GAS, GAS + GAS, "the time is not after that of the line before"),
        ("readings/gas.csv", GAS, GAS.replace(b"02-10", b"02-30"), "there is no such time"),
        ("readings/gas.csv", GAS, GAS.replace(b"221000.0", b"nan"), "this is not a reading like"),
        ("readings/gas.csv", GAS, GAS.replace(b"221000.0", b"1e+999"), "too large"),
        ("readings/gas.csv", b"time,value", b"time;value", "line 1: the header must be"),
    ],
)
def test_a_changed_file_is_named(files, problems, path, old, new, words):
    swap(files, path, old, new)
    assert words in problems()


def test_a_workbook_with_another_result_fails(files, problems):
    parts = members(io.BytesIO(files["workbook.xlsx"]))
    swap(parts, "xl/worksheets/sheet1.xml", b"<v>201</v>", b"<v>301</v>")
    files["workbook.xlsx"] = packed(io.BytesIO(), parts).getvalue()
    assert "workbook.xlsx shows 301 for claimable_t" in problems()


def test_added_and_missing_files_are_named(files, problems):
    files["summary.pdf"] = files.pop("readings/gas.csv")
    assert "summary.pdf is not in the manifest" in problems(redo_manifest=False)
    assert "readings/gas.csv is in the manifest, but missing" in problems(redo_manifest=False)
    assert "summary.pdf is no part of a bundle" in problems()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"../up.txt": b""}, "unsafe name"),
        ({"/top.txt": b""}, "unsafe name"),
        ({"a\x1b[2J": b""}, r"unsafe name a\?\[2J"),
        ({"manifest.json": b'{"format": 4}'}, "has format 4, .* Upgrade cogenledger"),
        ({"manifest.json": b"[" * 100_000}, "manifest.json is not valid JSON"),
        ({"manifest.json": b'{"files": {}, "files": {}}'}, "a key is repeated"),
        ({"manifest.json": b"\xff\xfe"}, "not UTF-8"),
        ({"results.json": b"{}"}, "results.json is malformed"),
    ],
)
def test_a_malformed_archive_is_refused(files, tmp_path, changes, words):
    with pytest.raises(UserError, match=f"a.zip is refused as an evidence bundle.*{words}"):
        verify(packed(tmp_path / "a.zip", files | changes))


def test_what_is_no_bundle_is_refused(files, tmp_path):
    path = tmp_path / "a.zip"
    for content in (b"", b"time,value", FORMAT_1.read_bytes()[:-100]):
        path.write_bytes(content)
        with pytest.raises(UserError, match="not a zip archive, or was cut short"):
            verify(path)
    for given, others in ((tmp_path, []), (FORMAT_1, [tmp_path])):
        with pytest.raises(UserError, match=rf"{tmp_path.name} is refused .* It is a folder\. Name the bundle's \.zip"):
            verify(given, others=others)
    with pytest.raises(UserError, match=r"no manifest\.json at its top level"):
        verify(packed(path, {f"folder/{name}": data for name, data in files.items()}))
    with zipfile.ZipFile(packed(path, files), "a") as twice, pytest.warns(UserWarning, match="Duplicate"):
        twice.writestr("plant.yaml", "")
    with pytest.raises(UserError, match=r"holds plant\.yaml twice"):
        verify(path)


def test_an_oversized_archive_is_refused_before_it_is_read(files, tmp_path, monkeypatch):
    path = tmp_path / "a.zip"
    with pytest.raises(TooLargeError, match="would unpack to"):
        verify(packed(path, files | {"readings/gas.csv": bytes(90_000_000)}))
    with pytest.raises(TooLargeError, match="list of files is too long"):
        verify(packed(path, {f"{n:060000}": b"" for n in range(140)}))
    monkeypatch.setattr(archive, "MAX_FILES", 5)
    with pytest.raises(TooLargeError, match="may hold 5 at most"):
        verify(FORMAT_1)


def test_damage_anywhere_is_a_message_or_harmless(tmp_path):
    rng, original, path, refused = random.Random(1), FORMAT_1.read_bytes(), tmp_path / "a.zip", 0
    for _ in range(60):
        damaged = bytearray(original)
        for _ in range(4):
            damaged[-rng.randrange(rng.choice([1000, len(damaged)]))] = rng.randrange(256)
        path.write_bytes(damaged)
        try:
            verdict = verify(path, DIGEST)
        except UserError:
            refused += 1
        else:
            assert verdict.problems or members(path) == members(FORMAT_1)
    assert refused > 30


@pytest.mark.slow
def test_odd_values_in_the_results_and_records_are_messages(files, problems):
    odd = [None, -1, 10**400, 1e308, "", "0001-01-01", "9999-12-31", "0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z", []]
    results, records = json.loads(files["results.json"]), json.loads(files["records.json"])
    places = [(results, key) for key in ("from", "to", "made_at", "as_of", "cumulative_t", "claimable_t", "terms")]
    places += [(results["readings"][0], key) for key in ("since", "until", "meter", "count")]
    places += [(each["data"], key) for each in records["records"] for key in each["data"]]
    places += [(records["records"][0], key) for key in ("meter", "withdrawn_at")]
    for place, key in places:
        for value in odd:
            was, place[key] = place[key], value
            files["results.json"], files["records.json"] = (json.dumps(each).encode() for each in (results, records))
            place[key] = was
            try:
                said = problems()
            except UserError as error:
                said = str(error)
            assert "records.json" in said or "results.json" in said, (key, value)
