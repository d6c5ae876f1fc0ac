"""Stored work that the engine cannot read costs a job its progress, and nothing else."""

import pytest
from sqlalchemy import func, update

from rms_store.tables import plan_states, runs, tasks
from rms_worker.sweeper import Sweeper
from tests.api.parts import ENDLESS, QUICK
from tests.jobs import numbers
from tests.store.parts import backdate

DAMAGE = {
    "emptied": lambda column: b"",
    "overwritten": lambda column: b"\xff" * 64,
    "cut short": lambda column: func.substr(column, 1, 40),
}


STORED = {
    "state": (plan_states.c.state, True),
    "chunk": (tasks.c.body, tasks.c.state == "waiting"),
    "outcome": (tasks.c.body, tasks.c.state == "done"),
}


def damage(api, what="state", how="overwritten"):
    """Returns how many values there were to damage."""
    column, which = STORED[what]
    change = update(column.table).where(column.is_not(None), which).values({column: DAMAGE[how](column)})
    with api.database.writing() as connection:
        return connection.execute(change).rowcount


def in_its_main_stage(api, job=QUICK):
    address = api.submit(job)
    api.work_until(address, lambda job: job["progress"]["stage"] == "estimating")
    return address


def restarted(api, address):
    """The numbers of a job that says that it started afresh."""
    result = api.read(address)["result"]
    assert result["warnings"].pop()["code"] == "started_afresh"
    return numbers(result)


def undisturbed(api, job=QUICK):
    address = api.submit(job)
    api.work()
    return numbers(api.read(address)["result"])


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("what", STORED)
def test_a_job_starts_over_from_its_document(api, what, how):
    address = in_its_main_stage(api)
    while not damage(api, what, how):
        assert api.worker.step()
    api.work()
    assert restarted(api, address) == undisturbed(api)


def test_refining_a_damaged_job_starts_afresh(api):
    address = api.submit()
    api.work()
    damage(api)
    stop = {"relative_error": 0.03}
    refined = api.http.post(f"{address}/refine", json={"stop": stop}).headers["location"]
    api.work()
    assert restarted(api, refined) == undisturbed(api, {**QUICK, "stop": stop})


def test_a_damaged_job_can_be_cancelled_and_one_out_of_time_starts_over(api):
    cancelled = in_its_main_stage(api, ENDLESS)
    damage(api)
    assert api.http.post(f"{cancelled}/cancel").json()["status"] == "cancelled"

    late = in_its_main_stage(api)
    damage(api)
    backdate(api.database, runs.c.seconds, -3600)
    Sweeper(api.database, api.doorbell, None).sweep()
    api.work()
    assert restarted(api, late) == undisturbed(api)


def test_a_fault_of_the_engines_own_fails_the_job_at_the_second_try(api, monkeypatch):
    tries = []

    def faulty(job, chunk):
        tries.append(chunk)
        raise ZeroDivisionError

    monkeypatch.setattr("rms_engine.plan.run_chunk", faulty)
    job = api.work_until(api.submit(), lambda job: job["finished_at"] or len(tries) > 2)
    assert (job["error"]["code"], len(tries)) == ("internal_error", 2)
