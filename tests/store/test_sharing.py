"""Fairness, judged on the seconds that chunks are reported to take."""

from collections import Counter
from contextlib import closing

from sqlalchemy import select

from rms_store.accounts import CREDIT_SECONDS, Accounts
from rms_store.database import Database
from rms_store.listing import list_jobs
from rms_store.scheduling import JOBS_AT_ONCE, claim_tasks
from rms_store.schema import migrate
from rms_store.tables import owners
from tests.store.parts import begun, claim, do_task, latest, new_worker, report, submit


def seconds_given(database, chunk_seconds, count):
    """Run `count` chunks, each job's taking its own time, and total the time by job number."""
    worker, given = new_worker(database), Counter()
    for _ in range(count):
        lease = claim(database, worker)
        report(database, lease, seconds=chunk_seconds[lease.job.number])
        given[lease.job.number] += chunk_seconds[lease.job.number]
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


def test_a_second_users_job_passes_a_backlog(database):
    for _ in range(30):
        submit(database, "ann")
    worker = new_worker(database)
    for _ in range(20):
        do_task(database, worker, 0.3)
    small = submit(database, "bob")
    assert {do_task(database, worker, 0.05).job.id for _ in range(6)} == {small.id}
    assert latest(database, small).status == "succeeded"


def test_a_users_small_and_big_jobs_share_their_time(database):
    big = begun(database, 60).number
    seconds_given(database, {big: 0.4}, 5)
    small = begun(database, 60).number
    given = seconds_given(database, {big: 0.4, small: 0.05}, 45)
    assert 0.5 < given[small] / given[big] < 2


def test_a_backlog_is_worked_off_in_order(database):
    numbers = [submit(database).number for _ in range(3 * JOBS_AT_ONCE)]
    worker, last_task = new_worker(database), {}
    while lease := do_task(database, worker, 0.3, size=3):
        last_task.pop(lease.job.number, None)
        last_task[lease.job.number] = lease
        assert len(list_jobs(database, None, limit=99, status="running").jobs) <= JOBS_AT_ONCE
    assert len(last_task) == len(numbers)
    assert all(abs(numbers.index(number) - place) < JOBS_AT_ONCE for place, number in enumerate(last_task))


def test_a_batch_is_shared_between_users_and_then_between_their_jobs(database):
    first, second, _ = begun(database, 99), begun(database, 99), begun(database, 3, owner="cy")
    bobs = begun(database, 99, owner="bob")
    worker = new_worker(database)
    held = claim_tasks(database, worker, 43)
    assert Counter(lease.job.owner for lease in held) == {"ann": 20, "bob": 20, "cy": 3}
    assert Counter(lease.job.id for lease in held).most_common(2)[1][0] == first.id, (
        "a share goes to few jobs"
    )
    assert {lease.job.id for lease in claim_tasks(database, worker, 10, held)} == {second.id, bobs.id}
    of_bob = [lease for lease in held if lease.job.owner == "bob"]
    assert {lease.job.owner for lease in claim_tasks(database, worker, 20, of_bob)} == {"ann"}


def test_a_batch_reaches_past_the_oldest_jobs_when_they_have_too_little(database):
    jobs = [submit(database).id for _ in range(3 * JOBS_AT_ONCE)]
    leases = claim_tasks(database, new_worker(database), len(jobs) - 1)
    assert sorted(lease.job.id for lease in leases) == sorted(jobs[:-1])


def test_a_charge_that_finds_its_row_locked_is_made_later(postgres):
    with closing(Database(postgres.create_database())) as database:
        migrate(database)
        submit(database)
        accounts = Accounts()
        accounts.fine("ann", 5)
        with database.writing() as connection:
            connection.execute(select(owners).with_for_update())
            accounts.settle(database)
        for _ in range(2):
            accounts.settle(database)
        with database.reading() as connection:
            assert connection.scalar(select(owners.c.served)) == 5
