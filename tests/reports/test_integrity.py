"""A seal covers every file of its bundle, is signed, and its digest goes off site."""

import hashlib
import json
import shutil
import subprocess
import zipfile
from datetime import date

import pytest

import cogenledger
from cogenledger.alerts.delivery import deliver
from cogenledger.alerts.evaluation import evaluate
from cogenledger.errors import ConflictError, UserError
from cogenledger.reports.evidence import bundle
from cogenledger.reports.evidence.covering import DIGEST_TO_COME
from cogenledger.reports.evidence.verify import verify
from cogenledger.services import signing_keys
from cogenledger.services.alerts import ACTIVE, list_alerts
from cogenledger.services.backups import back_up
from cogenledger.services.seals import check_seals, restate, seal_period
from cogenledger.store import seals
from cogenledger.store.sql import run
from tests.alerts.support import queued
from tests.manual.support import blocks_of
from tests.reports.support import (
    FEBRUARY,
    FORMAT_1,
    JANUARY,
    NOW,
    PLANT,
    exported,
    failure,
    members,
    run_plant,
    two_seals,
)
from tests.support.commands import invoke
from tests.support.plants import ROOT
from tests.support.processes import program, site_options
from tests.support.receivers import webhook
from tests.support.sites import move


@pytest.fixture
def site(make_site):
    return make_site(PLANT, now=NOW)


def test_changing_removing_or_adding_any_file_fails_with_the_manifest_redone(site, tmp_path):
    first_key = two_seals(site)[0].signed_by
    signing_keys.rotate_key(site, "test")
    digest = restate(site, 2, "test", "With the new key").sha256
    files, path = members(exported(site, tmp_path / "a.zip", seal=3)), tmp_path / "b.zip"
    assert {"report.html", "report.pdf", "README.txt", "results.sig", "keys/2.sig", "seals/2.json"} < files.keys()
    assert failure(path, files, digest, first_key) == ""

    for name in files.keys() - {"manifest.json"}:
        assert failure(path, files | {name: files[name] + b"\n"}, digest), f"changed {name}"
        assert failure(path, {other: files[other] for other in files if other != name}, digest), f"removed {name}"
        assert "is no part of a bundle" in failure(path, files | {f"{name}.copy": files[name]}, digest)
    for name in ("keys/1.sig", "keys/3.pem", "seals/3.json", "seals/5.json"):
        assert failure(path, files | {name: files["seals/1.json"]}, digest), f"added {name}"
    for change in ({"format": 1}, {"software_version": "9"}, {"note": "Approved"}):
        manifest = json.dumps(json.loads(files["manifest.json"]) | change)
        assert "manifest.json" in failure(path, files | {"manifest.json": manifest}, digest)
    for other in (DIGEST_TO_COME, "0" * 64):
        page = files["report.html"].replace(digest.encode(), other.encode())
        assert "report.html is not the document" in failure(path, files | {"report.html": page}, digest)

    results = json.loads(files["results.json"])
    for each in results["documents"]:
        each["sha256"] = hashlib.sha256(b"Edited").hexdigest() if each["path"] == "README.txt" else each["sha256"]
    redone = files | {"README.txt": b"Edited", "results.json": json.dumps(results).encode()}
    assert "not the signature of this seal" in failure(path, redone, key=first_key)


def test_a_later_release_writes_the_same_bundle_and_checks_it_without_making_documents(site, tmp_path, monkeypatch):
    monkeypatch.setattr(seals, "_PIECE_BYTES", 9000)
    digest = seal_period(run_plant(site), JANUARY, "test").sha256
    before = exported(site, tmp_path / "before.zip", seal=1)
    files = members(before)

    monkeypatch.setattr(cogenledger, "__version__", "9.0")
    for name in (*bundle.DOCUMENTS, "summary.pdf"):
        monkeypatch.setitem(bundle.DOCUMENTS, name, lambda _report, target: target.write(b"Another layout"))
    assert exported(site, tmp_path / "after.zip", seal=1).read_bytes() == before.read_bytes()
    for name in ("report.html", "report.pdf", "workbook.xlsx"):
        assert exported(site, tmp_path / name, seal=1).read_bytes() == files[name]
    assert verify(before, digest).problems == []
    edited = files | {"report.html": files["report.html"].replace(b"Simulated", b"Certified")}
    assert "report.html is not the document" in failure(tmp_path / "a.zip", edited, digest)

    old = members(FORMAT_1)
    assert "report.pdf is no part" in failure(tmp_path / "a.zip", old | {"report.pdf": files["report.pdf"]})
    notes = " ".join(verify(FORMAT_1).notes)
    assert "could not be checked, and may have been edited: report.html, workbook.xlsx, README.txt." in notes
    assert "It is not signed" in failure(tmp_path / "a.zip", old, key="0" * 64)

    with site.engine.begin() as connection:
        run(connection, "SET LOCAL session_replication_role = replica")
        run(connection, "DELETE FROM seal_files WHERE path = 'report.html' AND piece = 1 OR path = 'results.sig'")
    problems = " ".join(check_seals(site).seals[0].problems)
    assert "stored for report.html has changed" in problems and "results.sig is not the signature" in problems
    with pytest.raises(ConflictError, match="cannot be rebuilt"):
        exported(site, tmp_path / "a.zip", seal=1)


