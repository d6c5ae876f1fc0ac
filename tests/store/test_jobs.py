from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from sqlalchemy import event, select

from rms_store import keys, tables
from rms_store.jobs import (
    KeyReusedError,
    TooManyJobsError,
    changed_jobs,
    delete_ended_job,
    delete_old_jobs,
    find_job,
    label_digest,
    read_diagnostics,
)
from rms_store.listing import PAGE_CHARACTERS, _rarest_first, list_jobs
from rms_store.waves import read_wave
from tests.store.parts import RESULT, backdate, count_rows, do_task, latest, new_worker, submit, succeeded


def ids(jobs):
    return [job.id for job in jobs]


def test_any_text_is_stored_and_found(database):
    text = "nul \0, half a pair \ud800, '; DROP TABLE jobs; -- σ " + "long " * 2000
    document = {"z": text, "a": 2**53 - 1, "tiny": 1e-300}
    job = submit(database, document=document, labels={text: text})
    assert list(find_job(database, job.id).document.items()) == list(document.items())
    assert ids(list_jobs(database, "ann", limit=5, with_labels=[f"{text}={text}"]).jobs) == [job.id]


def test_a_job_is_found_only_by_its_owner(database):
    job = submit(database, "ann")
    assert find_job(database, job.id, "ann") == find_job(database, job.id) == job
    assert find_job(database, job.id, "bob") is None
    assert find_job(database, job.id, "") is None


def test_listing_filters_and_pages(database):
    done = succeeded(database, labels={"study": "a", "site": "x"})
    first = submit(database, labels={"study": "a"})
    second = submit(database, labels={"study": "b", "site": "x"})
    other = submit(database, "bob", labels={"study": "a"})

    def listed(owner="ann", limit=9, **filters):
        return ids(list_jobs(database, owner, limit=limit, **filters).jobs)

    assert listed() == ids([second, first, done])
    assert listed(None, 2) == ids([other, second])
    assert listed(before=second.number) == ids([first, done])
    assert listed(status="queued") == ids([second, first])
    assert listed(with_labels=["study=a"]) == ids([first, done])
    assert listed(None, with_labels=["study=a"], before=other.number) == ids([first, done])
    assert listed(with_labels=["site"]) == ids([second, done])
    assert listed(with_labels=["site=x", "study=a"]) == [done.id]
    assert listed(with_labels=["study=a"], status="queued") == [first.id]
    assert listed(with_labels=["study=a"], status="succeeded") == [done.id]
    assert listed(with_labels=["study=c"]) == []


