"""Databases that are set up otherwise than rms would have it."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import update

from rms_store.database import Database, StoreError
from rms_store.earlier import after_a_fresh_start
from rms_store.schema import migrate, require_current
from rms_store.tables import jobs
from tests.api.parts import QUICK, api_in_process, assert_problem
from tests.store.parts import begun, do_task, latest, new_worker, submit


def administer(url, *statements):
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in ("SET default_transaction_read_only = off", *statements):
            connection.execute(statement.format(database=url.rpartition("/")[2]))


def test_a_read_only_spell_is_an_outage(postgres, tmp_path):
    url = postgres.create_database()
    with api_in_process(tmp_path, database_url=url) as api:
        address = api.submit()
        api.database.close()
        administer(url, "ALTER DATABASE {database} SET default_transaction_read_only = on")
        assert_problem(api.http.post("/v1/jobs", json=QUICK), 503, "database_unavailable")
        assert api.http.get("/readyz").json()["database"] is False
        assert api.read(address)["status"] == "queued"
        for _ in range(2):
            assert not api.worker.dispatcher.try_exchange()
        administer(url, "ALTER DATABASE {database} RESET default_transaction_read_only")
        api.work()
        assert api.read(address)["status"] == "succeeded"
        api.submit()


def test_another_default_isolation_changes_nothing(postgres):
    url = postgres.create_database()
    administer(url, "ALTER DATABASE {database} SET default_transaction_isolation = 'serializable'")
    with closing(Database(url)) as database:
        migrate(database)
        job = begun(database, 100)

        def work(worker):
            while do_task(database, worker, 0.001):
                pass

        with ThreadPoolExecutor(4) as threads:
            list(threads.map(work, [new_worker(database) for _ in range(4)]))
        assert latest(database, job).status == "succeeded"


@pytest.mark.parametrize(
    ("statements", "change", "remedy"),
    [
        (
            ["CREATE ROLE guest LOGIN", "REVOKE ALL ON SCHEMA public FROM PUBLIC"],
            ("rms@", "guest@"),
            "owner of the database",
        ),
        (["CREATE TABLE jobs (x int)"], ("", ""), "a database of its own"),
        ([], ("/test_", "/test_?ssl=true&dbname=test_"), "sslmode"),
    ],
)
def test_what_waiting_will_not_mend_gets_one_line_with_the_remedy(postgres, statements, change, remedy):
    url = postgres.create_database()
    administer(url, *statements)
    with (
        closing(Database(url.replace(*change))) as database,
        pytest.raises(StoreError, match=remedy) as refusal,
    ):
        migrate(database)
    assert "\n" not in str(refusal.value)


def test_a_missing_right_on_a_table_is_named(postgres):
    url = postgres.create_database()
    with closing(Database(url)) as database:
        migrate(database)
    administer(url, "CREATE ROLE reader LOGIN")
    with (
        closing(Database(url.replace("rms@", "reader@"))) as database,
        pytest.raises(StoreError, match="grant"),
    ):
        require_current(database)


def test_sqlite_takes_any_drivers_name_and_names_a_clash(tmp_path):
    with closing(Database(f"sqlite+aiosqlite:///{tmp_path}/rms.db")) as database:
        with database.writing() as connection:
            connection.exec_driver_sql("CREATE TABLE jobs (x int)")
        with pytest.raises(StoreError, match="a database of its own"):
            migrate(database)


def test_a_revision_has_more_than_32_bits(database):
    job = submit(database)
    with database.writing() as connection:
        connection.execute(update(jobs).values(revision=2**31 - 1))
    do_task(database, new_worker(database), 0.001)
    assert latest(database, job).revision > 2**31


def answer(estimate, error, verdict="trusted", stopped_by="max_steps"):
    return {
        "estimate": estimate,
        "relative_error": error,
        "verdict": verdict,
        "stopped_by": stopped_by,
        "warnings": [],
        "engine_version": "1",
    }


@pytest.mark.parametrize(
    ("earlier", "new", "kept"),
    [
        (answer(1, 0.01), answer(1.1, 0.05), 1),
        (answer(1, 0.01), answer(0, None, "bound_only"), 1),
        (answer(1, 0.01), None, 1),
        (answer(1, 0.01), answer(1.01, 0.005), 1.01),
        (answer(1, 0.01), answer(2, 0.05), 2),
        (answer(1, 0.01, "doubtful"), answer(1.1, 0.05, stopped_by="relative_error"), 1.1),
        (None, answer(1.1, 0.05), 1.1),
    ],
)
def test_which_answer_a_fresh_start_keeps(earlier, new, kept):
    result = after_a_fresh_start(new, earlier, "of a test")
    assert (result["estimate"], result["warnings"][-1]["code"]) == (kept, "started_afresh")
