"""How busy one PostgreSQL keeps 1,024 simulated cores.

Each stand-in worker is the real dispatcher, with a pool of real processes on its socket. Only the engine is replaced:
a task sleeps for its length, and chunks and outcomes are random bytes of the usual size.
"""

import gc
import json
import multiprocessing
import random
import struct
import tempfile
import time
from contextlib import closing, suppress
from dataclasses import astuple

from benchmarks.critical_path import Wave, waves_of
from benchmarks.harness import options, print_table
from rms_engine.estimators.series import tapered
from rms_engine.examples import examples
from rms_engine.turn import Progress, Turn
from rms_store.database import Database
from rms_store.jobs import Submission, find_job, submit_job
from rms_store.overview import count_live_processes
from rms_store.schema import migrate
from rms_store.waves import Advance, Outcome
from rms_store.workers import Worker
from rms_worker.dispatcher import Dispatcher
from rms_worker.link import Parent, listen
from tests.postgres import running_postgres
from tests.processes import wait_until

PROCESSES = 64
CHUNK_BYTES, OUTCOME_BYTES, STATE_BYTES = 15_000, 8_000, 130_000  # as for the README's job
PAUSE_SECONDS = 0.25  # between two moments at which a long task can stop
SCATTER = 0.03  # of the lengths of one wave's tasks
LEFT = struct.Struct("d")
PADDING = random.Random(0).randbytes(STATE_BYTES)
FORK = multiprocessing.get_context("fork")


class StandIn:
    """Adds the seconds that it spends in chunks to its place in `busy`, with the time at which the last began."""

    def __init__(self, busy, place):
        self._busy, self._place = busy, place

    def do(self, assignment):
        if isinstance(assignment.work, bytes):
            return self._run(LEFT.unpack_from(assignment.work)[0], assignment.stint_seconds)
        waves, done = [Wave(*wave) for wave in json.loads(assignment.document)], assignment.work.run.wave
        time.sleep(waves[done - 1].advance if done else 0)
        if done == len(waves):
            return Advance(Turn(PADDING, (), Progress("done", 1, 1), {}, {"warnings": []}))
        repeats = max(1, round(waves[done].mean / PAUSE_SECONDS))
        runs = tapered(repeats, waves[done].width)
        lengths = (waves[done].mean * count / repeats * random.gauss(1, SCATTER) for count in runs)
        chunks = tuple(LEFT.pack(length) + PADDING[:CHUNK_BYTES] for length in lengths)
        return Advance(Turn(PADDING, chunks, Progress(f"wave {done}", 0, 0), {}))

    def _run(self, left, stint):
        seconds = left if left < stint + PAUSE_SECONDS else stint
        total, _ = self._busy[self._place : self._place + 2]
        self._busy[self._place : self._place + 2] = [total + seconds, time.monotonic() + seconds]
        time.sleep(seconds)
        if left > seconds:
            return Outcome(LEFT.pack(left - seconds) + PADDING[: CHUNK_BYTES + OUTCOME_BYTES], is_done=False)
        return Outcome(PADDING[:OUTCOME_BYTES])


def run_process(address, is_listening, busy, place):
    is_listening.wait()
    with suppress(EOFError, OSError):
        parent, stand_in = Parent(address), StandIn(busy, place)
        while parent.work_for(stand_in.do):
            time.sleep(1)  # in place of the bell


def run_worker(url, address, busy, number):
    gc.freeze()  # or each process would copy all of this one
    is_listening = FORK.Event()
    for place in range(number * PROCESSES, (number + 1) * PROCESSES):
        FORK.Process(target=run_process, args=(address, is_listening, busy, 2 * place)).start()
    dispatcher = Dispatcher(Database(url, durable=False), Worker(f"stand-in/{number}", "1"), lambda: None, 60)
    listen(address, dispatcher.inbox)
    is_listening.set()
    dispatcher.run()


def share_busy(url, workers, jobs, waves, is_over, has_begun):
    """Over the time from `has_begun` to `is_over`, each asked of the jobs and of the seconds so far. Also that time."""
    busy = FORK.RawArray("d", 2 * workers * PROCESSES)

    def seconds_busy():
        moment, values = time.monotonic(), busy[:]
        return moment, sum(values[::2]) - sum(max(0, end - moment) for end in values[1::2])

    def reading_when(condition):
        began = time.monotonic()
        while not condition(find_job(database, first.id), time.monotonic() - began):
            time.sleep(0.05)
        return seconds_busy()

    with tempfile.TemporaryDirectory() as folder, closing(Database(url)) as database:
        migrate(database)
        database.close()
        pool = [FORK.Process(target=run_worker, args=(url, f"{folder}/{n}", busy, n)) for n in range(workers)]
        try:
            for worker in pool:
                worker.start()
            wait_until(lambda: count_live_processes(database) == workers * PROCESSES, 300)
            document = [astuple(wave) for wave in waves]
            first, *_ = (
                submit_job(database, Submission(f"user {n % 10}", document, 1e6), jobs)[0]
                for n in range(jobs)
            )
            (start, before), (end, after) = reading_when(has_begun), reading_when(is_over)
        finally:
            for worker in pool:
                worker.kill()
                worker.join()
    return f"{(after - before) / (end - start) / (workers * PROCESSES):.1%}", end - start


def rows(new_url, quick):
    workers, scale = (2, 0.1) if quick else (16, 1.0)
    hour = waves_of(examples()["ou"], scale * 3600, 4)
    widest = max(hour, key=lambda wave: wave.width)

    def after(seconds):
        return lambda _, so_far: so_far >= scale * seconds

    def in_wave(number):
        return lambda job, _: job.progress["stage"] == f"wave {number}"

    longest = [Wave(2 * workers * PROCESSES, 50 * scale, 0, widest.advance)] * 3
    middling, short = (
        [Wave(256, mean, 0, widest.advance * 256 / widest.width)] * 100 for mean in (4.0, 0.25)
    )
    for name, jobs, waves, ending in (
        ("one long job, for a whole wave of tasks that average 50 s", 1, longest, (in_wave(1), in_wave(0))),
        ("100 jobs of 10 users, in waves of 256 tasks of 4 s", 100, middling, (after(40), after(15))),
        ("100 jobs of 10 users, in waves of 256 tasks of 0.25 s", 100, short, (after(15), after(10))),
        ("one job of a core-hour, from start to end", 1, hour, (lambda job, _: job.ended, after(0))),
    ):
        yield [name, workers * PROCESSES, *share_busy(new_url(), workers, jobs, waves, *ending)]


def main():
    quick = options(__doc__).quick
    with running_postgres(options=()) as postgres:  # with fsync, unlike the tests'
        header = ["load", "simulated cores", "busy", "over seconds"]
        print_table("Simulated cores", header, rows(postgres.create_database, quick))


if __name__ == "__main__":
    main()