def test_a_page_of_large_jobs_is_cut_short_and_none_is_skipped(database):
    made = [submit(database, document={"name": "x" * (PAGE_CHARACTERS // 2)}) for _ in range(3)]
    first = list_jobs(database, "ann", limit=50)
    second = list_jobs(database, "ann", limit=50, before=first.next_before)
    assert (ids(first.jobs), ids(second.jobs), second.next_before) == (ids(made[:0:-1]), ids(made[:1]), None)


@pytest.mark.parametrize("owner", ["ann", None])
@pytest.mark.parametrize("status", [None, "succeeded", "failed"])
@pytest.mark.parametrize("with_labels", [[], ["study=a", "site"]])
@pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True, scope="package")
def test_a_page_is_read_from_an_index_in_order(database, owner, status, with_labels):
    statements = []

    def note(_connection, _cursor, statement, parameters, *_):
        statements.append((statement, parameters))

    event.listen(database.engine, "before_cursor_execute", note)
    list_jobs(database, owner, limit=50, status=status, with_labels=with_labels, before=1000)
    event.remove(database.engine, "before_cursor_execute", note)
    statement, parameters = statements[-2]  # the last one fetches the jobs that this one found
    with database.reading() as connection:
        plan = connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}", parameters)
        steps = [row.detail for row in plan]
    assert not [step for step in steps if step.startswith(("SCAN", "USE TEMP"))]
    filters = {"owner": owner, "digest": with_labels and status != "failed"}
    assert all(f"{column}=?" in steps[0] for column, used in filters.items() if used)


@pytest.mark.parametrize("with_labels", [["common", "rare"], ["rare", "common"]])
def test_of_several_labels_the_rarest_is_walked(database, with_labels):
    rare = submit(database, labels={"common": "", "rare": ""})
    submit(database, labels={"common": ""})
    digests = _rarest_first(database, "ann", [label_digest(label) for label in with_labels])
    assert digests == [label_digest("rare"), label_digest("common")]
    assert ids(list_jobs(database, "ann", limit=9, with_labels=with_labels).jobs) == [rare.id]


def test_a_repeated_request_makes_one_job_even_at_once(database):
    def request(owner="ann", digest="body"):
        return submit(database, owner, limit=1, idempotency_key="key", request_digest=digest).id

    with ThreadPoolExecutor(6) as threads:
        [job_id] = set(threads.map(lambda _: request(), range(6)))
    assert request("bob") != job_id
    with pytest.raises(KeyReusedError):
        request(digest="another body")


def test_a_transaction_that_fails_leaves_nothing(database):
    with pytest.raises(ZeroDivisionError), database.writing() as connection:
        connection.execute(tables.owners.insert().values(name="ann", served=0, served_before=0))
        _ = 1 / 0
    assert count_rows(database, tables.owners) == 0


def test_the_limit_on_unfinished_jobs_holds_against_a_rush(database):
    succeeded(database)

    def attempt(_):
        with suppress(TooManyJobsError):
            return submit(database, limit=5)

    with ThreadPoolExecutor(6) as threads:
        assert sum(job is not None for job in threads.map(attempt, range(18))) == 5
    submit(database, "bob", limit=5)


def test_an_ended_job_keeps_only_what_refine_needs(database):
    job, worker = submit(database), new_worker(database)
    while do_task(database, worker, 0.1):
        pass
    job = latest(database, job)
    assert (job.status, job.result) == ("succeeded", RESULT)
    assert job.created_at <= job.started_at <= job.finished_at
    assert read_diagnostics(database, job.number) == {"levels": []}
    assert [count_rows(database, table) for table in (tables.runs, tables.tasks)] == [0, 0]

    refined = submit(database, refines=job)
    delete_ended_job(database, job.number)
    assert refined.refines == job.id
    assert read_wave(database, refined.number).state == b"for refine"


def test_deleting_leaves_no_row_and_spares_unfinished_jobs(database):
    ended = succeeded(database, labels={"a": "b"})
    queued = submit(database)
    for job in (ended, queued):
        delete_ended_job(database, job.number)
    assert ids(list_jobs(database, None, limit=5).jobs) == [queued.id]
    assert not any(
        count_rows(database, table) for table in (tables.labels, tables.plan_states, tables.diagnostics)
    )


def test_retention_counts_from_the_end(database):
    succeeded(database)
    backdate(database, tables.jobs.c.finished_at, 100)
    recent, queued = succeeded(database), submit(database)
    backdate(database, tables.jobs.c.created_at, 1000)
    assert delete_old_jobs(database, 200, limit=10) == 0
    assert delete_old_jobs(database, 90, limit=10) == 1
    assert ids(list_jobs(database, None, limit=5).jobs) == ids([queued, recent])


def test_every_step_is_seen_as_a_change(database):
    deleted = succeeded(database)
    delete_ended_job(database, deleted.number)
    assert changed_jobs(database, {deleted.number: deleted.revision}) == {deleted.number: None}
    job, worker = submit(database), new_worker(database)
    while not job.ended:
        assert changed_jobs(database, {job.number: job.revision}) == {}
        do_task(database, worker, 0.1)
        before, job = job, changed_jobs(database, {job.number: job.revision})[job.number]
        assert job.revision > before.revision
    assert [stage for _, stage in job.stages] == ["pilot", "done"]


def test_keys_are_stored_hashed_and_a_revoked_one_keeps_the_server_closed(database):
    assert not keys.has_keys(database)
    secret = keys.create_key(database, "ann", admin=True)
    with database.reading() as connection:
        assert secret[4:] not in str(connection.execute(select(tables.access_keys)).all())
    assert keys.find_key(database, secret).admin
    with pytest.raises(keys.NameTakenError):
        keys.create_key(database, "ann")

    assert keys.revoke_key(database, "ann")
    assert not keys.revoke_key(database, "ann")
    assert keys.find_key(database, secret) is None
    assert keys.has_keys(database)
    assert not keys.find_key(database, keys.create_key(database, "ann")).admin
    assert [key.revoked_at is None for key in keys.list_keys(database)] == [False, True]
