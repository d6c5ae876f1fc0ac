"""The steps that transactions on an unfinished job are made of.

Every such transaction locks the job's row in `runs` first, and then its tasks in their order. Reports lock tasks in
that order too, and claims and accounts wait for no lock. That keeps PostgreSQL free of deadlocks.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import BindParameter, ColumnElement, Connection, bindparam, delete, insert, select, update

from rms_engine.turn import Turn
from rms_store.dialects import CLOCK, greatest, least, make_durable, upsert
from rms_store.earlier import Result, after_a_fresh_start
from rms_store.tables import ADVANCE, diagnostics, jobs, plan_states, runs, tasks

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


# Statements that run for every wave are built once: building one costs more than running it.
_LOCK_RUN = select(runs).where(runs.c.job_number == bindparam("job")).with_for_update()
_LOCK_TASKS = (
    select(tasks.c.position)
    .where(tasks.c.job_number == bindparam("job"))
    .order_by(tasks.c.position)
    .with_for_update()
)
_HISTORY = select(*jobs.c["revision", "progress", "stages", "started_at"]).where(
    jobs.c.number == bindparam("job")
)


def open_run(
    connection: Connection, number: int, owner: str, max_seconds: float, *, uses_plugin: bool
) -> None:
    zeros = dict.fromkeys(("wave", "wave_size", "chunks_done", "seconds", "counted_at", "next_turn"), 0)
    row = {"job_number": number, "owner": owner, "max_seconds": max_seconds, "retried": False, **zeros}
    connection.execute(insert(runs), {**row, "uses_plugin": uses_plugin, "on_trial": uses_plugin})
    add_tasks(connection, number, 0)


def lock_run(connection: Connection, number: int) -> Run | None:
    """None if the job has ended."""
    row = connection.execute(_LOCK_RUN, {"job": number}).first()
    return Run(*row) if row else None


def lock_tasks(connection: Connection, number: int) -> None:
    """Before changing several tasks that may be held."""
    connection.execute(_LOCK_TASKS, {"job": number}).all()


def update_run(connection: Connection, run: Run, **values: Any) -> None:
    connection.execute(update(runs).where(runs.c.job_number == run.job_number).values(values))


def open_to(engine_version: str | BindParameter[str]) -> ColumnElement[bool]:
    """Whether a run may be worked on by this engine version."""
    return runs.c.engine_version.is_(None) | (runs.c.engine_version == engine_version)


def add_tasks(
    connection: Connection, number: int, wave: int, chunks: Sequence[tuple[str, bytes]] = ()
) -> None:
    """A wave's chunks, each with its state, and the task that follows them."""
    common = {"job_number": number, "wave": wave, "attempt": 0, "strikes": 0}
    placed = [*enumerate(chunks), (ADVANCE, ("waiting", None))]
    connection.execute(
        insert(tasks),
        [{**common, "position": at, "state": state, "body": body} for at, (state, body) in placed],
    )


def clock_after(worked_seconds: float | ColumnElement[float]) -> ColumnElement[float]:
    """A run's clock once a worker has worked on it until now, which is then its `counted_at`.

    Running time is time in which some worker worked. Time that another has reported already is not counted
    twice, and time that none reports, in the queue or with the service down, is not counted at all.
    """
    return runs.c.seconds + greatest(0.0, least(worked_seconds, CLOCK - runs.c.counted_at))


def save_turn(connection: Connection, run: Run, turn: Turn) -> None:
    for table, name, value in ((plan_states, "state", turn.state), (diagnostics, "body", turn.diagnostics)):
        row = upsert(connection, table).values({"job_number": run.job_number, name: value})
        connection.execute(
            row.on_conflict_do_update(index_elements=["job_number"], set_={name: row.excluded[name]})
        )


def update_job(
    connection: Connection,
    run: Run,
    turn: Turn | None,
    stages: Sequence[str] = (),
    seconds: float = 0.0,
    **values: Any,
) -> None:
    """Give the job a new revision, after one for each stage that it has entered in the `seconds` before the turn."""
    job = connection.execute(_HISTORY, {"job": run.job_number}).one()
    revision = job.revision + run.chunks_done + 1
    if turn is not None:
        stage, stage_began = job.progress["stage"], job.progress.get("stage_began")
        values["stages"] = job.stages
        for entered in (*stages, turn.progress.stage):
            if entered != stage:
                values["stages"].append((revision, entered))
                stage, stage_began = entered, (run.seconds + seconds, turn.progress.fraction)
                revision += 1
        values["progress"] = {
            **asdict(turn.progress),
            "stage_began": stage_began,
            AFRESH: job.progress.get(AFRESH),
        }
        if job.started_at is None:
            values["started_at"] = greatest(jobs.c.created_at, CLOCK - seconds)
    connection.execute(
        update(jobs).where(jobs.c.number == run.job_number).values(revision=revision, **values)
    )


def close_run(
    connection: Connection,
    run: Run,
    status: str,
    turn: Turn | None = None,
    error: dict[str, str] | None = None,
    result: Result | None = None,
    stages: Sequence[str] = (),
    seconds: float = 0.0,
) -> None:
    """End the job and drop its working state. Only a last `turn` leaves a state, for `refine`."""
    make_durable(connection)
    if turn is None:
        connection.execute(delete(plan_states).where(plan_states.c.job_number == run.job_number))
    else:
        save_turn(connection, run, turn)
    result = turn.result if turn else result
    afresh = connection.execute(_HISTORY, {"job": run.job_number}).one().progress.get(AFRESH)
    if afresh and status != "failed":
        result = after_a_fresh_start(result, afresh["earlier"], afresh["cause"])
    ending = {"status": status, "finished_at": CLOCK, "result": result, "error": error}
    update_job(connection, run, turn, stages, seconds, **ending)
    lock_tasks(connection, run.job_number)
    connection.execute(delete(runs).where(runs.c.job_number == run.job_number))