def test_a_drafts_digest_covers_its_documents(site, tmp_path):
    files = members(exported(run_plant(site), tmp_path / "a.zip", first=date(2025, 1, 1), last=JANUARY))
    digest = hashlib.sha256(files["results.json"]).hexdigest()
    assert failure(tmp_path / "b.zip", files, digest) == ""
    assert "README.txt is not the document" in failure(tmp_path / "b.zip", files | {"README.txt": b""}, digest)


def test_the_first_fingerprint_follows_a_rotation_also_with_the_manuals_commands(site, tmp_path):
    options = site_options(run_plant(site))
    first = json.loads(invoke("key", "show", "--json", *options).stdout)["fingerprint"]
    assert seal_period(site, JANUARY, "test").signed_by == first
    second = invoke("key", "rotate", *options).stdout.strip()
    made = seal_period(site, FEBRUARY, "test")
    assert made.signed_by == second != first
    january, february = (exported(site, tmp_path / f"{number}.zip", seal=number) for number in (1, 2))

    spelt = "SHA256:" + bytes.fromhex(first).hex(":").upper()
    assert f"Signed by          {second}" in invoke("verify", february, "--key", spelt).stdout
    assert verify(february, key=second).problems == verify(january, key=first).problems == []
    assert "not the one that you gave" in verify(january, key=second).problems[0]
    assert invoke("verify", february, "--key", "0" * 64).exit_code == 1
    with pytest.raises(UserError, match="--key must be"):
        invoke("verify", february, "--key", "")

    program("openssl")
    with zipfile.ZipFile(february) as archive:
        archive.extractall(folder := tmp_path / "unpacked")
    blocks = blocks_of(ROOT / "docs" / "verification.md")
    words = "pkeyutl", "day_by_day()", "sort -k"
    signature, function, digests = (next(b.text for b in blocks if word in b.text) for word in words)

    def shell(script):
        return subprocess.run(["sh", "-ec", f"{function}\n{script}"], cwd=folder, capture_output=True, text=True)

    printed = shell(signature).stdout
    assert printed.startswith(first) and printed.count("Signature Verified Successfully") == 2
    sums = [line[:64] for line in shell(digests).stdout.splitlines()]
    assert sums[:2] == [made.sha256, made.inputs_sha256]
    assert len(sums) > 6 and set(sums[2:]) <= {each.sha256 for each in made.documents}
    listed = json.loads((folder / "manifest.json").read_text())["files"]
    assert shell(f"sha256sum {' '.join(listed)}").stdout.split()[::2] == list(listed.values())
    gas, small = made.readings[0], members(exported(site, tmp_path / "small.zip", seal=2, period_only=True))
    (folder / "end.csv").write_bytes(small[gas.path])
    steps = f"day_by_day end.csv {gas.continues.sha256}; head -n {gas.continues.count + 1} {gas.path} > start.csv"
    assert shell(f"{steps}; day_by_day start.csv").stdout.split()[::2] == [gas.sha256, gas.continues.sha256]
    (folder / "results.json").write_text("{}")
    assert shell(signature).returncode

    privates = list((site.data_dir / "signing-keys").iterdir())
    assert [each.stat().st_mode & 0o777 for each in privates] == [0o600, 0o600]
    backup = back_up(site.data_dir, site.settings.database_url, tmp_path / "backup.zip")[0]
    leaving = b"".join([*members(february).values(), *members(backup).values()])
    assert not any(each.read_bytes().splitlines()[1] in leaving for each in privates)


