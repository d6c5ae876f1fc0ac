"""The watchdog and the sweeper, driven tick by tick over real processes and backdated rows."""

import signal
import subprocess

import psutil
import pytest
import redis

from rms_engine.version import ENGINE_VERSION
from rms_store.database import FROZEN_TRANSACTION_SECONDS
from rms_store.scheduling import claim_task
from rms_store.slots import LEASE_SECONDS, expired_holders, register_slot
from rms_store.stopping import request_stop
from rms_store.tables import jobs, runs, slots
from rms_store.waves import record_outcome
from rms_worker.doorbell import Doorbell, queue_name
from rms_worker.job_cache import MOST_JOBS, JobCache
from rms_worker.sweeper import Sweeper
from rms_worker.watchdog import TICK_SECONDS, UNWANTED_TASK_SECONDS, Watchdog
from tests.api.parts import ENDLESS, QUICK, assert_problem
from tests.jobs import changed, numbers
from tests.processes import FREEZABLE, wait_until
from tests.servers import running_broker
from tests.store.parts import VERSION, backdate, begun, latest, new_slot


@pytest.fixture
def child():
    """Stands for a pool process that never finishes its task."""
    with subprocess.Popen(["sleep", "600"], **FREEZABLE) as process:
        yield process
        process.kill()


def tick(watchdog, seconds):
    for _ in range(round(seconds / TICK_SECONDS)):
        watchdog.tick()


def sweep(api, keep_days=None):
    Sweeper(api.database, api.doorbell, keep_days).sweep()


def test_the_lease_of_a_working_process_is_renewed_and_of_a_frozen_one_is_not(api, child):
    begun(api.database, 1, uses_plugin=True)
    lease = claim_task(api.database, new_slot(pid=child.pid))
    watchdog = Watchdog(api.database, "worker", max_plugin_seconds=3)
    backdate(api.database, slots.c.seen_at, LEASE_SECONDS + 1)
    child.send_signal(signal.SIGSTOP)
    wait_until(lambda: psutil.Process(child.pid).status() == psutil.STATUS_STOPPED)
    tick(watchdog, 5)
    assert expired_holders(api.database) == [lease.slot_id]
    child.send_signal(signal.SIGCONT)
    wait_until(lambda: psutil.Process(child.pid).status() != psutil.STATUS_STOPPED)
    watchdog.tick()
    assert expired_holders(api.database) == []
    assert child.poll() is None


def test_the_task_of_a_dead_process_is_offered_again_at_once(api, child):
    begun(api.database, 1)
    claim_task(api.database, new_slot(pid=child.pid))
    child.kill()
    child.wait()
    Watchdog(api.database, "another worker", 60).tick()
    assert claim_task(api.database, new_slot(worker="another worker")) is None
    Watchdog(api.database, "worker", 60).tick()
    assert claim_task(api.database, new_slot()).attempt == 2


@pytest.mark.parametrize("uses_plugin", [True, False])
def test_only_a_plugin_is_held_to_the_time_for_one_task(api, child, uses_plugin):
    job = begun(api.database, 1, uses_plugin=uses_plugin)
    claim_task(api.database, new_slot(pid=child.pid))
    watchdog = Watchdog(api.database, "worker", max_plugin_seconds=3)
    backdate(api.database, runs.c.counted_at, 100)
    tick(watchdog, 3)
    assert latest(api.database, job).status == "running"
    assert latest(api.database, job).seconds >= TICK_SECONDS
    watchdog.tick()
    if uses_plugin:
        assert latest(api.database, job).error["code"] == "plugin_timeout"
        assert child.wait(30) == -signal.SIGKILL
    else:
        assert latest(api.database, job).status == "running"


def test_a_process_stuck_in_a_cancelled_job_is_ended(api, child):
    address = api.submit()
    claim_task(api.database, new_slot(pid=child.pid))
    api.http.post(f"{address}/cancel")
    watchdog = Watchdog(api.database, "worker", 60)
    tick(watchdog, UNWANTED_TASK_SECONDS)
    assert child.poll() is None
    watchdog.tick()
    assert child.wait(30) == -signal.SIGKILL


