"""Faults in mid-job, on PostgreSQL, a TCP broker, the API and two workers, with real 10 s leases."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis
from sqlalchemy import select

from rms_client import Client
from rms_engine.version import ENGINE_VERSION
from rms_store.recovery import release_worker
from rms_store.tables import runs, tasks, workers
from rms_store.workers import GRACE_SECONDS, IS_LIVE
from rms_worker.doorbell import queue_name
from tests.api.parts import QUICK
from tests.cluster import running_cluster
from tests.jobs import numbers
from tests.postgres import running_postgres
from tests.processes import family, kill_all, stop, wait_until
from tests.recovery.parts import (
    JOB,
    PATIENCE_SECONDS,
    RESUME_SECONDS,
    assert_undisturbed,
    catch_in_mid_job,
    freeze,
    freeze_outside_a_transaction,
    thaw,
    undisturbed,
)
from tests.store.parts import backdate

WORKERS = 2
QUEUE = queue_name(ENGINE_VERSION)
NEXT_ENGINE = """
import sys, types
sys.modules["rms_engine.version"] = types.SimpleNamespace(ENGINE_VERSION="99.0", __spec__=None)
"""


@pytest.fixture(scope="module")
def postgres():
    with running_postgres() as running:
        yield running


@pytest.fixture(scope="module")
def shared_cluster(postgres):
    with running_cluster(postgres.create_database(), WORKERS) as running:
        yield running


@pytest.fixture
def cluster(shared_cluster, postgres):
    """Whole again, whatever the test before has left."""
    bring_back(shared_cluster, postgres)
    return shared_cluster


@pytest.fixture
def client(cluster):
    with Client(cluster.url, retry_seconds=PATIENCE_SECONDS) as connected:
        yield connected


@pytest.fixture
def caught(cluster, client):
    return catch_in_mid_job(client, cluster.database, cluster.pool(), cluster.process_of)


def bring_back(cluster, postgres):
    for server in (postgres, cluster.broker):
        if server.process.poll() is not None:
            server.start()
    if cluster.api.poll() is not None:
        cluster.start_api()
    for worker in cluster.live_workers():
        thaw(family(worker))
    for _ in range(WORKERS - len(cluster.live_workers())):
        cluster.start_worker()
    cluster.wait_until_up(WORKERS)


def kill(*parts):
    kill_all([process for part in parts for process in family(part)])
    for part in parts:
        part.wait()


def worker_of(cluster, caught):
    [worker] = [worker for worker in cluster.live_workers() if worker.pid == caught.process.ppid()]
    return worker


def processes_besides(cluster, worker):
    return [process for other in cluster.live_workers() if other != worker for process in family(other)]


def holders(cluster):
    with cluster.database.reading() as connection:
        return set(connection.scalars(select(tasks.c.worker).where(tasks.c.state == "held")))


def any_process_is_awake(cluster):
    with cluster.database.reading() as connection:
        return any(connection.scalars(select(workers.c.processes - workers.c.asleep).where(IS_LIVE)))


def assert_recovers(cluster, client, caught):
    """A busy process needs no bell, so it takes a second job to show that idle ones hear it again."""
    caught.assert_resumes(cluster.database)
    assert_undisturbed(caught.job)
    later = client.submit(QUICK)
    wait_until(lambda: later.refresh().status != "queued", RESUME_SECONDS, "a later job to start")
    later.wait(PATIENCE_SECONDS)


def assert_each_worker_hears_the_bell(cluster, client):
    for worker in cluster.live_workers():
        others = processes_besides(cluster, worker)
        freeze_outside_a_transaction(cluster.database, others)
        client.estimate(QUICK, timeout=RESUME_SECONDS)
        thaw(others)


def test_a_pool_child_is_killed(cluster, client, caught):
    before = cluster.live_workers()
    kill_all([caught.process])
    thaw(cluster.pool())
    assert_recovers(cluster, client, caught)
    assert caught.reports(cluster) == [(2, True)]
    cluster.wait_until_up(WORKERS)
    assert cluster.live_workers() == before


def test_a_worker_is_killed_and_the_other_takes_over(cluster, client, caught):
    kill(worker_of(cluster, caught))
    thaw(cluster.pool())
    assert_recovers(cluster, client, caught)
    assert caught.reports(cluster) == [(2, True)]


def test_the_broker_is_killed_and_a_job_accepted_meanwhile_runs_later(cluster, client, caught):
    """Every worker is full when the broker goes, so it learns of that only from a failed acknowledgement."""
    beside = client.submit(QUICK)
    with redis.Redis.from_url(cluster.broker.url) as broker:
        wait_until(lambda: broker.hlen("unacked") >= WORKERS, what="each worker to take a ring")
    cluster.broker.stop()
    thaw(cluster.pool())
    assert_undisturbed(caught.job)
    beside.wait(PATIENCE_SECONDS)
    wait_until(lambda: not any_process_is_awake(cluster))
    accepted = client.submit(JOB)
    cluster.broker.start()
    wait_until(lambda: accepted.refresh().status != "queued", RESUME_SECONDS, "the accepted job to start")
    assert_undisturbed(accepted)
    assert_each_worker_hears_the_bell(cluster, client)


def test_the_broker_is_wiped_of_the_rings_for_a_waiting_job(cluster, client, caught):
    with redis.Redis.from_url(cluster.broker.url) as broker:
        assert broker.dbsize() > 0
        broker.flushall()
        thaw(cluster.pool())
        assert_undisturbed(caught.job)

        wait_until(lambda: not any_process_is_awake(cluster))
        everyone = [process for worker in cluster.live_workers() for process in family(worker)]
        freeze_outside_a_transaction(cluster.database, everyone)
        broker.client_kill_filter(_type="normal")  # or their standing requests would take the rings
        waiting = []

        def is_rung_for():
            waiting.append(client.submit(QUICK))
            return broker.llen(QUEUE)

        wait_until(is_rung_for)
        broker.flushall()
        thaw(everyone)
    wait_until(lambda: waiting[0].refresh().status != "queued", RESUME_SECONDS, "the waiting job to start")
    assert len({job.wait(PATIENCE_SECONDS).estimate for job in waiting}) == 1
    assert_each_worker_hears_the_bell(cluster, client)


def test_the_api_is_killed_under_a_stream_and_a_waiting_client(cluster, client, caught, postgres):
    events = caught.job.stream(PATIENCE_SECONDS)
    seen = [next(events)]
    with ThreadPoolExecutor(1) as thread:
        waited = thread.submit(client.job(caught.job.id).wait, PATIENCE_SECONDS)
        kill(cluster.api)
        thaw(cluster.pool())
        caught.assert_resumes(cluster.database)
        bring_back(cluster, postgres)
        seen += events
        assert numbers(waited.result()) == undisturbed()
    ids = [int(event.id) for event in seen]
    assert ids == sorted(set(ids))
    assert numbers(seen[-1].data["result"]) == undisturbed()


def test_postgres_restarts(cluster, client, caught, postgres):
    pool, complaints = cluster.pool(), len(cluster.logged("waiting for the database"))
    postgres.stop()
    thaw(pool)
    wait_until(lambda: len(cluster.logged("waiting for the database")) > complaints)
    postgres.start()
    assert_recovers(cluster, client, caught)
    assert cluster.pool() == pool


def test_everything_is_killed_at_once(cluster, client, caught, postgres):
    kill(postgres.process, cluster.broker.process, cluster.api, *cluster.live_workers())
    bring_back(cluster, postgres)
    assert_recovers(cluster, client, caught)
    assert caught.reports(cluster) == [(2, True)]


def test_a_frozen_worker_wakes_late(cluster, client, caught):
    """It sleeps where it does most harm: inside the transaction that stores a turn, with the job's row locked."""
    waits_for_lock = "SELECT count(*) FROM pg_locks WHERE NOT granted AND locktype = 'transactionid'"
    parent, *_ = sleeper = family(worker_of(cluster, caught))
    others = processes_besides(cluster, worker_of(cluster, caught))
    freeze_outside_a_transaction(cluster.database, others)
    for worker_id in holders(cluster) - {caught.worker_id}:
        release_worker(cluster.database, worker_id, "given_back")
    with cluster.database.writing() as connection:
        connection.execute(select(runs).with_for_update(key_share=True))
        thaw(sleeper)
        wait_until(lambda: connection.exec_driver_sql(waits_for_lock).scalar())
        freeze([parent])
    thaw(others)
    assert_recovers(cluster, client, caught)
    ended = caught.job.refresh().to_dict()

    freeze_outside_a_transaction(cluster.database, processes_besides(cluster, worker_of(cluster, caught)))
    thaw(sleeper)
    assert client.estimate(QUICK, timeout=RESUME_SECONDS).estimate > 0  # it is of use again
    assert caught.process in cluster.pool()
    assert caught.job.refresh().to_dict() == ended


