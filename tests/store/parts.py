"""Jobs, slots and turns for driving the store by hand. To the store, states and chunks are only bytes."""

import uuid

from sqlalchemy import func, select, update

from rms_engine.turn import Progress, Turn
from rms_store.jobs import Submission, find_job, submit_job
from rms_store.scheduling import claim_task
from rms_store.slots import Slot
from rms_store.waves import record_outcome, record_turn

VERSION = "1.0"
RESULT = {"estimate": 1e-300, "warnings": []}
LAST_TURN = Turn(b"for refine", (), Progress("done", 1, 1), {"levels": []}, RESULT)


def submit(database, owner="ann", max_seconds=3600, limit=1000, **fields):
    submission = Submission(owner, fields.pop("document", {"seed": 1}), max_seconds, **fields)
    return submit_job(database, submission, limit)[0]


def new_slot(version=VERSION, worker="worker", pid=1):
    return Slot(uuid.uuid4().hex, worker, pid, version)


def wave_of(size, stage="pilot"):
    chunks = tuple(b"chunk %d" % position for position in range(size))
    return Turn(b"working state", chunks, Progress(stage, 0.2, 0.6), {stage: {}})


def begun(database, size, version=VERSION, **fields):
    """A job whose first wave waits. A job that has had no work yet is always the next to be claimed."""
    job = submit(database, **fields)
    lease = claim_task(database, new_slot(version))
    assert lease.job_number == job.number
    assert record_turn(database, lease, wave_of(size), version, 0.001)
    return latest(database, job)


def succeeded(database, **fields):
    job = submit(database, **fields)
    assert record_turn(database, claim_task(database, new_slot()), LAST_TURN, VERSION, 0.001)
    return latest(database, job)


def do_task(database, slot, seconds, size=4):
    """Do the slot's next task for a plan of one wave, and return its lease."""
    lease = claim_task(database, slot)
    if lease is None:
        return None
    if lease.chunk is None:
        record_turn(database, lease, wave_of(size), VERSION, 0.001)
    elif advance := record_outcome(database, lease, b"outcome", seconds).advance:
        record_turn(database, advance, LAST_TURN, VERSION, 0.001)
    return lease


def latest(database, job):
    return find_job(database, job.id)


def backdate(database, column, seconds):
    with database.writing() as connection:
        connection.execute(update(column.table).values({column: column - seconds}))


def count_rows(database, table):
    with database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(table))
