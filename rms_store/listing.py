"""Pages of jobs, newest first, at a cost that does not grow with the number stored."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from sqlalchemy import ColumnElement, Select, func, select

from rms_store.database import Database
from rms_store.jobs import StoredJob, jobs_numbered, label_digest
from rms_store.tables import jobs, labels

PAGE_CHARACTERS = 8_000_000
_COMMON_LABEL = 2000  # jobs


@dataclass(frozen=True)
class Page:
    """`next_before` is the `before` of the next page, if there is one."""

    jobs: list[StoredJob]
    next_before: int | None


def list_jobs(
    database: Database,
    owner: str | None,
    *,
    limit: int,
    status: str | None = None,
    with_labels: Collection[str] = (),
    before: int | None = None,
    id_prefix: str = "",
) -> Page:
    """Newest first, below the job number `before`. A label is `key` or `key=value`; None is any owner.

    A page of large jobs is cut short at `PAGE_CHARACTERS`, to bound the memory of one request.
    """
    digests = [label_digest(label) for label in with_labels]
    if len(digests) > 1:
        digests = _rarest_first(database, owner, digests)
    query = _listing(owner, status, digests, before).limit(limit + 1)
    if id_prefix:  # as a range, which either database finds in the index
        begins_so = jobs.alias().c
        matching = select(begins_so.number).where(begins_so.id.between(id_prefix, id_prefix.ljust(16, "f")))
        query = query.where(query.selected_columns[0].in_(matching))
    with database.reading() as connection:
        found = connection.execute(query).all()
        starts = accumulate((length for _, length in found), initial=0)
        fitting = sum(start < PAGE_CHARACTERS for start in starts)
        shown = [row.number for row in found[: min(limit, fitting)]]
        # A job may have moved on between the two statements.
        listed = [job for job in jobs_numbered(connection, shown) if status in (None, job.status)]
    return Page(listed, shown[-1] if len(shown) < len(found) else None)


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
