"""Sealing is a job that everyone can follow, and that leaves a whole seal or none."""

import json
import subprocess
import threading

import pytest

from cogenledger.reports.evidence import bundle
from cogenledger.services.seal_jobs import list_jobs
from cogenledger.services.seals import list_seals, seal_period
from cogenledger.store.sql import run
from tests.reports.support import JANUARY, NOW, PLANT, run_plant
from tests.support.commands import invoke
from tests.support.processes import COMMAND, site_options, wait_for
from tests.web.support import signed_in

JOBS = "/api/v1/seal-jobs"


@pytest.fixture
def site(make_site, monkeypatch):
    monkeypatch.setattr(bundle, "DOCUMENTS", {})
    return run_plant(make_site(PLANT, now=NOW))


def ended(site):
    return wait_for(lambda: (job := list_jobs(site)[0]).state != "running" and job, what="the job")


def test_a_job_shows_its_progress_in_the_api_on_the_dashboard_and_to_the_command(site, make_client, monkeypatch):
    client, admin, go_on = make_client(site), signed_in(site), threading.Event()
    monkeypatch.setitem(bundle.DOCUMENTS, "slow.txt", lambda _report, _target: go_on.wait(60))
    try:
        started = client.post(JOBS, json={"to": "2025-01-31"})
        assert (started.status_code, started.json()["state"]) == (202, "running")
        address = started.headers["location"]
        job = wait_for(lambda: (job := client.get(address).json())["stage"] == "Writing the documents" and job)
        assert (0.5 < job["progress"] < 1, job["seal"], client.get("/api/v1/seals").json()["seals"]) == (True, None, [])
        assert "job" in admin.get("/reports").ids and "Writing the documents" in admin.get("/reports/seal-jobs/1").text
        assert "Writing the documents" in admin.get("/reports").text
        progress = admin.client.get("/reports/seal-jobs/1/progress").json()
        assert progress == {"busy": True, "progress": job["progress"], "message": job["message"]}
        assert "running, 70%" in invoke("seal", "jobs", *site_options(site)).stdout
        assert "Job 1 is making a seal already" in client.post(JOBS, json={"to": "2025-02-28"}).json()["detail"]
    finally:
        go_on.set()
    assert (ended(site).state, client.get(address).json()["seal"]) == ("done", 1)
    assert admin.get("/reports/seal-jobs/1").path == "/reports/seals/1" and "job" not in admin.get("/reports").ids

    assert admin.get("/reports/seals/1").fields["watch"]
    admin.post("/reports/seals/1/restatement", reason="Again", watch="1")
    assert (ended(site).restates, len(list_seals(site))) == (1, 2)
    for body, status in (({}, 422), ({"to": "2025-01-31"}, 409), ({"restates": 2}, 422), ({"to": "2030-01-01"}, 422)):
        assert client.post(JOBS, json=body).status_code == status
    assert [each["id"] for each in client.get(JOBS).json()["jobs"]] == [2, 1]
    assert client.get(f"{JOBS}/{10**30}").status_code in (404, 422)


def test_a_job_that_is_refused_or_fails_says_why(make_site, make_client, monkeypatch):
    site = run_plant(make_site(PLANT, now=NOW), without=("2025-01-20T00:00Z", "2026-01-01T00:00Z"))
    make_client(site).post(JOBS, json={"to": "2025-01-31"})
    assert ended(site).state == "failed"
    assert "Nothing was sealed. The period is provisional" in signed_in(site).get("/reports").text
    monkeypatch.setattr(bundle, "DOCUMENTS", {"a.txt": lambda _report, _target: 1 / 0})
    make_client(site).post(JOBS, json={"to": "2025-01-10"})
    assert ("ZeroDivisionError" in ended(site).message, list_seals(site)) == (True, [])


def test_a_killed_job_leaves_nothing_and_says_so(site):
    arguments = [*COMMAND, "seal", "create", "--to", "2025-01-31", *map(str, site_options(site))]
    waits = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'seals'::regclass"
    with site.engine.connect() as holder:
        # This stops the job when its documents and its checkpoint are written, and its seal is not.
        run(holder, "LOCK seals IN SHARE MODE")
        with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_for(lambda: run(holder, waits).scalar(), 120, "the job to store its seal")
            finally:
                process.kill()
            assert "70% Writing the documents" in process.stderr.read()
    assert ended(site).state == "interrupted"
    [job] = json.loads(invoke("seal", "jobs", "--json", *site_options(site)).stdout)["jobs"]
    assert "stopped while it was writing the documents. Nothing was sealed" in job["message"]
    with site.engine.connect() as connection:
        tables = ("seals", "seal_files", "checkpoint_parts", "outbox")
        assert [run(connection, f"SELECT count(*) FROM {table}").scalar() for table in tables] == [0, 0, 0, 0]
    assert seal_period(site, JANUARY, "test").seal == 1
