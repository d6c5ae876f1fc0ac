"""Putting work back after a process, a worker or a whole engine version is gone.

A task whose process is lost gets strikes, and its job fails at `STRIKES_TO_FAIL`. Any finished chunk of the
job wipes them, so only a task that is lost again and again, with nothing gained in between, is taken for
the cause.
"""

from dataclasses import dataclass
from typing import Literal

from sqlalchemy import delete, exists, select, update

from rms_store.database import Database
from rms_store.runs import (
    ADVANCE,
    JOB_ID_OF_RUN,
    QUEUED,
    add_tasks,
    close_run,
    lock_run,
    update_job,
    update_run,
)
from rms_store.scheduling import charge
from rms_store.slots import is_live
from rms_store.tables import chunks, diagnostics, jobs, plan_states, runs, slots, tasks

STRIKES_TO_FAIL = 12
_PLUGIN_CRASH_STRIKES = 4
_RESTART_SECONDS = 3  # about what replacing a process takes from everyone else

Cause = Literal["given_back", "lease_expired", "process_died"]


@dataclass(frozen=True)
class Released:
    job_id: str
    job_failed: bool


def release_task(database: Database, slot_id: str, cause: Cause) -> Released | None:
    """Offer the slot's task again, if it holds one."""
    held = tasks.c.slot_id == slot_id
    with database.writing() as connection:
        number = connection.scalar(select(tasks.c.job_number).where(held))
        if number is None or (run := lock_run(connection, number)) is None:
            return None
        if cause == "lease_expired":
            renewed_meanwhile = exists().where(slots.c.id == slot_id, is_live(connection))
            if connection.scalar(select(renewed_meanwhile)):
                return None
        suspect = cause == "process_died" and run.uses_plugin
        added = 0 if cause == "given_back" else _PLUGIN_CRASH_STRIKES if suspect else 1
        release = update(tasks).where(held, tasks.c.job_number == number)
        strikes = connection.scalar(
            release.values(slot_id=None, strikes=tasks.c.strikes + added).returning(tasks.c.strikes)
        )
        if strikes is None:
            return None
        failed = strikes >= STRIKES_TO_FAIL
        if failed:
            close_run(connection, run, "failed", error=_crash_error(run.uses_plugin))
        elif added:
            update_run(connection, run, on_trial=True)
        if suspect:
            charge(connection, run, _RESTART_SECONDS)
        job_id = connection.execute(select(jobs.c.id).where(jobs.c.number == number)).scalar_one()
        return Released(job_id, failed)


def restart_stranded_jobs(database: Database, engine_version: str) -> list[str]:
    """Start over the jobs begun by another engine version that no live worker has. Returns their ids."""
    with database.reading() as connection:
        has_worker = exists().where(slots.c.engine_version == runs.c.engine_version, is_live(connection))
        found = select(runs.c.job_number, runs.c.wave, JOB_ID_OF_RUN)
        stranded = connection.execute(found.where(runs.c.engine_version != engine_version, ~has_worker)).all()
    return [job_id for number, wave, job_id in stranded if start_over(database, number, wave)]


def start_over(database: Database, number: int, wave: int, *, as_retry: bool = False) -> bool:
    """Drop all of a job's work but its document, unless it has left the given wave."""
    with database.writing() as connection:
        run = lock_run(connection, number)
        if run is None or run.wave != wave:
            return False
        for table in (tasks, chunks, plan_states, diagnostics):
            connection.execute(delete(table).where(table.c.job_number == number))
        add_tasks(connection, number, [ADVANCE])
        update_job(connection, run, None, status="queued", progress=QUEUED)
        update_run(
            connection,
            run,
            engine_version=None,
            retried=as_retry,
            stopping="cancelled" if run.stopping == "cancelled" else None,
            wave=wave + 1,
            wave_size=0,
            chunks_done=0,
            seconds=0,
        )
        return True


def _crash_error(uses_plugin: bool) -> dict[str, str]:
    remedy = (
        "The plugin probably exits, crashes or runs out of memory: try the job with `rms run` to see why."
        if uses_plugin
        else "It may need more memory than the workers have: ask the operator, or use a smaller model."
    )
    return {
        "code": "worker_crashed",
        "message": f"The process running this job died again and again. {remedy}",
    }