def test_a_chunk_and_its_ring_are_delivered_twice(cluster, client, caught):
    assert release_worker(cluster.database, caught.worker_id, "given_back")
    with redis.Redis.from_url(cluster.broker.url) as broker:
        wait_until(lambda: broker.hlen("unacked"))
        for delivered in broker.hvals("unacked"):
            broker.lpush(QUEUE, json.dumps(json.loads(delivered)[0]))
    thaw([process for process in cluster.pool() if process != caught.process])
    wait_until(lambda: caught.reports(cluster), what="the second delivery")
    thaw([caught.process])
    assert_recovers(cluster, client, caught)
    wait_until(lambda: len(caught.reports(cluster)) > 1, what="the first delivery")
    assert caught.reports(cluster) == [(1, False), (2, True)]


def test_another_engine_version_keeps_out_of_a_job_or_starts_it_over(cluster, client, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(NEXT_ENGINE)
    old_workers, old_pool = cluster.live_workers(), cluster.pool()
    newcomer = cluster.start_worker(PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path]))
    try:
        cluster.wait_until_up(WORKERS + 1)

        def begun_by_the_old():
            freeze_outside_a_transaction(cluster.database, family(newcomer))
            caught = catch_in_mid_job(client, cluster.database, old_pool, cluster.process_of)
            thaw(family(newcomer))
            return caught.job

        def runners_of(job):
            return {line["pid"] for line in cluster.logged("chunk done") if line["job"] == job.id}

        beside = begun_by_the_old()
        # The newcomer looks for work while the old job's chunks wait, and takes only the new job.
        assert client.estimate(QUICK, timeout=PATIENCE_SECONDS)["engine_version"] == "99.0"
        thaw(old_pool)
        assert_undisturbed(beside)
        assert newcomer.pid not in runners_of(beside)

        stranded = begun_by_the_old()
        for worker in old_workers:
            stop(worker)
        for column in (runs.c.counted_at, workers.c.seen_at):
            backdate(cluster.database, column, GRACE_SECONDS)
        wait_until(lambda: newcomer.pid in runners_of(stranded), RESUME_SECONDS, "the job to start over")
        restarted = numbers(stranded.wait(PATIENCE_SECONDS))
        assert [warning["code"] for warning in restarted["warnings"]] == ["started_afresh"]
        assert {**restarted, "warnings": []} == {**undisturbed(), "engine_version": "99.0"}
    finally:
        thaw(family(newcomer))
        stop(newcomer)
