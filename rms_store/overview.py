"""Counts for readiness and metrics."""

from dataclasses import dataclass

from sqlalchemy import func, select

from rms_store.database import Database, now
from rms_store.slots import is_live
from rms_store.tables import jobs, slots, tasks


@dataclass(frozen=True)
class Overview:
    jobs_by_status: dict[str, int]
    tasks_waiting: int
    tasks_running: int
    oldest_queued_seconds: float


def count_live_slots(database: Database, host: str | None = None) -> int:
    """Of all workers, or of those on one host. A worker's id is its host's name, a slash and a token."""
    with database.reading() as connection:
        live = is_live(connection)
        if host is not None:
            live &= slots.c.worker.startswith(f"{host}/", autoescape=True)
        return connection.execute(select(func.count()).where(live)).scalar_one()


def read_overview(database: Database) -> Overview:
    counts = select(jobs.c.status, func.count()).group_by(jobs.c.status)
    with database.reading() as connection:
        by_status = dict(connection.execute(counts).all())
        total, running = connection.execute(select(func.count(), func.count(tasks.c.slot_id))).one()
        oldest = connection.scalar(select(func.min(jobs.c.created_at)).where(jobs.c.status == "queued"))
        waited = 0.0 if oldest is None else now(connection) - oldest
    return Overview(by_status, total - running, running, waited)