def test_a_key_that_was_endorsed_by_another_does_not_follow_from_the_fingerprint(site, tmp_path, monkeypatch):
    first = signing_keys.list_keys(run_plant(site), "test")[0].fingerprint
    monkeypatch.setattr(signing_keys, "_in_use", lambda *_: signing_keys.Ed25519PrivateKey.generate())
    signing_keys.rotate_key(site, "test")
    seal_period(site, JANUARY, "test")
    assert "Key 2 is not endorsed" in verify(exported(site, tmp_path / "a.zip", seal=1), key=first).problems[0]


def test_without_the_private_key_a_seal_is_unsigned_and_says_so_until_it_is_restored_or_replaced(site, tmp_path):
    options, copy = site_options(run_plant(site)), tmp_path / "key.pem"
    first = seal_period(site, JANUARY, "test").signed_by
    invoke("key", "backup", copy, *options)
    with pytest.raises(ConflictError, match="Name a new file"):
        invoke("key", "backup", copy, *options)
    shutil.rmtree(site.data_dir / "signing-keys")

    def problems(number, key):
        return " ".join(verify(exported(site, tmp_path / "a.zip", seal=number), key=key).problems)

    assert problems(1, first) == ""
    assert invoke("key", "show", *options).exit_code == 1
    with pytest.raises(UserError, match="is missing or cannot be read"):
        invoke("key", "rotate", *options)
    assert "The seal is not signed" in invoke("seal", "create", "--to", "2025-02-28", *options).stderr
    assert "It is not signed" in problems(2, first)
    with pytest.raises(UserError, match="not an unencrypted Ed25519 private key"):
        invoke("key", "restore", site.settings.plant_file, *options)
    invoke("key", "restore", copy, *options)
    restate(site, 2, "test", "To sign it")
    assert problems(3, first) == ""

    new = invoke("key", "replace", "--yes", *options).stdout.strip()
    with pytest.raises(ConflictError, match=f"the site signs with {new}"):
        invoke("key", "restore", copy, *options)
    restate(site, 3, "test", "With a new key")
    assert "Key 2 is not endorsed" in problems(4, first)
    assert problems(4, new) == ""


def test_a_missing_private_key_has_an_alert_until_it_is_restored(site, tmp_path):
    def alerts():
        evaluate(site, "checks")
        return [each.message for each in list_alerts(site, states=ACTIVE) if each.kind == "signing_key_missing"]

    assert alerts() == []
    signing_keys.list_keys(site, "test")
    signing_keys.back_up_key(site, tmp_path / "key.pem", "test")
    assert alerts() == []
    shutil.rmtree(site.data_dir / "signing-keys")
    assert ["cogenledger key restore" in each for each in alerts()] == [True]
    signing_keys.restore_key(site, tmp_path / "key.pem", "test")
    assert alerts() == []


def test_a_database_from_before_the_first_key_goes_on_with_that_key(site, make_site, tmp_path):
    first = signing_keys.list_keys(site, "test")[0].fingerprint
    signing_keys.back_up_key(site, tmp_path / "key.pem", "test")
    same_folder, new_folder = make_site(PLANT, now=NOW), make_site(PLANT, now=NOW)
    shutil.copytree(site.data_dir / "signing-keys", same_folder.data_dir / "signing-keys")
    signing_keys.restore_key(new_folder, tmp_path / "key.pem", "test")
    for each in (same_folder, new_folder):
        assert [key.fingerprint for key in signing_keys.list_keys(each, "test")] == [first]


def test_each_digest_reaches_a_channel_that_was_down(make_site):
    with webhook() as server:
        channels = f"  channels:\n    far: {{url: '{server.url}', severity: critical}}\n"
        site = run_plant(make_site(f"{PLANT}{channels}    pager: {{url: '{server.url}', seals: false}}\n", now=NOW))
        seal_period(site, JANUARY, "test", dry_run=True)
        assert queued(site) == []
        server.status = 503
        made = [seal_period(site, date(2025, 1, day), "test") for day in (1, 2, 3, 4)]
        deliver(site, "far")
        assert (server.received, queued(site)) == ([], [("far", "notice")] * 4)

        server.status = 200
        move(site, days=1)
        deliver(site, "far")
        for seal, message in zip(made, server.received, strict=True):
            assert f"Seal {seal.seal}: " in message["title"]
            assert seal.sha256 in message["message"] and seal.signed_by in message["message"]

        done = invoke("seal", "create", "--to", "2025-01-05", "--json", *site_options(site))
        assert "Sent to the channel far." in done.stderr
        assert json.loads(done.stdout)["sha256"] in server.received[-1]["message"]
