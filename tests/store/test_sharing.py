"""Fairness, judged on the seconds that chunks are reported to take."""

from collections import Counter

from rms_store.listing import list_jobs
from rms_store.scheduling import CREDIT_SECONDS, JOBS_AT_ONCE, claim_task
from rms_store.stopping import fail_stuck_job
from rms_store.waves import record_outcome
from tests.store.parts import begun, do_task, latest, new_slot, submit


def seconds_given(database, chunk_seconds, count):
    """Run `count` chunks, each job's taking its own time, and total the time by job number."""
    slot, given = new_slot(), Counter()
    for _ in range(count):
        lease = claim_task(database, slot)
        record_outcome(database, lease, b"", chunk_seconds[lease.job_number])
        given[lease.job_number] += chunk_seconds[lease.job_number]
    return given


def test_users_get_equal_time_whatever_their_jobs_and_chunks(database):
    many = [begun(database, 50, owner="ann").number for _ in range(4)]
    one = begun(database, 100, owner="bob").number
    given = seconds_given(database, dict.fromkeys(many, 0.9) | {one: 0.3}, 60)
    assert abs(sum(given[number] for number in many) - given[one]) <= 0.91


def test_a_newcomer_goes_first_but_does_not_take_over(database):
    ann = begun(database, 60, owner="ann").number
    seconds_given(database, {ann: 1000}, 2)
    seconds_given(database, {ann: 0.5}, 1)
    bob = begun(database, 60, owner="bob").number
    assert seconds_given(database, {ann: 0.5, bob: 0.5}, 3) == {bob: 1.5}
    given = seconds_given(database, {ann: 0.5, bob: 0.5}, 30)
    assert abs(given[bob] - given[ann]) <= CREDIT_SECONDS


def test_a_user_pays_for_the_time_that_a_stuck_plugin_took(database):
    stuck = begun(database, 1, owner="ann")
    ann, bob = (begun(database, 60, owner=owner).number for owner in ("ann", "bob"))
    fail_stuck_job(database, stuck.number, {"code": "plugin_timeout", "message": ""}, 20)
    assert seconds_given(database, {ann: 1, bob: 1}, 19) == {bob: 19}


def test_a_second_users_job_passes_a_backlog(database):
    for _ in range(30):
        submit(database, "ann")
    slot = new_slot()
    for _ in range(20):
        do_task(database, slot, 0.3)
    small = submit(database, "bob")
    assert {do_task(database, slot, 0.05).job_id for _ in range(5)} == {small.id}
    assert latest(database, small).status == "succeeded"


def test_a_users_small_and_big_jobs_share_their_time(database):
    big = begun(database, 60).number
    seconds_given(database, {big: 0.4}, 5)
    small = begun(database, 60).number
    given = seconds_given(database, {big: 0.4, small: 0.05}, 45)
    assert 0.5 < given[small] / given[big] < 2


def test_a_backlog_is_worked_off_in_order(database):
    numbers = [submit(database).number for _ in range(3 * JOBS_AT_ONCE)]
    slot, last_task = new_slot(), {}
    while lease := do_task(database, slot, 0.3, size=3):
        last_task.pop(lease.job_number, None)
        last_task[lease.job_number] = lease
        assert len(list_jobs(database, None, limit=99, status="running").jobs) <= JOBS_AT_ONCE
    assert len(last_task) == len(numbers)
    assert all(abs(numbers.index(number) - place) < JOBS_AT_ONCE for place, number in enumerate(last_task))
