"""Counts for readiness and metrics."""

from dataclasses import dataclass

from sqlalchemy import func, select

from rms_store.database import Database
from rms_store.dialects import CLOCK
from rms_store.tables import ADVANCE, jobs, runs, tasks, workers
from rms_store.workers import IS_LIVE


@dataclass(frozen=True)
class Overview:
    jobs_by_status: dict[str, int]
    tasks_waiting: int
    tasks_running: int
    oldest_queued_seconds: float


def count_live_processes(database: Database, host: str | None = None) -> int:
    """Of all workers, or of those on one host."""
    live = IS_LIVE if host is None else IS_LIVE & workers.c.id.startswith(f"{host}/", autoescape=True)
    with database.reading() as connection:
        return connection.scalar(select(func.sum(workers.c.processes)).where(live)) or 0


def read_overview(database: Database) -> Overview:
    by_status = select(jobs.c.status, func.count()).group_by(jobs.c.status)
    # The task that advances a plan is not counted while it waits for its wave.
    is_due = (tasks.c.position < ADVANCE) | (tasks.c.state == "held") | (runs.c.wave_size == 0)
    by_state = select(tasks.c.state, func.count()).join(runs).where(is_due).group_by(tasks.c.state)
    longest_wait = select(CLOCK - func.min(jobs.c.created_at)).where(jobs.c.status == "queued")
    with database.reading() as connection:
        statuses, states = (dict(connection.execute(counts).all()) for counts in (by_status, by_state))
        return Overview(
            statuses, states.get("waiting", 0), states.get("held", 0), connection.scalar(longest_wait) or 0.0
        )
