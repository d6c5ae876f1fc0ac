"""The sweeper and the bell, driven step by step over backdated rows."""

import signal

import pytest
import redis

from rms_engine.version import ENGINE_VERSION
from rms_store.stopping import request_stop
from rms_store.tables import jobs, runs, workers
from rms_store.workers import LEASE_SECONDS, expire_leases
from rms_worker.doorbell import Doorbell, queue_name
from rms_worker.sweeper import Sweeper
from tests.api.parts import ENDLESS, QUICK, assert_problem
from tests.jobs import changed, numbers
from tests.processes import wait_until
from tests.servers import running_broker
from tests.store.parts import VERSION, backdate, begun, claim, latest, new_worker


def sweep(api, keep_days=None):
    Sweeper(api.database, api.doorbell, keep_days).sweep()


def test_a_job_whose_tasks_keep_getting_lost_has_the_numbers_of_an_undisturbed_one(api):
    undisturbed = api.submit()
    api.work()
    address = api.submit()
    while claim(api.database, new_worker(api.database, ENGINE_VERSION)):
        backdate(api.database, workers.c.seen_at, LEASE_SECONDS + 1)
        sweep(api)
        assert api.worker.step()
    assert numbers(api.read(address)["result"]) == numbers(api.read(undisturbed)["result"])


def test_after_an_upgrade_unfinished_jobs_start_over_and_cancelled_ones_end(api):
    undisturbed = api.submit()
    api.work()
    old, cancelled = (begun(api.database, 2, "0.0.1", document=QUICK, owner="") for _ in range(2))
    request_stop(api.database, cancelled.number, "cancelled")
    sweep(api)
    assert not api.worker.step()
    expire_leases(api.database)
    sweep(api)
    api.work()
    restarted = latest(api.database, old).result
    assert restarted["warnings"].pop()["code"] == "started_afresh"
    assert numbers(restarted) == numbers(api.read(undisturbed)["result"])
    assert latest(api.database, cancelled).status == "cancelled"


@pytest.mark.parametrize("tasks_done", [0, 3])
def test_the_sweeper_ends_a_job_that_is_out_of_time(api, tasks_done):
    address = api.submit(ENDLESS)
    for _ in range(tasks_done):
        api.worker.step()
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


def test_the_bell_rings_once_for_each_sleeping_process_and_outlasts_its_broker(api):
    begun(api.database, 5)
    new_worker(api.database, asleep=2)
    with running_broker() as broker:
        doorbell = Doorbell(broker.url, api.database)

        def rings():
            backdate(api.database, workers.c.seen_at, -1)
            doorbell.ring()
            with redis.Redis(unix_socket_path=str(broker.socket_path)) as queue:
                return queue.llen(queue_name(VERSION))

        assert rings() == rings() == 2
        broker.process.send_signal(signal.SIGSTOP)
        doorbell.ring()
        assert not doorbell.broker_answers()
        broker.stop()
        broker.start()
        assert wait_until(rings) == 2
