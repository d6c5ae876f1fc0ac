"""Jobs, workers and turns for driving the store by hand. To the store, states and chunks are only bytes."""

import uuid

from sqlalchemy import func, select, update

from rms_engine.turn import Progress, Turn
from rms_store.accounts import Accounts
from rms_store.jobs import Submission, find_job, submit_job
from rms_store.scheduling import claim_tasks
from rms_store.waves import Advance, Outcome, record_outcomes, record_turn
from rms_store.workers import Worker, announce

VERSION = "1.0"
RESULT = {"estimate": 1e-300, "warnings": []}
LAST_TURN = Turn(b"for refine", (), Progress("done", 1, 1), {"levels": []}, RESULT)


def submit(database, owner="ann", max_seconds=3600, limit=1000, **fields):
    submission = Submission(owner, fields.pop("document", {"seed": 1}), max_seconds, **fields)
    return submit_job(database, submission, limit)[0]


def new_worker(database, version=VERSION, asleep=0):
    worker = Worker(f"host/{uuid.uuid4().hex}", version)
    announce(database, worker, max(1, asleep), asleep)
    return worker


def claim(database, worker=None):
    """One task, or None. The worker is a new one unless it is given."""
    return next(iter(claim_tasks(database, worker or new_worker(database), 1)), None)


def report(database, lease, outcome=b"outcome", seconds=0.0):
    """Whether it was accepted."""
    [accepted] = record_outcomes(database, [(lease, Outcome(outcome))])
    charge(database, lease, seconds)
    return accepted


def charge(database, lease, seconds):
    accounts = Accounts()
    accounts.count([lease.job], seconds)
    accounts.settle(database)


def turn_to(database, lease, turn, version=VERSION):
    return record_turn(database, lease, Advance(turn), version, 0.001)


def wave_of(size, stage="pilot"):
    chunks = tuple(b"chunk %d" % position for position in range(size))
    return Turn(b"working state", chunks, Progress(stage, 0.2, 0.6), {stage: {}})


def begun(database, size, version=VERSION, **fields):
    """A job whose first wave waits. A job that has had no work yet is always the next to be claimed."""
    job = submit(database, **fields)
    lease = claim(database, new_worker(database, version))
    assert lease.job.number == job.number
    assert turn_to(database, lease, wave_of(size), version)
    charge(database, lease, 0.001)
    return latest(database, job)


def succeeded(database, **fields):
    job = submit(database, **fields)
    assert turn_to(database, claim(database), LAST_TURN)
    return latest(database, job)


def do_task(database, worker, seconds, size=4):
    """Do the worker's next task for a plan of one wave, and return its lease."""
    lease = claim(database, worker)
    if lease and lease.chunk is None:
        assert turn_to(database, lease, LAST_TURN if lease.wave else wave_of(size))
        charge(database, lease, 0.001)
    elif lease:
        assert report(database, lease, seconds=seconds)
    return lease


def latest(database, job):
    return find_job(database, job.id)


def backdate(database, column, seconds):
    with database.writing() as connection:
        connection.execute(update(column.table).values({column: column - seconds}))


def count_rows(database, table):
    with database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(table))
