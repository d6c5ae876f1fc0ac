"""Which task a free process gets: fairly between users, then between one user's jobs.

The user who has been `served` the fewest seconds goes first. Nobody may fall more than `CREDIT_SECONDS`
behind, so someone who was away gets a quick start and no more. Among that user's jobs only the
`JOBS_AT_ONCE` oldest that have work are looked at, so a backlog is worked off in order. A job that has had
a chunk steps back for as long as the chunk took, so a small job gets as much time as a big one beside it.
"""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Executable,
    Select,
    bindparam,
    case,
    exists,
    func,
    or_,
    select,
    update,
)

from rms_store.database import Database, now
from rms_store.runs import Run, open_to
from rms_store.slots import LEASE_SECONDS, Slot, set_busy
from rms_store.tables import chunks, jobs, owners, runs, slots, tasks

CREDIT_SECONDS = 2.0
JOBS_AT_ONCE = 8


@dataclass(frozen=True)
class Lease:
    """A slot's right to do one task. `chunk` is None for the task of advancing the plan."""

    job_number: int
    job_id: str
    wave: int
    position: int
    attempt: int
    slot_id: str
    max_seconds: float
    chunk: bytes | None


def _any(query: Select[Any]) -> ColumnElement[bool]:
    """EXISTS, in a form that PostgreSQL cannot turn into a join over the whole backlog."""
    return query.limit(1).scalar_subquery().is_not(None)


_task = tasks.alias()
_run_tasks = select(_task.c.position).where(_task.c.job_number == runs.c.job_number).correlate(runs)
# Written with a function so that the database looks through the run's tasks, not through all that wait.
_WAITING = func.coalesce(_task.c.slot_id, "") == ""
_OPEN = (
    runs.c.stopping.is_(None)
    & open_to(bindparam("version"))
    & or_(~runs.c.on_trial, ~_any(_run_tasks.where(~_WAITING)))
)
_CLAIMABLE = _OPEN & _any(_run_tasks.where(_WAITING))

_NEXT_OWNER = (
    select(owners.c.name)
    .where(_any(select(runs.c.job_number).where(runs.c.owner == owners.c.name, _CLAIMABLE).correlate(owners)))
    .order_by(owners.c.served)
    .limit(1)
)
_oldest = (
    select(runs.c.job_number, runs.c.next_turn)
    .where(runs.c.owner == bindparam("owner"), _CLAIMABLE)
    .order_by(runs.c.job_number)
    .limit(JOBS_AT_ONCE)
    .subquery()
)
_NEXT_JOB = select(_oldest.c.job_number).order_by(_oldest.c.next_turn, _oldest.c.job_number).limit(1)
_LOCK = select(runs.c.job_number).where(runs.c.job_number == bindparam("job")).with_for_update()
_first_waiting = (
    select(_task.c.position)
    .where(_task.c.job_number == bindparam("job"), _WAITING)
    .order_by(_task.c.position)
    .limit(1)
    .scalar_subquery()
)
_TAKE = (
    update(tasks)
    .where(
        tasks.c.job_number == bindparam("job"),
        tasks.c.position == _first_waiting,
        exists().where(runs.c.job_number == bindparam("job"), _OPEN),
    )
    .values(slot_id=bindparam("slot"), attempt=tasks.c.attempt + 1)
)
_LEASE: Executable = (
    select(
        tasks.c.job_number,
        jobs.c.id,
        runs.c.wave,
        *tasks.c["position", "attempt", "slot_id"],
        runs.c.max_seconds,
        chunks.c.input,
    )
    .select_from(tasks.join(runs).join(jobs))
    .outerjoin(chunks, (chunks.c.job_number == tasks.c.job_number) & (chunks.c.position == tasks.c.position))
    .where(tasks.c.slot_id == bindparam("slot"))
)
# Measured from before each user's latest task, or the debt that a long task leaves would be forgiven.
_floor = select(func.max(owners.alias().c.served_before) - CREDIT_SECONDS).scalar_subquery()
_served = case((owners.c.served < _floor, _floor), else_=owners.c.served)
_CHARGE = (
    update(owners)
    .where(owners.c.name == bindparam("owner"))
    .values(served_before=_served, served=_served + bindparam("seconds"))
    .returning(owners.c.served)
)
_IDLE = (
    select(slots.c.engine_version, func.count())
    .where(~slots.c.busy, slots.c.seen_at > bindparam("since"))
    .group_by(slots.c.engine_version)
)
_offered = (
    select(tasks.c.position)
    .join(runs)
    .where(tasks.c.slot_id.is_(None), _OPEN)
    .limit(bindparam("most"))
    .subquery()
)
_COUNT_OFFERED = select(func.count()).select_from(_offered)


def claim_task(database: Database, slot: Slot) -> Lease | None:
    """Lease the next task to the slot, which must hold none. With nothing to do, the slot becomes idle."""
    while True:
        with database.writing() as connection:
            number = _next_job(connection, slot)
            if number is not None:
                if lease := _take(connection, slot, number):
                    return lease
                continue  # another slot was quicker
            set_busy(connection, slot, False)
        # Whoever added work a moment ago may have seen this slot busy, and rung no bell.
        with database.reading() as connection:
            if database.is_sqlite or _next_job(connection, slot) is None:
                return None


def held_lease(connection: Connection, slot_id: str) -> Lease:
    return Lease(*connection.execute(_LEASE, {"slot": slot_id}).one())


def charge(connection: Connection, run: Run, seconds: float) -> float:
    """Count work against the run's owner. Returns the run's `next_turn`."""
    served: float = connection.execute(_CHARGE, {"owner": run.owner, "seconds": seconds}).scalar_one()
    return served + seconds


def slots_to_wake(database: Database) -> dict[str, int]:
    """For each engine version, how many idle slots there is work for."""
    with database.reading() as connection:
        idle = connection.execute(_IDLE, {"since": now(connection) - LEASE_SECONDS}).all()
        return {
            version: connection.execute(_COUNT_OFFERED, {"version": version, "most": count}).scalar_one()
            for version, count in idle
        }


def _next_job(connection: Connection, slot: Slot) -> int | None:
    version = {"version": slot.engine_version}
    while (owner := connection.scalar(_NEXT_OWNER, version)) is not None:
        if (number := connection.scalar(_NEXT_JOB, {"owner": owner, **version})) is not None:
            return int(number)
    return None


def _take(connection: Connection, slot: Slot, number: int) -> Lease | None:
    connection.execute(_LOCK, {"job": number})
    set_busy(connection, slot, True)
    taken = connection.execute(_TAKE, {"job": number, "slot": slot.id, "version": slot.engine_version})
    return held_lease(connection, slot.id) if taken.rowcount else None
