"""Catching real processes in mid-job. They are frozen there, so a fault lands at any speed of machine."""

import signal
import time
from dataclasses import dataclass
from functools import cache, partial

import psutil
from sqlalchemy import select

import rms_engine
from rms_client import Job
from rms_store.jobs import find_job
from rms_store.tables import ADVANCE, runs, tasks
from tests.api.parts import QUICK
from tests.jobs import numbers
from tests.processes import signal_all, wait_until

JOB = {**QUICK, "stop": {"relative_error": 0.004}}
RESUME_SECONDS = 30
PATIENCE_SECONDS = 180


@cache
def undisturbed():
    return numbers(rms_engine.estimate(JOB, workers=1))


def assert_undisturbed(job):
    found = numbers(job.wait(PATIENCE_SECONDS))
    assert found == undisturbed(), f"{found}\nis not\n{undisturbed()}"


def freeze(processes):
    signal_all(processes, signal.SIGSTOP)
    wait_until(lambda: all(process.status() == psutil.STATUS_STOPPED for process in processes))


def thaw(processes):
    signal_all(processes, signal.SIGCONT)


def freeze_outside_a_transaction(database, processes):
    def attempt():
        freeze(processes)
        if inside := _in_a_transaction(database):
            thaw(processes)
        return not inside

    wait_until(attempt, what="a moment between transactions")


@dataclass(frozen=True)
class Caught:
    """`process` is in the middle of the chunk at `position` of the job's `wave`."""

    job: Job
    wave: int
    position: int
    worker_id: str
    process: psutil.Process

    def assert_resumes(self, database):
        """The wave that was hit, lost chunk and all, is done in time."""

        def is_past_the_wave():
            number = find_job(database, self.job.id).number
            with database.reading() as connection:
                return connection.scalar(select(runs.c.wave).where(runs.c.job_number == number)) != self.wave

        wait_until(is_past_the_wave, RESUME_SECONDS, "work to resume")

    def reports(self, cluster):
        """Whether each report of the chunk was accepted, by attempt."""
        chunk = (self.job.id, self.wave, self.position)
        done = cluster.logged("chunk done")
        lines = [line for line in done if (line["job"], line["wave"], line["chunk"]) == chunk]
        return sorted((line["attempt"], line["accepted"]) for line in lines)


def catch_in_mid_job(client, database, pool, process_of):
    """Submit the job, and leave the whole pool frozen in the job's main stage. Each worker has one process."""
    for _ in range(10):  # on a busy machine, a job can slip by between two looks
        job = client.submit(JOB)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (stored := find_job(database, job.id)).ended:
            assert time.monotonic() < deadline, stored
            if stored.progress["stage"] == "estimating":
                freeze(pool)
                if held := _settled(partial(_held_chunk, database, stored.number)):
                    return Caught(job, held.wave, held.position, held.worker, process_of(held.worker))
                thaw(pool)
            time.sleep(0.01)
    raise AssertionError("The job is too short to be caught: lower its relative_error.")


def _settled(read):
    """Once the parents have stored what their processes said before they froze."""
    seen = []

    def is_steady():
        seen.append(read())
        time.sleep(0.15)
        return len(seen) > 3 and len(set(seen[-4:])) == 1

    wait_until(is_steady)
    return seen[-1]


def _held_chunk(database, number):
    is_held = (tasks.c.job_number == number) & (tasks.c.state == "held") & (tasks.c.position < ADVANCE)
    query = select(tasks.c.wave, tasks.c.position, tasks.c.worker).where(is_held).order_by(tasks.c.position)
    with database.reading() as connection:
        return connection.execute(query).first()


def _in_a_transaction(database):
    """Only PostgreSQL can tell. The tests on SQLite kill what they have caught, which frees its lock."""
    if database.is_sqlite:
        return False
    others = "datname = current_database() AND pid <> pg_backend_pid() AND state <> 'idle'"
    with database.reading() as connection:
        return connection.exec_driver_sql(f"SELECT count(*) FROM pg_stat_activity WHERE {others}").scalar()
