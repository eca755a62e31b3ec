"""The commands, as a user runs them."""

import json
import socket

import httpx
import pytest

from tests.support.plants import CASES, assert_matches, expected, load_case, shared
from tests.support.processes import free_port, run, serving, site_options, wait_for


def test_real_steam_readings_import_unchanged_and_give_their_tally(database_url, tmp_path):
    case = shared("cases/real-steam")
    options = ["--plant", case / "plant.yaml", "--database-url", database_url, "--data-dir", tmp_path]
    run("import", shared("data/idaes_data_small.csv"), *options)
    for wanted in expected(case):
        printed = run("tally", "--from", wanted["from"], "--to", wanted["to"], "--json", *options).stdout
        assert_matches(json.loads(printed), wanted)


def test_a_real_register_that_drops_to_zero_and_is_swapped(make_site):
    site = make_site("""
        name: Substation
        timezone: Europe/Belgrade
        meters: {e: {kind: counter, unit: MWh, interval: 1 h, max_rate: 5 MW}}
    """)
    run("import", shared("data/xai4heat_scada_L4.csv"), *site_options(site))
    rows = json.loads(run("aggregates", "e", "--period", "month", "--json", *site_options(site)).stdout)["rows"]
    assert sum(row["total"] for row in rows) == pytest.approx(3955.257, abs=5e-4)


def test_from_init_to_a_served_reading_on_the_embedded_database(tmp_path):
    run("init", "--methodology", "none", cwd=tmp_path)
    assert "left as it is" in run("init", cwd=tmp_path, fails=True).stderr
    assert "is valid" in run("check", cwd=tmp_path).stdout
    with serving(cwd=tmp_path) as service:
        token = run("token", "create", "scada", "--role", "operator", cwd=tmp_path).stdout.removesuffix("\n")
        client = httpx.Client(base_url=f"{service.url}/api/v1", headers={"Authorization": f"Bearer {token}"})
        reading = {"meter": "power", "time": "2025-01-01T00:00Z", "value": 60}
        assert client.post("/readings", json={"readings": [reading]}).json()["accepted"] == 1
        rows = wait_for(lambda: client.get("/meters/power/aggregates").json()["rows"], what="the scheduler")
        assert rows[0]["total"] == pytest.approx(1)
        run("token", "revoke", "scada", cwd=tmp_path)
        assert client.get("/meters").status_code == 401
    assert service.returncode == 0
    assert not list(tmp_path.rglob("postmaster.pid"))
    assert not any(token.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_control_codes_in_a_users_text_do_not_reach_the_terminal(make_site):
    options = site_options(make_site(CASES / "am0048-steady" / "plant.yaml"))
    day = ["--from", "2025-01-01", "--to", "2025-01-01"]
    run("record", "correction", "export", "void", "--reason", "Seen\x1b[8m and hidden", *day, *options)
    assert "Seen?[8m and hidden" in run("record", "list", *options).stdout


def test_figures_and_records_in_words(make_site):
    options = site_options(load_case(make_site(CASES / "am0048-steady" / "plant.yaml"), "am0048-steady"))
    year = ["--from", "2025-01-01", "--to", "2025-12-31", *options]
    assert "68,831.186" in run("tally", *year).stdout
    assert "EL_MG[mill] = 48,760 MWh" in run("tally", "--explain", *year).stdout
    run("record", "correction", "export", "void", "--reason", "[bold]Test", *year)
    assert "[bold]Test" in run("record", "list", *options).stdout
    assert "4,182.386" in run(*options, "tally", "--by", "year", *year[:4]).stdout


def test_failures_get_one_message(tmp_path):
    plant = ["--plant", CASES / "am0048-steady" / "plant.yaml", "--data-dir", tmp_path]
    (tmp_path / "wrong.yaml").write_text("name: X\ntimezone: Mars\nmeters: {m: {kind: gauge, unit: K, interval: 1 s}}")
    away = f"postgresql://user:hunter2@127.0.0.1:{free_port()}/x"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in [
            (["serve", "--port", taken.getsockname()[1], *plant], "Address already in use"),
            (["tally", "--database-url", away, *plant], "cannot be reached"),
            (["tally", "--database-url", "sqlite:///hunter2", *plant], "must look like postgresql://"),
            (["tally", "--from", "1.2.2025", *plant], "not a date"),
            (["tally", "--plant", tmp_path / "wrong.yaml"], "wrong.yaml:2: timezone"),
            (["check", "--plant", tmp_path / "none.yaml"], "no such plant file"),
        ]:
            (message,) = run(*arguments, fails=True).stderr.splitlines()
            assert words in message
            assert "hunter2" not in message
