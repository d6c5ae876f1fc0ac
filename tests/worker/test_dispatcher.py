"""A worker's parent and its pool, driven second by second over real processes and a clock that the test moves."""

import json
import signal
import subprocess
import time

import psutil
import pytest
from sqlalchemy import event, select

from rms_engine.version import ENGINE_VERSION
from rms_store.scheduling import processes_to_wake
from rms_store.tables import owners, runs
from rms_store.waves import Outcome, read_wave
from rms_store.workers import LEASE_SECONDS
from rms_worker.messages import Assignment, Report
from rms_worker.parsed_jobs import MOST_JOBS, ParsedJobs
from rms_worker.watchdog import UNWANTED_TASK_SECONDS
from tests.api.parts import ENDLESS, QUICK, parse_events
from tests.jobs import changed, numbers
from tests.processes import FREEZABLE, wait_until
from tests.store.parts import backdate, begun, claim, latest, new_worker
from tests.worker.parts import SteppedWorker


@pytest.fixture
def child():
    """Stands for a pool process that never finishes its task."""
    with subprocess.Popen(["sleep", "600"], **FREEZABLE) as process:
        yield process
        process.kill()


@pytest.fixture
def worker(api, child):
    return SteppedWorker(api.database, pid=child.pid, max_plugin_seconds=3)


@pytest.fixture
def let_pass(worker, monkeypatch):
    real, skipped = time.monotonic, []
    monkeypatch.setattr(time, "monotonic", lambda: real() + len(skipped))

    def seconds(count):
        for second in range(int(count)):
            skipped.append(second)
            worker.dispatcher.exchange()

    return seconds


def one_chunk(api, **fields):
    return begun(api.database, 1, ENGINE_VERSION, **fields)


def claimed_by_another(api):
    return claim(api.database, new_worker(api.database, ENGINE_VERSION))


def test_a_working_process_keeps_its_task_and_a_frozen_one_loses_it(api, child, worker, let_pass):
    job = one_chunk(api)
    assert worker.take()
    let_pass(2 * LEASE_SECONDS)
    child.send_signal(signal.SIGSTOP)
    wait_until(lambda: psutil.Process(child.pid).status() == psutil.STATUS_STOPPED)
    let_pass(LEASE_SECONDS / 2)
    assert claimed_by_another(api) is None
    let_pass(LEASE_SECONDS)
    assert claimed_by_another(api).attempt == 2
    worker.tell(Report(Outcome(b"late")))
    assert read_wave(api.database, job.number).outcomes == [None]
    assert child.poll() is None


@pytest.mark.parametrize("closes_its_socket", [True, False])
def test_the_task_of_a_dead_process_is_offered_again_at_once(api, child, worker, let_pass, closes_its_socket):
    one_chunk(api)
    assert worker.take()
    child.kill()
    child.wait()
    worker.tell(None) if closes_its_socket else let_pass(1)
    assert claimed_by_another(api).attempt == 2


@pytest.mark.parametrize("uses_plugin", [True, False])
def test_only_a_plugin_is_held_to_the_time_for_one_task_and_its_user_pays(
    api, child, worker, let_pass, uses_plugin
):
    job = one_chunk(api, uses_plugin=uses_plugin)
    assert worker.take()
    backdate(api.database, runs.c.counted_at, 100)
    let_pass(1)
    assert latest(api.database, job).status == "running"
    assert latest(api.database, job).seconds >= 1
    let_pass(3)
    if uses_plugin:
        assert latest(api.database, job).error["code"] == "plugin_timeout"
        assert child.wait(30) == -signal.SIGKILL
    else:
        assert latest(api.database, job).status == "running"
    with api.database.reading() as connection:
        assert connection.scalar(select(owners.c.served)) >= 3


def test_a_process_stuck_in_a_cancelled_job_is_ended(api, child, worker, let_pass):
    address = api.submit()
    assert worker.take()
    api.http.post(f"{address}/cancel")
    let_pass(UNWANTED_TASK_SECONDS / 2)
    assert child.poll() is None
    let_pass(UNWANTED_TASK_SECONDS)
    assert child.wait(30) == -signal.SIGKILL


def test_a_process_waits_for_the_next_wave_and_sleeps_once_no_job_is_left(api, worker, let_pass):
    job = one_chunk(api, owner="")
    assert claimed_by_another(api)
    worker.tell(Report())
    let_pass(2)
    assert worker.process.outbox.empty()
    api.http.post(f"/v1/jobs/{job.id}/cancel")
    let_pass(1)
    assert worker.process.outbox.get_nowait() is None
    api.submit()
    assert processes_to_wake(api.database) == {ENGINE_VERSION: 1}


def test_a_small_job_runs_under_one_lease_to_the_same_numbers_and_stages(api):
    def ending(address):
        events = parse_events(api.http.get(f"{address}/events").iter_lines())
        return numbers(api.read(address)["result"]), [data for _, name, data in events if name == "stage"]

    wave_by_wave = api.submit()
    api.work()
    address, worker = api.submit(), SteppedWorker(api.database, small_job_seconds=600)
    assert (worker.step(), worker.step()) == (True, False)
    assert ending(address) == ending(wave_by_wave)


def test_a_job_that_fails_under_one_lease_keeps_its_reason_and_diagnostics(api):
    diverging = changed(QUICK, {"model.drift.x": "-x^3", "model.diffusion.x": 3, "model.step": 0.5})
    endings = []
    for small_job_seconds in (0, 600):
        address, api.worker = api.submit(diverging), SteppedWorker(api.database, small_job_seconds)
        api.work()
        endings.append((api.read(address)["error"]["message"], api.read(f"{address}/diagnostics")))
    assert endings[0] == endings[1]


def test_a_chunk_costs_three_statements(api, worker, monkeypatch):
    monkeypatch.setattr("rms_worker.dispatcher.BEAT_SECONDS", 3600)
    begun(api.database, 20, ENGINE_VERSION, document=ENDLESS)
    assert worker.take()
    statements = []
    event.listen(api.database.engine, "before_cursor_execute", lambda *given: statements.append(given[2]))
    for _ in range(10):
        worker.tell(Report(Outcome(b"")))
        assert worker.process.outbox.get_nowait()
    assert len(statements) == 3 * 10


def test_a_process_keeps_only_so_many_parsed_jobs(api):
    document = api.http.post("/v1/validate", json=QUICK).json()["job"]
    first, *others = (
        Assignment(str(number), json.dumps(document), 60, b"") for number in range(MOST_JOBS + 1)
    )
    jobs = ParsedJobs()
    kept = jobs.get(first)
    jobs.get(others[0])
    assert jobs.get(first) is kept
    for assignment in others:
        jobs.get(assignment)
    assert jobs.get(first) is not kept
