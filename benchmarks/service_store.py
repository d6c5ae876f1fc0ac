"""The parts of `service_load` that work on the database directly."""

import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from unittest.mock import patch

from sqlalchemy import Text, cast, func, insert, literal, select

from rms_engine import plan
from rms_engine.spec import parse_job
from rms_engine.version import ENGINE_VERSION
from rms_store.database import Database
from rms_store.jobs import Submission, label_digest, submit_job
from rms_store.schema import migrate
from rms_store.slots import Slot
from rms_store.tables import jobs, labels
from rms_worker.doorbell import Doorbell
from rms_worker.runner import Runner
from tests.servers import running_broker

_COPIED_AT_ONCE = 5000  # so that the server's own writes get their turn


def clone_jobs(database, owner, count, label):
    """Add copies of the owner's ended jobs, with only the given label."""
    copied = [column for column in jobs.c if column.name not in ("number", "id")]
    while count > 0:
        with database.writing() as connection:
            last = connection.scalar(select(func.max(jobs.c.number)))
            new_id = literal(f"{last}-") + cast(jobs.c.number, Text)
            most = min(count, _COPIED_AT_ONCE)
            originals = select(new_id, *copied).where(jobs.c.owner == owner).limit(most)
            connection.execute(insert(jobs).from_select([jobs.c.id, *copied], originals))
            is_copy = jobs.c.number > last
            copies = select(jobs.c.number, literal(label_digest(label)), jobs.c.owner).where(is_copy)
            connection.execute(insert(labels).from_select(["job_number", "digest", "owner"], copies))
            count -= connection.scalar(select(func.count()).where(is_copy))


@dataclass(frozen=True)
class Spent:
    """Seconds. `writing` is a part of `coordinator`."""

    chunk: float
    coordinator: float
    writing: float


class TimedDatabase(Database):
    seconds_writing = 0.0

    @contextmanager
    def writing(self):
        began = time.perf_counter()
        with super().writing() as connection:
            yield connection
        self.seconds_writing += time.perf_counter() - began


def time_per_chunk(database_url, documents, most_chunks):
    """One real worker's mean wall time for a chunk: in the chunk itself, and in everything else."""
    plan.prepare()
    run_chunk, in_chunks = plan.run_chunk, []

    def timed(job, chunk):
        began = time.perf_counter()
        outcome = run_chunk(job, chunk)
        in_chunks.append(time.perf_counter() - began)
        return outcome

    with closing(TimedDatabase(database_url, durable=False)) as database, running_broker() as broker:
        migrate(database)
        for job in map(parse_job, documents):
            submit_job(database, Submission("ann", job.document, job.stop.max_seconds), len(documents))
        runner = Runner(database, Doorbell(broker.url), Slot("slot", "worker", 0, ENGINE_VERSION))
        with patch.object(plan, "run_chunk", timed):
            began, database.seconds_writing = time.perf_counter(), 0.0
            while len(in_chunks) < most_chunks and runner.step():
                pass
            whole = time.perf_counter() - began
    totals = sum(in_chunks), whole - sum(in_chunks), database.seconds_writing
    return Spent(*(total / len(in_chunks) for total in totals))
