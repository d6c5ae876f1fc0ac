"""Jobs as users see them: submit, find and delete. An `owner` of None means anyone's."""

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Select, bindparam, delete, func, insert, literal, select

from rms_engine.version import ENGINE_VERSION
from rms_store.database import Database
from rms_store.dialects import CLOCK, upsert
from rms_store.runs import AFRESH, QUEUED, open_run
from rms_store.tables import diagnostics, jobs, labels, owners, plan_states, runs


@dataclass(frozen=True)
class StoredJob:
    """`progress` is as of the start of the wave, of whose `wave_size` chunks `chunks_done` are in.

    Those two counts, the running time `seconds` and its limit are 0 once the job has ended.
    """

    number: int
    id: str
    owner: str
    status: str
    created_at: float
    started_at: float | None
    finished_at: float | None
    refines: str | None
    progress: dict[str, Any]
    stages: list[tuple[int, str]]
    result: dict[str, Any] | None
    error: dict[str, str] | None
    document: dict[str, Any]
    revision: int
    wave_size: int
    chunks_done: int
    seconds: float
    max_seconds: float

    @property
    def ended(self) -> bool:
        return self.finished_at is not None


@dataclass(frozen=True)
class Submission:
    """`request_digest` tells a repeat of the request with this `idempotency_key` from another request."""

    owner: str
    document: dict[str, Any]
    max_seconds: float
    labels: Mapping[str, str] = field(default_factory=dict)
    uses_plugin: bool = False
    refines: StoredJob | None = None
    idempotency_key: str | None = None
    request_digest: str | None = None


class TooManyJobsError(Exception):
    """The owner has as many unfinished jobs as are allowed."""


class KeyReusedError(Exception):
    """The idempotency key came before, with another request."""


_REVISION = (jobs.c.revision + func.coalesce(runs.c.chunks_done, 0)).label("revision")
_JOBS: Select[*tuple[Any, ...]] = select(
    *jobs.c["number", "id", "owner", "status", "created_at", "started_at", "finished_at", "refines"],
    *jobs.c["progress", "stages", "result", "error", "document"],
    _REVISION,
    *(func.coalesce(column, 0) for column in runs.c["wave_size", "chunks_done", "seconds", "max_seconds"]),
).select_from(jobs.outerjoin(runs))
_JOB_BY_ID = _JOBS.where(jobs.c.id == bindparam("id"))
_AMONG_NUMBERS = jobs.c.number.in_(bindparam("numbers", expanding=True))
_JOBS_BY_NUMBER = _JOBS.where(_AMONG_NUMBERS).order_by(jobs.c.number.desc())
_REVISIONS = select(jobs.c.number, _REVISION).select_from(jobs.outerjoin(runs)).where(_AMONG_NUMBERS)


def submit_job(database: Database, submission: Submission, max_unfinished: int) -> tuple[StoredJob, bool]:
    """The job, and whether it is new: a repeated request gets the job that it made the first time."""
    with database.writing() as connection:
        # Writing the owner's row makes their submissions take turns, so the checks below hold.
        owner = upsert(connection, owners).values(name=submission.owner, served=0, served_before=0)
        unchanged = {"served": owners.c.served}
        connection.execute(owner.on_conflict_do_update(index_elements=["name"], set_=unchanged))
        earlier = _earlier_job_id(connection, submission)
        if earlier is None:
            unfinished = select(func.count()).where(runs.c.owner == submission.owner)
            if connection.execute(unfinished).scalar_one() >= max_unfinished:
                raise TooManyJobsError
        job_id = earlier or _insert(connection, submission)
        return StoredJob(*connection.execute(_JOB_BY_ID, {"id": job_id}).one()), earlier is None


def find_job(database: Database, job_id: str, owner: str | None = None) -> StoredJob | None:
    with database.reading() as connection:
        row = connection.execute(_JOB_BY_ID, {"id": job_id}).first()
    return StoredJob(*row) if row and owner in (None, row.owner) else None


