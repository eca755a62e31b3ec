"""A period-only bundle verifies with the bundles before it, and never without them."""

import json
import shutil

import pytest

from cogenledger import verify_bundle
from cogenledger.errors import UserError
from cogenledger.reports.evidence import bundle
from cogenledger.reports.evidence.verify import verify
from cogenledger.services.seals import restate, seal_period
from tests.reports.support import FORMAT_1, MARCH, NOW, PLANT, exported, failure, members, packed, two_seals
from tests.support.commands import invoke
from tests.support.plants import add, us
from tests.support.processes import site_options
from tests.web.support import signed_in


@pytest.fixture
def site(make_site, monkeypatch):
    """Three sealed months. Their PDF is slow to make, and no different from the other documents here."""
    monkeypatch.delitem(bundle.DOCUMENTS, bundle.REPORT_PDF)
    site = make_site(PLANT, now=NOW)
    two_seals(site)
    site.last_seal = seal_period(site, MARCH, "test", reason="The invoice is disputed")
    return site


def bundles(site, folder, *numbers, period_only=True):
    folder.mkdir(exist_ok=True)
    return [exported(site, folder / f"{n}.zip", seal=n, period_only=period_only) for n in numbers]


def test_it_verifies_with_any_mix_of_earlier_bundles_and_only_with_them(site, make_client, tmp_path):
    first, second, third = bundles(site, tmp_path / "small", 1, 2, 3)
    full = bundles(site, tmp_path / "full", 1, 2, 3, period_only=False)
    files, digest = members(third), site.last_seal.sha256
    assert first.read_bytes() == full[0].read_bytes()
    assert not [name for name in files if name.startswith(("seals/", "attachments/"))]
    assert b"2025-01-" not in files["readings/gas.csv"] and b"2025-01-" in members(full[2])["readings/gas.csv"]
    assert make_client(site).get("/api/v1/reports/zip?seal=3&period_only=true").content == third.read_bytes()
    person = signed_in(site, "viewer")
    assert ["period_only" in person.get(f"/reports/seals/{n}").fields for n in (1, 3)] == [False, True]
    assert person.client.get("/reports/seals/3/download?period_only=true").content == third.read_bytes()

    verdict = verify(third, digest, key=site.last_seal.signed_by)
    assert verdict.problems == [] and "checked with 2 earlier bundle(s): 1.zip, 2.zip" in " ".join(verdict.notes)
    (tmp_path / "alone").mkdir()
    alone = shutil.copy(third, tmp_path / "alone")
    assert verify_bundle(alone, digest, others=[full[1]]).problems == []
    done = invoke("verify", second, alone, full[0], "--digest", digest)
    assert (done.exit_code, "Seal 3" in done.stdout) == (0, True)

    for others, missing in (([], 2), ([first], 2), ([second], 1)):
        done = invoke("verify", alone, *others)
        said = " ".join(done.stdout.split())
        assert (done.exit_code, "OK" in said, f"The bundle of seal {missing} is missing" in said) == (1, False, True)
    assert not json.loads(invoke("verify", alone, "--json").stdout)["verified"]
    assert "has another digest" in verify_bundle(alone, others=[FORMAT_1, first]).problems[0]
    assert "not of this chain" in " ".join(verify(third, others=[FORMAT_1]).problems)
    (tmp_path / "alone" / "2.zip").write_bytes(second.read_bytes()[:-50])
    assert "2.zip cannot be read as a bundle" in verify_bundle(alone).problems[0]

    written = invoke("report", "--seal", "1", "--period-only", "--out", tmp_path / "a.zip", *site_options(site))
    assert "It is the full bundle" in written.stdout
    for name, request in (("a.xlsx", {"seal": 3}), ("a.zip", {})):
        with pytest.raises(UserError, match="Only the evidence bundle of a seal"):
            exported(site, tmp_path / name, period_only=True, **request)


def test_changing_removing_or_adding_any_file_of_any_of_the_bundles_fails(site, tmp_path):
    paths, digest = bundles(site, tmp_path, 1, 2, 3), site.last_seal.sha256

    def fails(path, files):
        if path == paths[-1]:
            return failure(path, files, digest)
        packed(path, files, redo_manifest=True)
        return " ".join(verify(paths[-1], digest).problems)

    for path in paths:
        files = members(path)
        for name in files.keys() - {"manifest.json"}:
            assert fails(path, files | {name: files[name] + b"\n"}), f"changed {name} of {path.name}"
        for name in ("readings/gas.csv", "results.sig", *(each for each in files if each.startswith("attachments/"))):
            assert fails(path, {other: files[other] for other in files if other != name}), f"{name} of {path.name}"
        for name in ("summary.pdf", "seals/1.json"):
            assert fails(path, files | {name: members(paths[0])["results.json"]}), f"added {name} to {path.name}"
        manifest = json.loads(files["manifest.json"])
        assert fails(path, files | {"manifest.json": json.dumps(manifest | {"period_only": path == paths[0]})})
        head, _, last = files["readings/power.csv"].rpartition(b"Z,1.0")
        assert "readings/power.csv is not" in fails(path, files | {"readings/power.csv": head + b"Z,2.0" + last})
        assert fails(path, files) == ""


def test_it_carries_the_readings_that_changed_since_the_earlier_bundles(site, tmp_path):
    earlier = bundles(site, tmp_path, 1, 2, 3)
    [full] = bundles(site, tmp_path / "full", 3, period_only=False)
    add(site, "power", [(us("2025-02-10T01:00Z"), 0.0)])
    restate(site, 1, "test", "No change in January")
    made = restate(site, 3, "test", "A late reading in February")
    fourth, fifth = bundles(site, tmp_path, 4, 5)
    power, gas = (members(fifth)[f"readings/{name}.csv"] for name in ("power", "gas"))
    assert b"2025-02-10T01:00:00Z,0.0" in power and b"2025-01-20" not in power and b"2025-03-20" not in gas
    assert made.cumulative_t < site.last_seal.cumulative_t
    assert verify(fifth, made.sha256).problems == []
    for each in earlier:
        each.unlink()
    assert verify(fifth, made.sha256, others=[fourth, full]).problems == []
    [of_january] = bundles(site, tmp_path / "full", 4, period_only=False)
    assert "4.zip is a full bundle, but it lacks" in verify(fifth, others=[of_january]).problems[0]
