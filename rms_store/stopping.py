"""Ending a job in mid-wave. A request freezes the wave; then any process of its version may conclude it."""

from typing import Literal

from sqlalchemy import or_, select

from rms_engine.turn import Turn
from rms_store.database import Database
from rms_store.runs import JOB_ID_OF_RUN, Run, close_run, lock_run, open_to, update_run
from rms_store.tables import runs

StopReason = Literal["cancelled", "max_seconds"]


def request_stop(database: Database, number: int, reason: StopReason) -> None:
    """The first reason stands."""
    with database.writing() as connection:
        if (run := lock_run(connection, number)) and run.stopping is None:
            update_run(connection, run, stopping=reason)


def record_stop(
    database: Database, stopped: Run, turn: Turn | None, error: dict[str, str] | None = None
) -> str | None:
    """End a run that was asked to stop. Returns the job's status, or None if someone else was first."""
    status = "cancelled" if stopped.stopping == "cancelled" else "failed" if error else "succeeded"
    with database.writing() as connection:
        run = lock_run(connection, stopped.job_number)
        if run is None or run.wave != stopped.wave:
            return None
        close_run(connection, run, status, turn, error if status == "failed" else None)
    return status


def jobs_to_stop(database: Database, engine_version: str) -> list[tuple[int, str]]:
    """The number and id of jobs that are out of time, or whose stop was asked for and not carried out."""
    due = or_(runs.c.stopping.is_not(None), runs.c.seconds >= runs.c.max_seconds)
    query = select(runs.c.job_number, JOB_ID_OF_RUN).where(due, open_to(engine_version))
    with database.reading() as connection:
        return [(number, job_id) for number, job_id in connection.execute(query)]