def changed_jobs(database: Database, revisions: Mapping[int, int]) -> dict[int, StoredJob | None]:
    """By number, the jobs that are no longer at the given revision; None for one that was deleted."""
    with database.reading() as connection:
        current = dict(connection.execute(_REVISIONS, {"numbers": list(revisions)}).all())
        changed = [number for number, revision in revisions.items() if current.get(number) != revision]
        found = jobs_numbered(connection, changed) if changed else []
    return dict.fromkeys(changed) | {job.number: job for job in found}


def jobs_numbered(connection: Connection, numbers: list[int]) -> list[StoredJob]:
    """Those that still exist, newest first."""
    return [StoredJob(*row) for row in connection.execute(_JOBS_BY_NUMBER, {"numbers": numbers})]


def read_job_document(database: Database, number: int) -> dict[str, Any] | None:
    """None if the job was deleted."""
    with database.reading() as connection:
        return connection.execute(select(jobs.c.document).where(jobs.c.number == number)).scalar()


def read_diagnostics(database: Database, number: int) -> dict[str, Any]:
    with database.reading() as connection:
        return connection.scalar(select(diagnostics.c.body).where(diagnostics.c.job_number == number)) or {}


def delete_ended_job(database: Database, number: int) -> None:
    with database.writing() as connection:
        connection.execute(delete(jobs).where(jobs.c.number == number, jobs.c.finished_at.is_not(None)))


def delete_old_jobs(database: Database, kept_seconds: float, limit: int) -> int:
    """Delete up to `limit` jobs that ended longer ago than they are kept. Returns how many."""
    with database.writing() as connection:
        old = select(jobs.c.number).where(jobs.c.finished_at < CLOCK - kept_seconds).limit(limit)
        return connection.execute(delete(jobs).where(jobs.c.number.in_(old))).rowcount


def _earlier_job_id(connection: Connection, submission: Submission) -> str | None:
    if submission.idempotency_key is None:
        return None
    same_key = (jobs.c.owner == submission.owner, jobs.c.idempotency_key == submission.idempotency_key)
    earlier = connection.execute(select(jobs.c.id, jobs.c.request_digest).where(*same_key)).first()
    if earlier and earlier.request_digest != submission.request_digest:
        raise KeyReusedError
    return earlier.id if earlier else None


def _insert(connection: Connection, submission: Submission) -> str:
    job_id = secrets.token_hex(8)
    row: dict[str, Any] = {
        "id": job_id,
        "owner": submission.owner,
        "status": "queued",
        "refines": submission.refines and submission.refines.id,
        "idempotency_key": submission.idempotency_key,
        "request_digest": submission.request_digest,
        "revision": 1,
        "progress": _first_progress(submission.refines),
        "stages": [],
        "document": submission.document,
    }
    number = connection.execute(
        insert(jobs).values(created_at=CLOCK).returning(jobs.c.number), row
    ).scalar_one()
    if texts := {text for key, value in submission.labels.items() for text in (key, f"{key}={value}")}:
        of_job = {"job_number": number, "owner": submission.owner}
        connection.execute(insert(labels), [{**of_job, "digest": label_digest(text)} for text in texts])
    if submission.refines:
        earlier = plan_states.c.job_number == submission.refines.number
        copy = select(literal(number), plan_states.c.state).where(earlier)
        connection.execute(insert(plan_states).from_select(["job_number", "state"], copy))
    open_run(connection, number, submission.owner, submission.max_seconds, uses_plugin=submission.uses_plugin)
    return job_id


def _first_progress(refined: StoredJob | None) -> dict[str, Any]:
    """An engine goes on only from its own version's work, and only from work that was kept."""
    earlier = refined and refined.result
    if not earlier or (
        earlier.get("engine_version", ENGINE_VERSION) == ENGINE_VERSION and earlier.get("method") != {}
    ):
        return QUEUED
    cause = f"engine {ENGINE_VERSION} cannot go on from the work of {earlier['engine_version']}"
    return {**QUEUED, AFRESH: {"cause": cause, "earlier": earlier}}


def label_digest(label: str) -> str:
    return hashlib.blake2b(label.encode(errors="surrogatepass"), digest_size=16).hexdigest()
