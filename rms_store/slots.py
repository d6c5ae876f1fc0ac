"""The pool processes of all workers. A task is leased for as long as its slot keeps being seen."""

from collections.abc import Collection
from dataclasses import asdict, dataclass

from sqlalchemy import (
    ColumnElement,
    Connection,
    Executable,
    bindparam,
    delete,
    exists,
    insert,
    select,
    update,
)

from rms_store.database import Database, now
from rms_store.tables import jobs, runs, slots, tasks

LEASE_SECONDS = 10.0
GRACE_SECONDS = 60.0  # for an engine version whose workers are only restarting
_FORGOTTEN_AFTER_SECONDS = 7 * 86_400


@dataclass(frozen=True)
class Slot:
    id: str
    worker: str
    pid: int
    engine_version: str


@dataclass(frozen=True)
class SlotActivity:
    """A slot that is `busy` with no job is between tasks, or runs one that is no longer wanted."""

    id: str
    pid: int
    busy: bool
    claims: int
    job_number: int | None
    job_id: str | None
    uses_plugin: bool | None


_SET_BUSY = update(slots).where(slots.c.id == bindparam("slot")).values(claims=slots.c.claims + 1)
_ACTIVITY: Executable = (
    select(*slots.c["id", "pid", "busy", "claims"], jobs.c.number, jobs.c.id, runs.c.uses_plugin)
    .select_from(slots.outerjoin(tasks).outerjoin(runs).outerjoin(jobs))
    .where(slots.c.worker == bindparam("worker"))
)


def is_live(connection: Connection) -> ColumnElement[bool]:
    """Whether a slot has been seen within a lease's length."""
    return slots.c.seen_at > now(connection) - LEASE_SECONDS


def set_busy(connection: Connection, slot: Slot, busy: bool) -> None:
    values = {"busy": busy, "seen_at": now(connection)}
    if not connection.execute(_SET_BUSY, {"slot": slot.id, **values}).rowcount:
        connection.execute(insert(slots), {**asdict(slot), **values, "claims": 0})


def register_slot(database: Database, slot: Slot) -> None:
    """Announce a process that is ready for work."""
    with database.writing() as connection:
        set_busy(connection, slot, False)


def worker_activity(database: Database, worker: str) -> list[SlotActivity]:
    with database.reading() as connection:
        return [SlotActivity(*row) for row in connection.execute(_ACTIVITY, {"worker": worker})]


def renew_leases(database: Database, slot_ids: Collection[str]) -> None:
    with database.writing() as connection:
        connection.execute(update(slots).where(slots.c.id.in_(slot_ids)).values(seen_at=now(connection)))


def expire_leases(database: Database) -> None:
    """Spare the wait for leases and grace periods to run out, when all workers are known to be gone."""
    with database.writing() as connection:
        expired = now(connection) - GRACE_SECONDS - 1
        connection.execute(update(runs).where(runs.c.counted_at > expired).values(counted_at=expired))
        connection.execute(update(slots).where(slots.c.seen_at > expired).values(seen_at=expired))


def expired_holders(database: Database) -> list[str]:
    """The slots that hold a task and have not been seen for a lease's length."""
    with database.reading() as connection:
        holds = exists().where(tasks.c.slot_id == slots.c.id)
        return list(connection.scalars(select(slots.c.id).where(~is_live(connection), holds)))


def remove_slot(database: Database, slot_id: str) -> None:
    """Its task must have been released."""
    with database.writing() as connection:
        connection.execute(delete(slots).where(slots.c.id == slot_id))


def forget_silent_slots(database: Database) -> None:
    with database.writing() as connection:
        silent = slots.c.seen_at < now(connection) - _FORGOTTEN_AFTER_SECONDS
        connection.execute(delete(slots).where(silent, ~exists().where(tasks.c.slot_id == slots.c.id)))
