"""Lost, late and repeated work, with rows backdated in place of waiting."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event

from rms_store.recovery import STRIKES_TO_FAIL, release_task, release_worker, take_over_stranded_jobs
from rms_store.scheduling import claim_tasks, has_open_jobs, processes_to_wake
from rms_store.stopping import jobs_to_stop, record_stop, request_stop
from rms_store.tables import ADVANCE, runs, workers
from rms_store.waves import (
    Advance,
    Outcome,
    pass_trial,
    read_wave,
    record_chunk_error,
    record_failure,
    record_outcomes,
    record_turn,
)
from rms_store.workers import GRACE_SECONDS, LEASE_SECONDS, announce, expired_holders, forget_silent_workers
from tests.store.parts import (
    LAST_TURN,
    RESULT,
    VERSION,
    backdate,
    begun,
    charge,
    claim,
    count_rows,
    do_task,
    latest,
    new_worker,
    report,
    submit,
    turn_to,
    wave_of,
)


def claims(database, count):
    return [claim(database) for _ in range(count)]


def advance_after(database, outcome):
    """The lease to advance a wave of one chunk."""
    assert report(database, claim(database), outcome)
    return claim(database)


def expire_all(database):
    backdate(database, workers.c.seen_at, LEASE_SECONDS + 1)
    for worker_id in expired_holders(database):
        release_worker(database, worker_id, "lease_expired")


def test_outcomes_come_back_in_chunk_order_and_only_then_can_the_plan_advance(database):
    job = begun(database, 3)
    for lease in reversed(claims(database, 3)):
        assert claim(database) is None
        report(database, lease, lease.chunk.upper())
    advance, none_left = claims(database, 2)
    assert (advance.chunk, none_left) == (None, None)
    assert read_wave(database, job.number).outcomes == [b"CHUNK 0", b"CHUNK 1", b"CHUNK 2"]


def test_a_batch_is_judged_report_by_report(database):
    jobs = [begun(database, 50, owner=owner) for owner in ("ann", "bob")]
    leases = claim_tasks(database, new_worker(database), 100)
    release_task(database, lost := leases[70], "given_back")
    accepted = record_outcomes(database, [(lease, Outcome(lease.chunk.upper())) for lease in leases])
    assert accepted == [lease is not lost for lease in leases]
    for job in jobs:
        stored = [
            None if (job.id, at) == (lost.job.id, lost.position) else b"CHUNK %d" % at for at in range(50)
        ]
        assert read_wave(database, job.number).outcomes == stored


def test_a_paused_chunk_goes_on_before_the_next_begins(database):
    job = begun(database, 2)
    assert record_outcomes(database, [(claim(database), Outcome(b"half way", is_done=False))]) == [True]
    assert read_wave(database, job.number).outcomes == [None, None]
    assert [lease.chunk for lease in claims(database, 2)] == [b"half way", b"chunk 1"]


def test_a_turn_may_come_with_its_first_outcomes_and_the_stages_before_it(database):
    job = submit(database)
    advance = Advance(
        wave_of(3), ["warm_up", "warm_up", "learning"], [Outcome(b"done"), Outcome(b"paused", False)]
    )
    assert record_turn(database, claim(database), advance, VERSION, 0.1)
    assert read_wave(database, job.number).outcomes == [b"done", None, None]
    assert [lease.chunk for lease in claims(database, 2)] == [b"paused", b"chunk 2"]
    stored = latest(database, job)
    revisions, stages = zip(*stored.stages, strict=True)
    assert stages == ("warm_up", "learning", "pilot")
    assert job.revision < revisions[0] < revisions[1] < revisions[2] < stored.revision


@pytest.mark.parametrize("turn, outcomes", [(wave_of(2), [None, None]), (LAST_TURN, None)])
def test_a_wave_that_changes_while_it_is_read_is_never_given_in_halves(database, turn, outcomes):
    job = begun(database, 1)
    pending = [advance_after(database, b"first")]

    @event.listens_for(database.engine, "before_cursor_execute")
    def advance_meanwhile(_connection, _cursor, statement, *_):
        if pending and statement.startswith("SELECT tasks.wave, tasks.position, tasks.body"):
            assert turn_to(database, pending.pop(), turn)

    wave = read_wave(database, job.number)
    assert not pending
    assert (wave and wave.outcomes) == outcomes
    assert wave is None or wave.run.wave_size == len(outcomes)


def test_a_repeated_report_changes_nothing(database):
    job = begun(database, 1)
    assert report(database, lease := claim(database), b"first")
    assert not report(database, lease, b"again")
    assert read_wave(database, job.number).outcomes == [b"first"]
    assert turn_to(database, advance := claim(database), wave_of(2))
    assert not turn_to(database, advance, wave_of(5))
    assert latest(database, job).wave_size == 2


def test_a_report_from_an_earlier_wave_is_refused_from_the_same_worker(database):
    job, worker = begun(database, 1), new_worker(database)
    report(database, old := claim(database, worker))
    turn_to(database, claim(database, worker), wave_of(1))
    new = claim(database, worker)
    assert (new.position, new.attempt) == (old.position, old.attempt)
    assert not report(database, old)
    assert read_wave(database, job.number).outcomes == [None]


def test_a_lease_lasts_while_renewed(database):
    begun(database, 1)
    lease = claim(database, worker := new_worker(database))
    backdate(database, workers.c.seen_at, LEASE_SECONDS + 1)
    assert expired_holders(database) == [worker.id]
    announce(database, worker, 1, 0)
    assert expired_holders(database) == []
    assert release_worker(database, worker.id, "lease_expired") == []
    assert report(database, lease)


def test_a_worker_that_wakes_late_is_ignored(database):
    job = begun(database, 1)
    late = claim(database)
    expire_all(database)
    second = claim(database)
    assert (second.chunk, second.attempt) == (late.chunk, 2)
    assert not report(database, late, b"late")
    assert not record_failure(database, late, {"code": "late", "message": ""})
    assert not record_chunk_error(database, late, {"code": "late", "message": ""})
    assert report(database, second, b"second")
    assert read_wave(database, job.number).outcomes == [b"second"]


def test_a_wave_whose_advance_was_lost_is_advanced_by_another(database):
    job = begun(database, 1)
    lost = advance_after(database, b"kept")
    expire_all(database)
    again = claim(database)
    assert again.chunk is None
    assert read_wave(database, job.number).outcomes == [b"kept"]
    assert not turn_to(database, lost, wave_of(2))
    assert turn_to(database, again, LAST_TURN)
    assert latest(database, job).result == RESULT


def test_the_first_chunk_to_fail_in_order_gives_the_error(database):
    job = begun(database, 9)
    zero, one, two = claims(database, 3)
    for lease, code in ((two, "two"), (one, "one")):
        assert record_chunk_error(database, lease, {"code": code, "message": ""})
        assert claim(database) is None
    report(database, zero)
    assert claim(database).chunk is None
    assert read_wave(database, job.number).error["code"] == "one"


@pytest.mark.parametrize(("uses_plugin", "deaths"), [(True, 3), (False, STRIKES_TO_FAIL)])
def test_a_chunk_that_keeps_killing_its_process_fails_its_job(database, uses_plugin, deaths):
    job = begun(database, 4, uses_plugin=uses_plugin)
    failed = [release_task(database, claim(database), "process_died").job_failed for _ in range(deaths)]
    assert failed == [False] * (deaths - 1) + [True]
    assert latest(database, job).error["code"] == "worker_crashed"


def test_the_loss_of_a_large_worker_fails_no_job(database):
    job = begun(database, 4 * STRIKES_TO_FAIL)
    assert len(claim_tasks(database, new_worker(database), 99)) == job.wave_size
    expire_all(database)
    assert latest(database, job).status == "running"


def test_a_job_that_gains_ground_survives_any_number_of_kills(database):
    job = begun(database, 8, uses_plugin=True)
    while not latest(database, job).ended:
        for cause in ("process_died", "given_back", "process_died", "given_back"):
            release_task(database, claim(database), cause)
        claim(database)
        expire_all(database)
        do_task(database, new_worker(database), 0.1)
    assert latest(database, job).status == "succeeded"


def test_progress_wipes_the_strikes_of_other_chunks(database):
    job = begun(database, 9)
    for _ in range(3):
        for _ in range(STRIKES_TO_FAIL - 1):
            release_task(database, claim(database), "process_died")
        pass_trial(database, job.number)
    assert latest(database, job).status == "running"


def test_a_plugin_gets_one_process_until_it_has_returned_once(database):
    job = begun(database, 4, uses_plugin=True)
    [first] = claim_tasks(database, new_worker(database), 4)
    assert first.job.on_trial
    assert claim(database) is None
    pass_trial(database, job.number)
    assert all(claims(database, 3))


def test_running_time_leaves_out_queueing_and_downtime_and_counts_overlap_once(database):
    job = begun(database, 9, max_seconds=10)
    first, beside, after_outage = claims(database, 3)
    backdate(database, runs.c.counted_at, 3600)
    report(database, first, seconds=4)
    report(database, beside, seconds=4)
    assert 4 <= latest(database, job).seconds < 6
    backdate(database, runs.c.counted_at, 3600)
    report(database, after_outage, seconds=3)
    assert jobs_to_stop(database, VERSION) == []
    assert latest(database, job).chunks_done == 3

    backdate(database, runs.c.counted_at, 3)
    charge(database, claim(database), 3)
    assert jobs_to_stop(database, VERSION) == [(job.number, job.id)]
    assert jobs_to_stop(database, "another version") == []
    assert claim(database) is None


def test_a_stop_freezes_the_wave_until_it_is_carried_out(database):
    job = begun(database, 1)
    advance = advance_after(database, b"kept")
    request_stop(database, job.number, "cancelled")
    request_stop(database, job.number, "max_seconds")
    assert not turn_to(database, advance, wave_of(4))
    assert claim(database) is None
    assert jobs_to_stop(database, VERSION) == [(job.number, job.id)]
    wave = read_wave(database, job.number)
    assert wave.outcomes == [b"kept"]
    assert record_stop(database, wave.run, LAST_TURN) == "cancelled"
    assert record_stop(database, wave.run, None) is None
    assert latest(database, job).result == RESULT


def test_a_newer_engine_version_waits_and_then_starts_the_job_over(database):
    oldest, old, new = "0.8.0", "0.9.0", "0.10.0"
    job = begun(database, 4, version=old)
    late = claim(database, new_worker(database, old))
    newer = new_worker(database, new)
    assert claim(database, newer) is None
    for column, seconds in (
        (workers.c.seen_at, LEASE_SECONDS),
        (workers.c.seen_at, GRACE_SECONDS),
        (runs.c.counted_at, GRACE_SECONDS),
    ):
        assert take_over_stranded_jobs(database, new) == []
        backdate(database, column, seconds + 1)
    assert take_over_stranded_jobs(database, oldest) == take_over_stranded_jobs(database, old) == []
    assert take_over_stranded_jobs(database, new) == [job.id]
    assert latest(database, job).revision > job.revision
    assert not report(database, late, b"old numbers")
    start = claim(database, newer)
    wave = read_wave(database, job.number)
    assert (wave.state, wave.outcomes) == (None, [])
    assert turn_to(database, start, wave_of(2), new)
    assert claim(database, new_worker(database, old)) is None


def test_only_sleeping_processes_of_live_workers_with_work_to_do_are_woken(database):
    assert not has_open_jobs(database, VERSION)
    begun(database, 3)
    assert (has_open_jobs(database, VERSION), has_open_jobs(database, "other")) == (True, False)
    assert processes_to_wake(database) == {}
    for version in (VERSION, VERSION, "other"):
        new_worker(database, version, asleep=1)
    assert processes_to_wake(database) == {VERSION: 2, "other": 0}
    claims(database, 2)
    assert processes_to_wake(database)[VERSION] == 1
    backdate(database, workers.c.seen_at, 30 * 86_400)
    assert processes_to_wake(database) == {}
    forget_silent_workers(database)
    assert count_rows(database, workers) == 2


def test_racing_workers_do_each_task_once(database):
    jobs = [submit(database, owner) for owner in ("ann", "bob") * 4]

    def work(worker):
        done = []
        while leases := claim_tasks(database, worker, 5):
            assert all(record_outcomes(database, [(each, Outcome(b"")) for each in leases if each.chunk]))
            for lease in leases:
                assert lease.chunk or turn_to(database, lease, LAST_TURN if lease.wave else wave_of(12))
                charge(database, lease, 0.1)
                done.append((lease.job.number, lease.wave, lease.position))
        return done

    with ThreadPoolExecutor(6) as threads:
        done = [
            task for share in threads.map(work, [new_worker(database) for _ in range(6)]) for task in share
        ]
    of_a_job = [(0, ADVANCE), *((1, position) for position in (*range(12), ADVANCE))]
    assert sorted(done) == [(job.number, *task) for job in jobs for task in of_a_job]
    assert {latest(database, job).status for job in jobs} == {"succeeded"}
