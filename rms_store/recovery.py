"""Putting work back after a process, a worker or a whole engine version is gone.

A task whose process is lost gets strikes, and puts its job on trial: one task at a time, until a chunk comes back and
wipes the strikes. So only a task that is lost again and again, with nothing gained in between, fails its job.
"""

import re
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import ColumnElement, Connection, delete, exists, select, update

from rms_store.database import Database
from rms_store.dialects import CLOCK
from rms_store.earlier import Result, better_of, last_estimate
from rms_store.runs import (
    AFRESH,
    JOB_ID_OF_RUN,
    QUEUED,
    Run,
    add_tasks,
    close_run,
    lock_run,
    lock_tasks,
    update_job,
    update_run,
)
from rms_store.scheduling import Lease
from rms_store.tables import diagnostics, jobs, plan_states, runs, tasks, workers
from rms_store.waves import is_held_under
from rms_store.workers import GRACE_SECONDS, IS_LIVE

STRIKES_TO_FAIL = 12
_PLUGIN_CRASH_STRIKES = 4

Cause = Literal["given_back", "lease_expired", "process_died"]


@dataclass(frozen=True)
class Released:
    job_id: str
    job_failed: bool


def release_task(database: Database, lease: Lease, cause: Cause) -> Released | None:
    """Offer the task again, if the lease still holds."""
    return _release(database, lease.job.number, is_held_under(lease), cause)


def release_worker(database: Database, worker_id: str, cause: Cause) -> list[Released]:
    """Offer all its tasks again. Leases that had run out stand if it has been seen meanwhile."""
    held = tasks.c.worker == worker_id
    with database.reading() as connection:
        numbers = set(connection.scalars(select(tasks.c.job_number).where(held)))
    if cause == "lease_expired":
        held &= ~exists().where(workers.c.id == worker_id, IS_LIVE)
    return [released for number in sorted(numbers) if (released := _release(database, number, held, cause))]


def _release(database: Database, number: int, held: ColumnElement[bool], cause: Cause) -> Released | None:
    with database.writing() as connection:
        if (run := lock_run(connection, number)) is None:
            return None
        lock_tasks(connection, number)
        is_suspect = cause == "process_died" and run.uses_plugin
        added = 0 if cause == "given_back" else _PLUGIN_CRASH_STRIKES if is_suspect else 1
        release = update(tasks).where(held, tasks.c.job_number == number)
        release = release.values(state="waiting", worker=None, strikes=tasks.c.strikes + added)
        if not (strikes := connection.scalars(release.returning(tasks.c.strikes)).all()):
            return None
        failed = max(strikes) >= STRIKES_TO_FAIL
        if failed:
            close_run(connection, run, "failed", error=_crash_error(run.uses_plugin))
        elif added:
            update_run(connection, run, on_trial=True)
        job_id = connection.execute(select(jobs.c.id).where(jobs.c.number == number)).scalar_one()
        return Released(job_id, failed)


def take_over_stranded_jobs(database: Database, engine_version: str) -> list[str]:
    """Start over the jobs of an older engine version that has had no worker for a while. Returns their ids.

    A newer version's jobs are left alone. One that was to stop anyway ends with its last estimate.
    """
    with database.reading() as connection:
        long_ago = CLOCK - GRACE_SECONDS
        has_worker = exists().where(
            workers.c.engine_version == runs.c.engine_version, workers.c.seen_at > long_ago
        )
        found = select(runs.c.job_number, runs.c.wave, runs.c.engine_version, runs.c.stopping, JOB_ID_OF_RUN)
        is_stranded = (runs.c.engine_version != engine_version) & ~has_worker & (runs.c.counted_at < long_ago)
        stranded = connection.execute(found.where(is_stranded)).all()
    restarted = []
    for number, wave, version, stopping, job_id in stranded:
        has_ended = stopping and end_with_last_estimate(database, number)
        if has_ended or _in_order(version) > _in_order(engine_version):
            continue
        cause = f"engine {engine_version} cannot go on from the work of {version}"
        if start_over(database, number, wave, cause):
            restarted.append(job_id)
    return restarted


def _in_order(version: str) -> list[int]:
    return [int(number) for number in re.findall("[0-9]+", version)]


def end_with_last_estimate(database: Database, number: int) -> bool:
    """For a job that is to stop, and whose engine version has no live worker to conclude it."""
    with database.writing() as connection:
        run = lock_run(connection, number)
        if run is None or run.stopping is None:
            return False
        if connection.scalar(select(exists().where(workers.c.engine_version == run.engine_version, IS_LIVE))):
            return False
        last, _ = _estimates(connection, run)
        if last is None and run.stopping != "cancelled":
            return False
        status = "cancelled" if run.stopping == "cancelled" else "succeeded"
        close_run(connection, run, status, result=last and {**last, "stopped_by": run.stopping})
        return True


def _estimates(connection: Connection, run: Run) -> tuple[Result | None, Result | None]:
    """The last one of this run, and what the job had before that began."""
    found = select(jobs.c.document, jobs.c.progress, diagnostics.c.body).select_from(
        jobs.outerjoin(diagnostics)
    )
    document, progress, body = connection.execute(found.where(jobs.c.number == run.job_number)).one()
    last = last_estimate(document, progress, body or {}, run.engine_version or "", run.seconds)
    return last, (progress.get(AFRESH) or {}).get("earlier")


def start_over(database: Database, number: int, wave: int, cause: str, *, as_retry: bool = False) -> bool:
    """Drop all of a job's work but its document and its last estimate, unless it has left the given wave."""
    with database.writing() as connection:
        run = lock_run(connection, number)
        if run is None or run.wave != wave:
            return False
        afresh = {"cause": cause, "earlier": better_of(*_estimates(connection, run))}
        lock_tasks(connection, number)
        for table in (tasks, plan_states, diagnostics):
            connection.execute(delete(table).where(table.c.job_number == number))
        add_tasks(connection, number, wave + 1)
        update_job(connection, run, None, status="queued", progress={**QUEUED, AFRESH: afresh})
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
