"""Pins a release: writes its listings and its stored data into tests/release/VERSION.

Copy the last release's `plants` folder there, and add the new keys to its files. Then, with the release installed, run
`python -m tests.release.pin`. What it wrote stands for the data on users' sites, so never write it again.
"""

import gzip
import hashlib
import json
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from fastapi.testclient import TestClient

import cogenledger
from cogenledger.api.app import create_app
from cogenledger.jobs.site import Settings, open_site
from cogenledger.store.embedded import EmbeddedDatabase
from cogenledger.store.postmaster import binaries
from cogenledger_collectors.spool import Receipt, Rejected, Spool, claim
from cogenledger_migrations.versions.r0001_books import HYPERTABLE
from tests.release import interfaces, python_names, simulation
from tests.release.support import MIGRATIONS, NOW, PASSWORD, USER, call, sign_in
from tests.support.commands import command

PAGES = [
    *["/", "/wall", "/tally", "/meters", "/meters/gas", "/steam/mill_steam", "/alerts", "/alerts/silences/new"],
    *[
        "/calibrations",
        "/entries",
        "/entries/1",
        "/imports",
        "/imports/2",
        "/reports",
        "/reports/seals/new?to=2025-02-28",
    ],
    *["/reports/seals/2", "/system", "/system/plant/2", "/audit", "/users", "/tokens", "/account", "/sign-in"],
    *(f"/entries/new/{kind}" for kind in ("reading", "calibration", "correction", "exchange", "invoice")),
]


@contextmanager
def simulated_site(plant_file, run):
    """An admin's client and the database's URL, once `run` has filled the site."""
    with tempfile.TemporaryDirectory() as name, (embedded := EmbeddedDatabase(Path(name))).running():
        plant = Path(shutil.copy(plant_file, Path(name, "plant.yaml")))
        url = embedded.url.set(drivername="postgresql").render_as_string(hide_password=False)
        now_us = int(datetime.fromisoformat(NOW).timestamp()) * 10**6
        with open_site(Settings(plant, Path(name), url), lambda: now_us) as site:
            token = command("token", "create", "simulation", "--role", "admin", "--database-url", url).strip()
            client = TestClient(create_app(site), headers={"Authorization": f"Bearer {token}"})

            def edit_plant(old, new):
                plant.write_text(plant.read_text().replace(old, new))
                site.sync()

            run(client, edit_plant)
            yield client, url


def write_bundles(client, folder, plant):
    """Gives every seal's figures. To save space, a seal that was restated gets no bundle."""
    seals = [each | {"bundle": None} for each in call(client, "GET", "/seals").json()["seals"]]
    for seal in (each for each in seals if not each["restated_by"]):
        seal["bundle"] = f"{plant}-seal-{seal['seal']}.zip"
        (folder / seal["bundle"]).write_bytes(call(client, "GET", f"/reports/zip?seal={seal['seal']}").content)
    return [{key: seal[key] for key in ("seal", "bundle", "sha256", "reductions_t", "claimable_t")} for seal in seals]


def dump(url):
    """Plain SQL that loads on PostgreSQL 15 and later, and makes the hypertable where there is TimescaleDB."""

    def section(name):
        options = ["--no-owner", "--no-privileges", "--rows-per-insert=1000", f"--section={name}"]
        text = subprocess.run(
            [binaries() / "pg_dump", *options, url], capture_output=True, text=True, check=True
        ).stdout
        return re.sub(r"(?m)^(\\(un)?restrict .*|SET transaction_timeout.*|.*set_config\('search_path'.*)\n", "", text)

    keys = section("post-data").replace("ALTER TABLE ONLY public.readings", "ALTER TABLE public.readings")
    return section("pre-data") + HYPERTABLE + section("data") + keys


def write_spool(folder):
    """Two rows that wait, one reading that was set aside, and an MQTT receipt."""
    waiting = [{"meter": "pressure", "time": f"2025-03-02T0{hour}:00:00Z", "value": 10 + hour / 8} for hour in range(6)]
    refused = {"meter": "retired", "time": "2025-03-01T00:00:00Z", "value": 7.5}
    with claim(folder):
        spool = Spool(folder)
        spool.append([refused])
        spool.remove(spool.peek(1).last_id, [Rejected(**refused, reason="unknown meter")])
        spool.append(waiting[:4], [Receipt("broker", 1, b"digest")])
        spool.append(waiting[4:])
        spool.close()
    return {"waiting": waiting, "set_aside": refused}


def pin(folder):
    def write(name, description):
        (folder / name).write_text(interfaces.as_text(description))

    (folder / "python-names.txt").write_text("\n".join(python_names.listing()) + "\n")
    write("commands.txt", interfaces.commands())
    write("plant-keys.txt", interfaces.plant_keys())
    migrations = sorted(MIGRATIONS.glob("r*.py"))
    expected = {"migrations": {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in migrations}}
    expected["spool"] = write_spool(folder / "spool")

    with simulated_site(folder / "plants" / "ams-ii-h.yaml", simulation.run_ams_ii_h) as (client, url):
        expected["other_seals"] = write_bundles(client, folder, "ams-ii-h")
    with simulated_site(folder / "plants" / "am0048.yaml", simulation.run_am0048) as (client, url):
        command("user", "create", USER, "--role", "admin", "--database-url", url, input=PASSWORD)
        call(client, "POST", "/silences", json={"duration": "4 h", "meters": ["gas"], "reason": "Planned work"})
        alert = call(client, "GET", "/alerts?fresh=true").json()["alerts"][0]
        call(client, "POST", f"/alerts/{alert['id']}/acknowledgement", json={"note": "Seen"})
        expected["token"] = client.headers["Authorization"].removeprefix("Bearer ")
        expected["seals"] = write_bundles(client, folder, "am0048")
        expected["lists"] = {
            path: call(client, "GET", path).json() for path in ("/records", "/conflicts", "/imports", "/silences")
        }
        (folder / "database.sql.gz").write_bytes(gzip.compress(dump(url).encode(), mtime=0))
        command("backup", folder / "backup.zip", "--database-url", url)
        sign_in(client)
        pages = interfaces.pages(client, PAGES)
        assert list(pages) == PAGES, f"these pages do not open: {set(PAGES) - set(pages)}"
        write("pages.txt", pages)
        write("routes.txt", interfaces.routes(client.app))
        write("generated-names.txt", interfaces.generated_names(client.app.openapi()))
        write("views.txt", interfaces.views(url))
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    target = Path(__file__).parent / cogenledger.__version__
    if (target / "expected.json").exists():
        sys.exit(f"Release {target.name} is pinned already, in {target}. Raise the version first.")
    pin(target)
