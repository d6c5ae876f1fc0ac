"""A job's way forward: outcomes come in, and once all are in, its last task advances the plan.

A report counts only while its lease is the task's current one. So a late or repeated report changes nothing,
and a task whose worker is lost is simply done again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from sqlalchemy import (
    BindParameter,
    ColumnElement,
    Connection,
    Executable,
    bindparam,
    delete,
    select,
    union_all,
    update,
)

from rms_engine.turn import Turn
from rms_store.database import Database
from rms_store.dialects import CLOCK
from rms_store.runs import (
    Run,
    add_tasks,
    clock_after,
    close_run,
    lock_run,
    lock_tasks,
    save_turn,
    update_job,
    update_run,
)
from rms_store.scheduling import Lease
from rms_store.tables import ADVANCE, plan_states, runs, tasks

_REPORTED_AT_ONCE = 64


@dataclass(frozen=True)
class Wave:
    """All that the plan needs to go on. `error` is that of the first chunk that failed."""

    run: Run
    state: bytes | None
    outcomes: list[bytes | None]
    error: dict[str, str] | None


@dataclass(frozen=True)
class Outcome:
    """What a chunk gave. If it has only paused, this is the chunk that goes on from there."""

    body: bytes
    is_done: bool = True

    @property
    def state(self) -> str:
        return "done" if self.is_done else "waiting"


@dataclass(frozen=True)
class Advance:
    """The turn that a process came to, through waves of these `stages`, with the `outcomes` of its first chunks."""

    turn: Turn
    stages: Sequence[str] = ()
    outcomes: Sequence[Outcome] = ()


_JOB: BindParameter[int] = bindparam("job")
_RUN_AND_STATE = (
    select(runs, plan_states.c.state)
    .outerjoin(plan_states, plan_states.c.job_number == runs.c.job_number)
    .where(runs.c.job_number == _JOB)
)
_DONE = (
    select(tasks.c.wave, tasks.c.position, tasks.c.body, tasks.c.error)
    .where(tasks.c.job_number == _JOB, (tasks.c.state == "done") | (tasks.c.position == ADVANCE))
    .order_by(tasks.c.position)
)
_REPORTED = ("job_number", "wave", "position", "attempt", "worker", "state", "body")


def is_held_under(lease: Lease) -> ColumnElement[bool]:
    return (
        (tasks.c.job_number == lease.job.number)
        & (tasks.c.position == lease.position)
        & (tasks.c.wave == lease.wave)
        & (tasks.c.attempt == lease.attempt)
        & (tasks.c.worker == lease.worker)
    )


def still_holds(database: Database, lease: Lease) -> bool:
    with database.reading() as connection:
        return connection.scalar(select(tasks.c.position).where(is_held_under(lease))) is not None


def record_outcomes(database: Database, reports: Sequence[tuple[Lease, Outcome]]) -> list[bool]:
    """Whether each was accepted. One statement stores them all, and touches no job's or user's row."""
    accepted: set[tuple[int, ...]] = set()
    for first in range(0, len(reports), _REPORTED_AT_ONCE):
        rows = [
            (*_identity(lease), lease.worker, outcome.state, outcome.body)
            for lease, outcome in reports[first : first + _REPORTED_AT_ONCE]
        ]
        values = {
            f"{name}_{place}": value
            for place, row in enumerate(rows)
            for name, value in zip(_REPORTED, row, strict=True)
        }
        with database.stating() as connection:
            accepted.update(map(tuple, connection.execute(_reporting(len(rows)), values).all()))
    return [_identity(lease) in accepted for lease, _ in reports]


def _identity(lease: Lease) -> tuple[int, ...]:
    return lease.job.number, lease.wave, lease.position, lease.attempt


@cache
def _reporting(count: int) -> Executable:
    """Built once for each size of batch: building it costs more than running it."""
    rows = (
        select(*(bindparam(f"{name}_{place}", type_=tasks.c[name].type).label(name) for name in _REPORTED))
        for place in range(count)
    )
    reports, task = union_all(*rows).subquery("reports"), tasks.alias("task")
    held = (
        select(reports)
        .where(*(task.c[name] == reports.c[name] for name in _REPORTED[:5]))
        .order_by(task.c.job_number, task.c.position)
        .with_for_update(of=task)
        .subquery("held")
    )
    return (
        update(tasks)
        .where(tasks.c.job_number == held.c.job_number, tasks.c.position == held.c.position)
        .values(state=held.c.state, body=held.c.body, worker=None)
        .returning(*tasks.c[_REPORTED[:4]])
    )


def record_chunk_error(database: Database, lease: Lease, error: dict[str, str]) -> bool:
    """Later chunks are dropped. Earlier ones still run, so the job fails with the same error however it is spread."""
    with database.writing() as connection:
        if lock_run(connection, lease.job.number) is None:
            return False
        lock_tasks(connection, lease.job.number)
        failed = update(tasks).where(is_held_under(lease))
        if not connection.execute(failed.values(state="done", worker=None, body=None, error=error)).rowcount:
            return False
        later = tasks.c.position.between(lease.position + 1, ADVANCE - 1)
        connection.execute(delete(tasks).where(tasks.c.job_number == lease.job.number, later))
        return True


def pass_trial(database: Database, number: int) -> None:
    """A chunk has come back, so other processes may join in, and earlier losses are forgiven."""
    with database.writing() as connection:
        if run := lock_run(connection, number):
            lock_tasks(connection, number)
            struck = update(tasks).where(tasks.c.job_number == number, tasks.c.strikes > 0)
            connection.execute(struck.values(strikes=0))
            update_run(connection, run, on_trial=False)


def read_wave(database: Database, number: int) -> Wave | None:
    """None if the job has ended. The wave can change afterwards; then what is made of it will be refused."""
    job = {"job": number}
    with database.reading() as connection:
        while row := connection.execute(_RUN_AND_STATE, job).first():
            run = Run(*row[:-1])
            if not run.wave_size:
                return Wave(run, row.state, [], None)
            done = connection.execute(_DONE, job).all()
            if done and done[-1].wave == run.wave:  # or these outcomes are not those of that state
                bodies = {task.position: task.body for task in done}
                error = next((task.error for task in done if task.error), None)
                return Wave(run, row.state, [bodies.get(at) for at in range(run.wave_size)], error)
    return None


def record_turn(
    database: Database, lease: Lease, advance: Advance, engine_version: str, seconds: float
) -> bool:
    """Replace the wave by the turn's, or end the job with its result. Returns whether it was accepted."""
    turn = advance.turn
    with database.writing() as connection:
        run = _redeem(connection, lease)
        if run is None:
            return False
        if not turn.chunks:
            close_run(connection, run, "succeeded", turn, stages=advance.stages, seconds=seconds)
            return True
        if run.stopping:
            return False  # whoever stops the job is concluding the wave that is stored
        to_run = (Outcome(chunk, is_done=False) for chunk in turn.chunks[len(advance.outcomes) :])
        chunks = [(each.state, each.body) for each in (*advance.outcomes, *to_run)]
        connection.execute(delete(tasks).where(tasks.c.job_number == run.job_number))
        add_tasks(connection, run.job_number, run.wave + 1, chunks)
        save_turn(connection, run, turn)
        update_job(connection, run, turn, advance.stages, seconds, status="running")
        update_run(
            connection,
            run,
            engine_version=engine_version,
            wave=run.wave + 1,
            wave_size=len(chunks),
            chunks_done=0,
            seconds=clock_after(seconds),
            counted_at=CLOCK,
        )
        return True


def record_failure(database: Database, lease: Lease, error: dict[str, str]) -> bool:
    with database.writing() as connection:
        run = _redeem(connection, lease)
        if run is not None:
            close_run(connection, run, "failed", error=error)
        return run is not None


def _redeem(connection: Connection, lease: Lease) -> Run | None:
    """Lock the run, if the lease still holds. Nothing can take the lease away while it is locked."""
    run = lock_run(connection, lease.job.number)
    holds = run and connection.scalar(select(tasks.c.position).where(is_held_under(lease))) is not None
    return run if holds else None
