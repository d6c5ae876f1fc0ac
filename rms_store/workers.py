"""The workers. The tasks that one holds are leased for as long as it keeps being seen."""

from dataclasses import asdict, dataclass

from sqlalchemy import delete, exists, select, update

from rms_store.database import Database
from rms_store.dialects import CLOCK, upsert
from rms_store.tables import runs, tasks, workers

LEASE_SECONDS = 10.0
GRACE_SECONDS = 60.0  # for an engine version whose workers are only restarting
_FORGOTTEN_AFTER_SECONDS = 7 * 86_400

IS_LIVE = workers.c.seen_at > CLOCK - LEASE_SECONDS
_HOLDS_TASKS = exists().where(tasks.c.worker == workers.c.id)


@dataclass(frozen=True)
class Worker:
    """The `id` is its host's name, a slash and a token."""

    id: str
    engine_version: str


def announce(database: Database, worker: Worker, processes: int, asleep: int) -> None:
    """Renew the worker's leases, and say how many warm processes it has, and how many of them wait for the bell."""
    news = {"seen_at": CLOCK, "processes": processes, "asleep": asleep}
    with database.stating() as connection:
        row = upsert(connection, workers).values(**asdict(worker), **news)
        connection.execute(row.on_conflict_do_update(index_elements=["id"], set_=news))


def expire_leases(database: Database) -> None:
    """Spare the wait for leases and grace periods to run out, when all workers are known to be gone."""
    expired = CLOCK - GRACE_SECONDS - 1
    with database.writing() as connection:
        connection.execute(update(runs).where(runs.c.counted_at > expired).values(counted_at=expired))
        connection.execute(update(workers).where(workers.c.seen_at > expired).values(seen_at=expired))


def expired_holders(database: Database) -> list[str]:
    """The workers that hold tasks and have not been seen for a lease's length."""
    with database.reading() as connection:
        return list(connection.scalars(select(workers.c.id).where(~IS_LIVE, _HOLDS_TASKS)))


def remove_worker(database: Database, worker_id: str) -> None:
    with database.stating() as connection:
        connection.execute(delete(workers).where(workers.c.id == worker_id, ~_HOLDS_TASKS))


def forget_silent_workers(database: Database) -> None:
    silent = workers.c.seen_at < CLOCK - _FORGOTTEN_AFTER_SECONDS
    with database.stating() as connection:
        connection.execute(delete(workers).where(silent, ~_HOLDS_TASKS))
