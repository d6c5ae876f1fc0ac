"""Jobs as users see them: submit, find, list and delete. An `owner` of None means anyone's."""

import hashlib
import secrets
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, bindparam, delete, func, insert, literal, select

from rms_store.database import Database, now, upsert
from rms_store.runs import open_run
from rms_store.tables import diagnostics, jobs, labels, owners, plan_states, runs

PAGE_CHARACTERS = 8_000_000
_COMMON_LABEL = 2000  # jobs


@dataclass(frozen=True)
class StoredJob:
    """`progress` is as of the start of the wave, of whose `wave_size` chunks `chunks_done` are in."""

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


@dataclass(frozen=True)
class Page:
    """`next_before` is the `before` of the next page, if there is one."""

    jobs: list[StoredJob]
    next_before: int | None


class TooManyJobsError(Exception):
    """The owner has as many unfinished jobs as are allowed."""


class KeyReusedError(Exception):
    """The idempotency key came before, with another request."""


_REVISION = (jobs.c.revision + func.coalesce(runs.c.chunks_done, 0)).label("revision")
_JOBS: Select[*tuple[Any, ...]] = select(
    *jobs.c["number", "id", "owner", "status", "created_at", "started_at", "finished_at", "refines"],
    *jobs.c["progress", "stages", "result", "error", "document"],
    _REVISION,
    *(func.coalesce(column, 0) for column in runs.c["wave_size", "chunks_done", "seconds"]),
).select_from(jobs.outerjoin(runs))
_JOB_BY_ID = _JOBS.where(jobs.c.id == bindparam("id"))
_AMONG_NUMBERS = jobs.c.number.in_(bindparam("numbers", expanding=True))
_JOBS_BY_NUMBER = _JOBS.where(_AMONG_NUMBERS)
_REVISIONS = select(jobs.c.number, _REVISION).select_from(jobs.outerjoin(runs)).where(_AMONG_NUMBERS)


def submit_job(database: Database, submission: Submission, max_unfinished: int) -> tuple[StoredJob, bool]:
    """The job, and whether it is new: a repeated request gets the job that it made the first time."""
    with database.writing() as connection:
        # Writing the owner's row makes their submissions take turns, so the checks below hold.
        owner = upsert(connection, owners).values(name=submission.owner, served=0, served_before=0)
        connection.execute(
            owner.on_conflict_do_update(index_elements=["name"], set_={"served": owners.c.served})
        )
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
        rows = connection.execute(_JOBS_BY_NUMBER, {"numbers": changed}).all() if changed else []
    return dict.fromkeys(changed) | {row.number: StoredJob(*row) for row in rows}


def list_jobs(
    database: Database,
    owner: str | None,
    *,
    limit: int,
    status: str | None = None,
    with_labels: Collection[str] = (),
    before: int | None = None,
) -> Page:
    """Newest first, from the job number `before` down. A label is `key` or `key=value`.

    A page of large jobs is cut short at `PAGE_CHARACTERS`, to bound the memory of one request.
    """
    digests = [label_digest(label) for label in with_labels]
    if len(digests) > 1:
        digests = _rarest_first(database, owner, digests)
    query = _listing(owner, status, digests, before).limit(limit + 1)
    with database.reading() as connection:
        found = connection.execute(query).all()
        starts = accumulate((length for _, length in found), initial=0)
        shown = [
            row.number for row, start in zip(found[:limit], starts, strict=False) if start < PAGE_CHARACTERS
        ]
        rows = connection.execute(_JOBS_BY_NUMBER.order_by(jobs.c.number.desc()), {"numbers": shown})
        # A job may have moved on between the two statements.
        listed = [StoredJob(*row) for row in rows if status in (None, row.status)]
    return Page(listed, shown[-1] if len(shown) < len(found) else None)


def read_diagnostics(database: Database, number: int) -> dict[str, Any]:
    with database.reading() as connection:
        return connection.scalar(select(diagnostics.c.body).where(diagnostics.c.job_number == number)) or {}


def delete_ended_job(database: Database, number: int) -> None:
    with database.writing() as connection:
        connection.execute(delete(jobs).where(jobs.c.number == number, jobs.c.finished_at.is_not(None)))


def delete_old_jobs(database: Database, kept_seconds: float, limit: int) -> int:
    """Delete up to `limit` jobs that ended longer ago than they are kept. Returns how many."""
    with database.writing() as connection:
        old = select(jobs.c.number).where(jobs.c.finished_at < now(connection) - kept_seconds).limit(limit)
        return connection.execute(delete(jobs).where(jobs.c.number.in_(old))).rowcount


def _listing(
    owner: str | None, status: str | None, digests: list[str], before: int | None
) -> Select[int, int]:
    """Walks the index likely to skip the fewest jobs: the first label's, unless the status is a rare one.

    The other conditions are subqueries, since a planner may turn a join around and walk all stored jobs.
    """
    by_label = bool(digests) and status in (None, "succeeded")
    walked, number = (labels, labels.c.job_number) if by_label else (jobs, jobs.c.number)

    def of_job(value: ColumnElement[Any]) -> ColumnElement[Any]:
        return select(value).where(jobs.c.number == number).scalar_subquery() if by_label else value

    query = select(number.label("number"), of_job(func.length(jobs.c.document)))
    if by_label:
        query, digests = query.where(labels.c.digest == digests[0]), digests[1:]
    for digest in digests:
        other = labels.alias()
        match = select(other.c.digest).where(other.c.job_number == number, other.c.digest == digest)
        query = query.where(match.scalar_subquery().is_not(None))
    if owner is not None:
        query = query.where(walked.c.owner == owner)
    if status is not None:
        query = query.where(of_job(jobs.c.status) == status)
    if before is not None:
        query = query.where(number < before)
    return query.order_by(number.desc())


def _rarest_first(database: Database, owner: str | None, digests: list[str]) -> list[str]:
    """Counting stops early, so that it costs the same however many jobs there are."""
    theirs = [] if owner is None else [labels.c.owner == owner]
    samples = (
        select(labels.c.job_number).where(labels.c.digest == digest, *theirs).limit(_COMMON_LABEL).subquery()
        for digest in digests
    )
    counts = select(*(select(func.count()).select_from(sample).scalar_subquery() for sample in samples))
    with database.reading() as connection:
        return [digest for _, digest in sorted(zip(connection.execute(counts).one(), digests, strict=True))]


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
    row = {
        "id": job_id,
        "owner": submission.owner,
        "status": "queued",
        "created_at": now(connection),
        "refines": submission.refines and submission.refines.id,
        "idempotency_key": submission.idempotency_key,
        "request_digest": submission.request_digest,
        "revision": 1,
        "progress": {"stage": "queued", "fraction": 0.0, "fraction_after": 0.0},
        "stages": [],
        "document": submission.document,
    }
    number = connection.execute(insert(jobs).returning(jobs.c.number), row).scalar_one()
    if texts := {text for key, value in submission.labels.items() for text in (key, f"{key}={value}")}:
        rows = [
            {"job_number": number, "digest": label_digest(text), "owner": submission.owner} for text in texts
        ]
        connection.execute(insert(labels), rows)
    if submission.refines:
        earlier = plan_states.c.job_number == submission.refines.number
        copy = select(literal(number), plan_states.c.state).where(earlier)
        connection.execute(insert(plan_states).from_select(["job_number", "state"], copy))
    open_run(connection, number, submission.owner, submission.max_seconds, uses_plugin=submission.uses_plugin)
    return job_id


def label_digest(label: str) -> str:
    return hashlib.blake2b(label.encode(errors="surrogatepass"), digest_size=16).hexdigest()
