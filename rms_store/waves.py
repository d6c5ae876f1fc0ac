"""A job's way forward: outcomes come in, and whoever brings the last one advances the plan.

A report counts only while its lease is the task's current one. So a late or repeated report changes nothing,
and a task whose worker is lost is simply done again.
"""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import BindParameter, Connection, bindparam, delete, exists, insert, select, update

from rms_engine.turn import Turn
from rms_store.database import Database
from rms_store.runs import (
    ADVANCE,
    Run,
    add_tasks,
    clock_after,
    close_run,
    lock_run,
    save_turn,
    update_job,
    update_run,
)
from rms_store.scheduling import Lease, charge, held_lease
from rms_store.tables import chunks, plan_states, runs, tasks


@dataclass(frozen=True)
class Wave:
    """All that the plan needs to go on. `error` is that of the first chunk that failed."""

    run: Run
    state: bytes | None
    outcomes: list[bytes | None]
    error: dict[str, str] | None


@dataclass(frozen=True)
class Receipt:
    """`advance` is given to the slot that completed the wave. After `trial_passed`, others may join in."""

    accepted: bool
    advance: Lease | None = None
    out_of_time: bool = False
    trial_passed: bool = False


_JOB: BindParameter[int] = bindparam("job")
_TICK_OFF = delete(tasks).where(
    tasks.c.job_number == _JOB,
    tasks.c.position == bindparam("at"),
    tasks.c.attempt == bindparam("attempt"),
    tasks.c.slot_id == bindparam("slot"),
)
_FILL_CHUNK = update(chunks).where(chunks.c.job_number == _JOB, chunks.c.position == bindparam("at"))
_TASKS_REMAIN = select(exists().where(tasks.c.job_number == _JOB))
_RUN_AND_STATE = (
    select(runs, plan_states.c.state)
    .outerjoin(plan_states, plan_states.c.job_number == runs.c.job_number)
    .where(runs.c.job_number == _JOB)
)
_WAVE = select(runs.c.wave).where(runs.c.job_number == _JOB)
_OUTCOMES = (
    select(chunks.c.outcome, chunks.c.error).where(chunks.c.job_number == _JOB).order_by(chunks.c.position)
)
_DROP_CHUNKS = delete(chunks).where(chunks.c.job_number == _JOB)


def unfinished_among(database: Database, numbers: Collection[int]) -> set[int]:
    with database.reading() as connection:
        return set(connection.scalars(select(runs.c.job_number).where(runs.c.job_number.in_(numbers))))


def record_outcome(
    database: Database, lease: Lease, outcome: bytes | dict[str, str], seconds: float
) -> Receipt:
    """Store what a chunk gave: its outcome, or its error."""
    with database.writing() as connection:
        run = _redeem(connection, lease)
        if run is None:
            return Receipt(accepted=False)
        job = {"job": run.job_number}
        column = "outcome" if isinstance(outcome, bytes) else "error"
        connection.execute(_FILL_CHUNK, {**job, "at": lease.position, "input": None, column: outcome})
        of_run = tasks.c.job_number == run.job_number
        if column == "error":
            # Earlier chunks still run, so the job fails with the same error however it is spread.
            connection.execute(delete(tasks).where(of_run, tasks.c.position > lease.position))
        if run.on_trial:
            connection.execute(update(tasks).where(of_run, tasks.c.strikes > 0).values(strikes=0))
        clock = clock_after(connection, run, seconds)
        next_turn = charge(connection, run, seconds)
        done = run.chunks_done + 1
        update_run(connection, run, chunks_done=done, on_trial=False, next_turn=next_turn, **clock)
        if connection.scalar(_TASKS_REMAIN, job):
            return Receipt(True, out_of_time=clock["seconds"] >= run.max_seconds, trial_passed=run.on_trial)
        add_tasks(connection, run.job_number, [ADVANCE], held_by=lease.slot_id)
        return Receipt(True, advance=held_lease(connection, lease.slot_id))


def read_wave(database: Database, number: int) -> Wave | None:
    """None if the job has ended. The wave can change afterwards; then what is made of it will be refused."""
    job = {"job": number}
    with database.reading() as connection:
        while row := connection.execute(_RUN_AND_STATE, job).first():
            done = connection.execute(_OUTCOMES, job).all()
            if connection.scalar(_WAVE, job) == row.wave:  # or these outcomes are not those of that state
                error = next((chunk.error for chunk in done if chunk.error), None)
                return Wave(Run(*row[:-1]), row.state, [chunk.outcome for chunk in done], error)
    return None


def record_turn(database: Database, lease: Lease, turn: Turn, engine_version: str, seconds: float) -> bool:
    """Replace the wave by the turn's, or end the job with its result. Returns whether it was accepted."""
    with database.writing() as connection:
        run = _redeem(connection, lease)
        if run is None:
            return False
        if not turn.chunks:
            close_run(connection, run, "succeeded", turn)
            return True
        if run.stopping:
            return False  # whoever stops the job is concluding the wave that is stored
        positions = list(range(len(turn.chunks)))
        connection.execute(_DROP_CHUNKS, {"job": run.job_number})
        rows = [{"job_number": run.job_number, "position": at, "input": turn.chunks[at]} for at in positions]
        connection.execute(insert(chunks), rows)
        add_tasks(connection, run.job_number, positions)
        save_turn(connection, run, turn)
        update_job(connection, run, turn, status="running")
        update_run(
            connection,
            run,
            engine_version=engine_version,
            wave=run.wave + 1,
            wave_size=len(positions),
            chunks_done=0,
            next_turn=charge(connection, run, seconds),
            **clock_after(connection, run, seconds),
        )
        return True


def record_failure(database: Database, lease: Lease, error: dict[str, str]) -> bool:
    with database.writing() as connection:
        run = _redeem(connection, lease)
        if run is not None:
            close_run(connection, run, "failed", error=error)
        return run is not None


def count_long_task(database: Database, number: int, seconds: float) -> None:
    """Keep the job's clock going under a task that may never report."""
    with database.writing() as connection:
        if run := lock_run(connection, number):
            update_run(connection, run, **clock_after(connection, run, seconds))


def _redeem(connection: Connection, lease: Lease) -> Run | None:
    """Lock the run and tick the task off, if the lease still holds."""
    run = lock_run(connection, lease.job_number)
    if run is None or run.wave != lease.wave:
        return None
    task = {"job": lease.job_number, "at": lease.position, "attempt": lease.attempt, "slot": lease.slot_id}
    return run if connection.execute(_TICK_OFF, task).rowcount else None