def test_a_process_may_wait_between_tasks_for_as_long_as_a_frozen_one_holds_a_lock(api, child):
    begun(api.database, 2)
    record_outcome(api.database, claim_task(api.database, new_slot(pid=child.pid)), b"", 0.1)
    tick(Watchdog(api.database, "worker", 60), FROZEN_TRANSACTION_SECONDS + 2)
    with pytest.raises(subprocess.TimeoutExpired):
        child.wait(0.2)


def test_a_job_whose_tasks_keep_getting_lost_has_the_numbers_of_an_undisturbed_one(api):
    undisturbed = api.submit()
    api.work()
    address = api.submit()
    while claim_task(api.database, new_slot(ENGINE_VERSION)):
        backdate(api.database, slots.c.seen_at, LEASE_SECONDS + 1)
        sweep(api)
        assert api.runner.step()
    assert numbers(api.read(address)["result"]) == numbers(api.read(undisturbed)["result"])


def test_after_an_upgrade_unfinished_jobs_start_over_and_cancelled_ones_end(api):
    undisturbed = api.submit()
    api.work()
    old, cancelled = (begun(api.database, 2, document=QUICK, owner="") for _ in range(2))
    request_stop(api.database, cancelled.number, "cancelled")
    sweep(api)
    assert not api.runner.step()
    backdate(api.database, slots.c.seen_at, LEASE_SECONDS + 1)
    sweep(api)
    api.work()
    assert numbers(latest(api.database, old).result) == numbers(api.read(undisturbed)["result"])
    assert latest(api.database, cancelled).status == "cancelled"


@pytest.mark.parametrize("tasks_done", [0, 3])
def test_the_sweeper_ends_a_job_that_is_out_of_time(api, tasks_done):
    address = api.submit(ENDLESS)
    for _ in range(tasks_done):
        api.runner.step()
    backdate(api.database, runs.c.seconds, -3600)
    sweep(api)
    job = api.read(address)
    assert (job["status"], job["result"]["stopped_by"]) == ("succeeded", "max_seconds")


def test_the_sweeper_deletes_jobs_only_if_told_how_long_to_keep_them(api):
    address = api.submit()
    api.http.post(f"{address}/cancel")
    backdate(api.database, jobs.c.finished_at, 2 * 86_400)
    for keep_days, status in ((None, 200), (2.1, 200), (1.9, 404)):
        sweep(api, keep_days)
        assert api.http.get(address).status_code == status


def test_a_failing_job_ends_with_its_reason_and_cannot_be_refined(api):
    address = api.submit(changed(QUICK, {"model.drift.x": "-x^3", "model.diffusion.x": 3, "model.step": 0.5}))
    api.work()
    job = api.read(address)
    assert (job["status"], job["result"]) == ("failed", None)
    assert "step" in job["error"]["message"]
    assert_problem(api.http.post(f"{address}/refine", json={"stop": QUICK["stop"]}), 409, "job_failed")


def test_a_process_caches_only_unfinished_jobs_and_not_too_many(api):
    addresses = [api.submit() for _ in range(MOST_JOBS + 2)]
    first, second, *others = (claim_task(api.database, new_slot()) for _ in addresses)
    cache = JobCache(api.database)
    kept, ended = cache.get(first), cache.get(second)
    api.http.post(f"{addresses[1]}/cancel")
    cache.get(others[0])
    assert cache.get(first) is kept
    assert cache.get(second) is not ended
    for lease in others:
        cache.get(lease)
    assert cache.get(first) is not kept


def test_the_bell_rings_once_for_each_idle_process_and_outlasts_its_broker(api):
    begun(api.database, 5)
    for _ in range(2):
        register_slot(api.database, new_slot())
    with running_broker() as broker:
        doorbell = Doorbell(broker.url)

        def rings():
            backdate(api.database, slots.c.seen_at, -1)
            doorbell.ring(api.database)
            with redis.Redis(unix_socket_path=str(broker.socket_path)) as queue:
                return queue.llen(queue_name(VERSION))

        assert rings() == 2
        broker.process.send_signal(signal.SIGSTOP)
        doorbell.ring(api.database)
        assert not doorbell.broker_answers()
        broker.stop()
        broker.start()
        assert wait_until(rings) == 2
