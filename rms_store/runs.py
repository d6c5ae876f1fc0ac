"""The steps that transactions on an unfinished job are made of.

Every such transaction locks the job's row in `runs` first, then touches its tasks, and an owner or slot last.
That one order keeps PostgreSQL free of deadlocks.
"""

from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import BindParameter, ColumnElement, Connection, bindparam, delete, insert, select, update

from rms_engine.turn import Turn
from rms_store.database import now
from rms_store.earlier import Result, after_a_fresh_start
from rms_store.tables import diagnostics, jobs, plan_states, runs, tasks

ADVANCE = -1
"""The position of the task that begins the plan, or advances it once a wave is in."""

QUEUED = {"stage": "queued", "fraction": 0.0, "fraction_after": 0.0}
"""The progress of a job that has not begun."""

AFRESH = "afresh"
"""In the progress of a job that had to start afresh: the `cause`, and the `earlier` result if there was one."""

# A subquery, since a planner may turn a join around and walk all stored jobs.
JOB_ID_OF_RUN = select(jobs.c.id).where(jobs.c.number == runs.c.job_number).scalar_subquery()


@dataclass(frozen=True)
class Run:
    job_number: int
    owner: str
    engine_version: str | None
    uses_plugin: bool
    on_trial: bool
    retried: bool
    stopping: str | None
    wave: int
    wave_size: int
    chunks_done: int
    seconds: float
    counted_at: float
    max_seconds: float
    next_turn: float


# Statements that run for every chunk are built once: building one costs more than running it.
_LOCK_RUN = select(runs).where(runs.c.job_number == bindparam("job")).with_for_update()
_UPDATE_RUN = update(runs).where(runs.c.job_number == bindparam("job"))
_UPDATE_JOB = update(jobs).where(jobs.c.number == bindparam("job"))
_HISTORY = select(*jobs.c["revision", "progress", "stages", "started_at"]).where(
    jobs.c.number == bindparam("job")
)
_UPDATE_STATE = update(plan_states).where(plan_states.c.job_number == bindparam("job"))
_UPDATE_DIAGNOSTICS = update(diagnostics).where(diagnostics.c.job_number == bindparam("job"))


def open_run(
    connection: Connection, number: int, owner: str, max_seconds: float, *, uses_plugin: bool
) -> None:
    zeros = dict.fromkeys(("wave", "wave_size", "chunks_done", "seconds", "counted_at", "next_turn"), 0)
    row = {"job_number": number, "owner": owner, "max_seconds": max_seconds, "retried": False, **zeros}
    connection.execute(insert(runs), {**row, "uses_plugin": uses_plugin, "on_trial": uses_plugin})
    add_tasks(connection, number, [ADVANCE])


def lock_run(connection: Connection, number: int) -> Run | None:
    """None if the job has ended."""
    row = connection.execute(_LOCK_RUN, {"job": number}).first()
    return Run(*row) if row else None


def update_run(connection: Connection, run: Run, **values: Any) -> None:
    connection.execute(_UPDATE_RUN, {"job": run.job_number, **values})


def open_to(engine_version: str | BindParameter[str]) -> ColumnElement[bool]:
    """Whether a run may be worked on by this engine version."""
    return runs.c.engine_version.is_(None) | (runs.c.engine_version == engine_version)


def add_tasks(connection: Connection, number: int, positions: list[int], held_by: str | None = None) -> None:
    row = {"job_number": number, "slot_id": held_by, "attempt": 1 if held_by else 0, "strikes": 0}
    connection.execute(insert(tasks), [{**row, "position": position} for position in positions])


def clock_after(connection: Connection, run: Run, worked_seconds: float) -> dict[str, float]:
    """The run's clock once a worker has worked on it until now.

    Running time is time in which some worker worked. Time that another has reported already is not counted
    twice, and time that none reports, in the queue or with the service down, is not counted at all.
    """
    moment = now(connection)
    return {
        "seconds": run.seconds + max(0, min(worked_seconds, moment - run.counted_at)),
        "counted_at": moment,
    }


def save_turn(connection: Connection, run: Run, turn: Turn) -> None:
    for change, values in (
        (_UPDATE_STATE, {"state": turn.state}),
        (_UPDATE_DIAGNOSTICS, {"body": turn.diagnostics}),
    ):
        if not connection.execute(change, {"job": run.job_number, **values}).rowcount:
            connection.execute(insert(change.table), {"job_number": run.job_number, **values})


def update_job(connection: Connection, run: Run, turn: Turn | None, **values: Any) -> None:
    """Give the job a new revision, with room before it for the event of a new stage."""
    job = connection.execute(_HISTORY, {"job": run.job_number}).one()
    revision = job.revision + run.chunks_done + 2
    if turn is not None:
        stage_began = job.progress.get("stage_began")  # the running time and the fraction then
        if turn.progress.stage != job.progress["stage"]:
            values["stages"] = [*job.stages, (revision - 1, turn.progress.stage)]
            stage_began = (run.seconds, turn.progress.fraction)
        values["progress"] = {
            **asdict(turn.progress),
            "stage_began": stage_began,
            AFRESH: job.progress.get(AFRESH),
        }
        if job.started_at is None:
            values["started_at"] = values.get("finished_at") or now(connection)
    connection.execute(_UPDATE_JOB, {"job": run.job_number, "revision": revision, **values})


def close_run(
    connection: Connection,
    run: Run,
    status: str,
    turn: Turn | None = None,
    error: dict[str, str] | None = None,
    result: Result | None = None,
) -> None:
    """End the job and drop its working state. Only a last `turn` leaves a state, for `refine`."""
    if turn is None:
        connection.execute(delete(plan_states).where(plan_states.c.job_number == run.job_number))
    else:
        save_turn(connection, run, turn)
    result = turn.result if turn else result
    afresh = connection.execute(_HISTORY, {"job": run.job_number}).one().progress.get(AFRESH)
    if afresh and status != "failed":
        result = after_a_fresh_start(result, afresh["earlier"], afresh["cause"])
    update_job(connection, run, turn, status=status, finished_at=now(connection), result=result, error=error)
    connection.execute(delete(runs).where(runs.c.job_number == run.job_number))
