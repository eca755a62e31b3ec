"""Sealing in the background, and how each seal's job went."""

import logging
import threading
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from cogenledger.errors import ConflictError, NotFoundError, UserError
from cogenledger.jobs.sealing import RunningJob
from cogenledger.jobs.site import Site
from cogenledger.services.seals import SealOrder, make_seal, refuse_early
from cogenledger.store import seal_jobs

log = logging.getLogger(__name__)

State = Literal["running", "done", "failed", "interrupted"]
_starting = threading.Lock()


class SealJob(BaseModel):
    """The making of one seal, from wherever it was started."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    id: int
    state: State = Field(description="Only a job that is `done` has stored anything")
    last: date | None = Field(alias="to", description="The last day to seal; null for a restatement")
    restates: int | None
    author: str
    started_at: datetime
    ended_at: datetime | None = Field(description="Null while it runs, and if it was interrupted")
    stage: str = Field(description="What it is doing, or did last")
    progress: float = Field(description="From 0 to 1")
    seal: int | None = Field(description="The number of the seal that it made")
    message: str = Field(description="Its state in words, with the cause and the cure if it made no seal")


def start_seal(site: Site, order: SealOrder) -> SealJob:
    """Begin a seal, and return at once. What can be refused without reading any data is refused here."""
    refuse_early(site, order)
    with _starting:
        with site.engine.connect() as connection:
            if running := seal_jobs.running_jobs(connection):
                raise ConflictError(f"Job {min(running)} is making a seal already. Wait until it has ended.")
        job = RunningJob(site, order.author, order.last, order.restates)

    def work() -> None:
        try:
            with job:
                make_seal(site, order, job)
        except Exception as error:
            log.error("Job %d made no seal. %s", job.id, error, exc_info=not isinstance(error, UserError))

    threading.Thread(target=work, name="sealing", daemon=True).start()
    return get_job(site, job.id)


def list_jobs(site: Site, only_id: int | None = None, limit: int | None = None) -> list[SealJob]:
    """Newest first."""
    with site.engine.connect() as connection:
        begun = {job.id for job in seal_jobs.load_jobs(connection, only_id, limit)}
        running = seal_jobs.running_jobs(connection)
        # A job notes its end before it lets go of its lock. So one that had begun, and has neither, was killed.
        jobs = seal_jobs.load_jobs(connection, only_id, limit)
    return [_described(job, job.id in running or job.id not in begun) for job in jobs]


def get_job(site: Site, job_id: int) -> SealJob:
    if not (jobs := list_jobs(site, job_id)):
        raise NotFoundError(f"There is no sealing job {job_id}.")
    return jobs[0]


def _described(job: seal_jobs.StoredJob, is_alive: bool) -> SealJob:
    state: State
    if job.seal:
        state, message = "done", f"It made seal {job.seal}."
    elif job.ended_at:
        state, message = "failed", f"Nothing was sealed. {job.error}"
    elif is_alive:
        state, message = "running", f"{job.stage}."
    else:
        state, message = (
            "interrupted",
            f"Its process or the database stopped while it was {job.stage.lower()}. Nothing was sealed, and nothing "
            "is lost. Seal the period again.",
        )
    return SealJob.model_validate(vars(job) | {"to": job.last_day, "state": state, "message": message})
