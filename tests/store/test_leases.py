"""Lost, late and repeated work, with rows backdated in place of waiting."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event

from rms_store.recovery import STRIKES_TO_FAIL, release_task, take_over_stranded_jobs
from rms_store.scheduling import claim_task, slots_to_wake
from rms_store.slots import (
    GRACE_SECONDS,
    LEASE_SECONDS,
    expired_holders,
    forget_silent_slots,
    register_slot,
    renew_leases,
)
from rms_store.stopping import jobs_to_stop, record_stop, request_stop
from rms_store.tables import runs, slots
from rms_store.waves import count_long_task, read_wave, record_failure, record_outcome, record_turn
from tests.store.parts import (
    LAST_TURN,
    RESULT,
    VERSION,
    backdate,
    begun,
    count_rows,
    do_task,
    latest,
    new_slot,
    submit,
    wave_of,
)


def claims(database, count):
    return [claim_task(database, new_slot()) for _ in range(count)]


def expire_all(database):
    backdate(database, slots.c.seen_at, LEASE_SECONDS + 1)
    return [release_task(database, slot_id, "lease_expired") for slot_id in expired_holders(database)]


def test_outcomes_come_back_in_chunk_order_and_the_last_advances(database):
    job = begun(database, 3)
    *leases, none_left = claims(database, 4)
    assert none_left is None
    receipts = [record_outcome(database, lease, lease.chunk.upper(), 0.1) for lease in reversed(leases)]
    assert [receipt.advance is not None for receipt in receipts] == [False, False, True]
    assert claim_task(database, new_slot()) is None
    assert read_wave(database, job.number).outcomes == [b"CHUNK 0", b"CHUNK 1", b"CHUNK 2"]


@pytest.mark.parametrize("turn, outcomes", [(wave_of(2), [None, None]), (LAST_TURN, None)])
def test_a_wave_that_changes_while_it_is_read_is_never_given_in_halves(database, turn, outcomes):
    job = begun(database, 1)
    pending = [record_outcome(database, claims(database, 1)[0], b"first", 0.1).advance]

    @event.listens_for(database.engine, "before_cursor_execute")
    def advance_meanwhile(_connection, _cursor, statement, *_):
        if pending and statement.startswith("SELECT chunks.outcome"):
            assert record_turn(database, pending.pop(), turn, VERSION, 0)

    wave = read_wave(database, job.number)
    assert not pending
    assert (wave and wave.outcomes) == outcomes
    assert wave is None or wave.run.wave_size == len(outcomes)


def test_a_repeated_report_changes_nothing(database):
    job = begun(database, 1)
    [lease] = claims(database, 1)
    advance = record_outcome(database, lease, b"first", 0.1).advance
    assert not record_outcome(database, lease, b"again", 0.1).accepted
    assert read_wave(database, job.number).outcomes == [b"first"]
    assert record_turn(database, advance, wave_of(2), VERSION, 0)
    assert not record_turn(database, advance, wave_of(5), VERSION, 0)
    assert latest(database, job).wave_size == 2


def test_a_report_from_an_earlier_wave_is_refused_from_the_same_slot(database):
    job, slot = begun(database, 1), new_slot()
    old = claim_task(database, slot)
    record_turn(database, record_outcome(database, old, b"old", 0.1).advance, wave_of(1), VERSION, 0)
    new = claim_task(database, slot)
    assert (new.position, new.attempt) == (old.position, old.attempt)
    assert not record_outcome(database, old, b"old", 0.1).accepted
    assert read_wave(database, job.number).outcomes == [None]


def test_a_lease_lasts_while_renewed(database):
    begun(database, 1)
    [lease] = claims(database, 1)
    backdate(database, slots.c.seen_at, LEASE_SECONDS + 1)
    assert expired_holders(database) == [lease.slot_id]
    renew_leases(database, [lease.slot_id])
    assert expired_holders(database) == []
    assert release_task(database, lease.slot_id, "lease_expired") is None
    assert record_outcome(database, lease, b"in time", 0.1).accepted


def test_a_worker_that_wakes_late_is_ignored(database):
    job = begun(database, 1)
    [late] = claims(database, 1)
    expire_all(database)
    [second] = claims(database, 1)
    assert (second.chunk, second.attempt) == (late.chunk, 2)
    assert not record_outcome(database, late, b"late", 0.1).accepted
    assert not record_failure(database, late, {"code": "late", "message": ""})
    assert record_outcome(database, second, b"second", 0.1).accepted
    assert read_wave(database, job.number).outcomes == [b"second"]


def test_a_wave_whose_advance_was_lost_is_advanced_by_another(database):
    job = begun(database, 1)
    lost = record_outcome(database, *claims(database, 1), b"kept", 0.1).advance
    expire_all(database)
    [again] = claims(database, 1)
    assert again.chunk is None
    assert read_wave(database, job.number).outcomes == [b"kept"]
    assert not record_turn(database, lost, wave_of(2), VERSION, 0)
    assert record_turn(database, again, LAST_TURN, VERSION, 0)
    assert latest(database, job).result == RESULT


def test_the_first_chunk_to_fail_in_order_gives_the_error(database):
    job = begun(database, 9)
    zero, one, two = claims(database, 3)
    assert record_outcome(database, two, {"code": "two", "message": ""}, 0.1).advance is None
    assert claim_task(database, new_slot()) is None
    record_outcome(database, one, {"code": "one", "message": ""}, 0.1)
    assert record_outcome(database, zero, b"fine", 0.1).advance
    assert read_wave(database, job.number).error["code"] == "one"


@pytest.mark.parametrize(("uses_plugin", "deaths"), [(True, 3), (False, STRIKES_TO_FAIL)])
def test_a_chunk_that_keeps_killing_its_process_fails_its_job(database, uses_plugin, deaths):
    job = begun(database, 4, uses_plugin=uses_plugin)
    failed = [
        release_task(database, claims(database, 1)[0].slot_id, "process_died").job_failed
        for _ in range(deaths)
    ]
    assert failed == [False] * (deaths - 1) + [True]
    assert latest(database, job).error["code"] == "worker_crashed"


def test_a_job_that_gains_ground_survives_any_number_of_kills(database):
    job = begun(database, 8, uses_plugin=True)
    while not latest(database, job).ended:
        for cause in ("process_died", "given_back", "process_died", "given_back"):
            release_task(database, claims(database, 1)[0].slot_id, cause)
        claims(database, 1)
        expire_all(database)
        do_task(database, new_slot(), 0.1)
    assert latest(database, job).status == "succeeded"


def test_progress_wipes_the_strikes_of_other_chunks(database):
    job = begun(database, 9)
    for _ in range(3):
        unlucky, lucky = claims(database, 2)
        assert unlucky.position == 0
        for _ in range(STRIKES_TO_FAIL // 2):
            release_task(database, unlucky.slot_id, "process_died")
            with database.writing() as connection:  # let it be claimed beside the lucky one
                connection.execute(runs.update().values(on_trial=False))
            [unlucky] = claims(database, 1)
        release_task(database, unlucky.slot_id, "process_died")
        record_outcome(database, lucky, b"", 0.1)
    assert latest(database, job).status == "running"


def test_a_plugin_gets_one_process_until_it_has_returned_once(database):
    begun(database, 4, uses_plugin=True)
    first, second = claims(database, 2)
    assert second is None
    assert record_outcome(database, first, b"", 0.1).trial_passed
    assert all(claims(database, 3))


def test_running_time_leaves_out_queueing_and_downtime_and_counts_overlap_once(database):
    job = begun(database, 9, max_seconds=10)
    first, beside, after_outage = claims(database, 3)
    backdate(database, runs.c.counted_at, 3600)
    record_outcome(database, first, b"", 4)
    record_outcome(database, beside, b"", 4)
    assert 4 <= latest(database, job).seconds < 6
    backdate(database, runs.c.counted_at, 3600)
    assert not record_outcome(database, after_outage, b"", 3).out_of_time
    assert jobs_to_stop(database, VERSION) == []

    backdate(database, runs.c.counted_at, 3)
    count_long_task(database, job.number, 3)
    assert jobs_to_stop(database, VERSION) == [(job.number, job.id)]
    assert jobs_to_stop(database, "another version") == []
    assert record_outcome(database, *claims(database, 1), b"", 0.1).out_of_time


def test_a_stop_freezes_the_wave_until_it_is_carried_out(database):
    job = begun(database, 1)
    advance = record_outcome(database, *claims(database, 1), b"kept", 0.1).advance
    request_stop(database, job.number, "cancelled")
    request_stop(database, job.number, "max_seconds")
    assert not record_turn(database, advance, wave_of(4), VERSION, 0)
    assert claim_task(database, new_slot()) is None
    assert jobs_to_stop(database, VERSION) == [(job.number, job.id)]
    wave = read_wave(database, job.number)
    assert wave.outcomes == [b"kept"]
    assert record_stop(database, wave.run, LAST_TURN) == "cancelled"
    assert record_stop(database, wave.run, None) is None
    assert latest(database, job).result == RESULT


def test_a_newer_engine_version_waits_and_then_starts_the_job_over(database):
    oldest, old, new = "0.8.0", "0.9.0", "0.10.0"
    job = begun(database, 4, version=old)
    late = claim_task(database, new_slot(old))
    newer = new_slot(new)
    assert claim_task(database, newer) is None
    for column, seconds in (
        (slots.c.seen_at, LEASE_SECONDS),
        (slots.c.seen_at, GRACE_SECONDS),
        (runs.c.counted_at, GRACE_SECONDS),
    ):
        assert take_over_stranded_jobs(database, new) == []
        backdate(database, column, seconds + 1)
    assert take_over_stranded_jobs(database, oldest) == take_over_stranded_jobs(database, old) == []
    assert take_over_stranded_jobs(database, new) == [job.id]
    assert latest(database, job).revision > job.revision
    assert not record_outcome(database, late, b"old numbers", 0.1).accepted
    start = claim_task(database, newer)
    wave = read_wave(database, job.number)
    assert (wave.state, wave.outcomes) == (None, [])
    assert record_turn(database, start, wave_of(2), new, 0)
    assert claim_task(database, new_slot(old)) is None


def test_only_idle_live_slots_with_work_to_do_are_woken(database):
    begun(database, 3)
    assert slots_to_wake(database) == {}
    for version in (VERSION, VERSION, "other"):
        register_slot(database, new_slot(version))
    assert slots_to_wake(database) == {VERSION: 2, "other": 0}
    claims(database, 2)
    assert slots_to_wake(database)[VERSION] == 1
    backdate(database, slots.c.seen_at, 30 * 86_400)
    assert slots_to_wake(database) == {}
    forget_silent_slots(database)
    assert count_rows(database, slots) == 2


def test_racing_slots_do_each_task_once(database):
    jobs = [submit(database, owner) for owner in ("ann", "bob") * 4]

    def work(slot):
        done = []
        while lease := do_task(database, slot, 0.1, size=12):
            done.append((lease.job_number, lease.position))
        return done

    with ThreadPoolExecutor(6) as threads:
        done = [task for share in threads.map(work, [new_slot() for _ in range(6)]) for task in share]
    assert sorted(done) == [(job.number, position) for job in jobs for position in range(-1, 12)]
    assert {latest(database, job).status for job in jobs} == {"succeeded"}
