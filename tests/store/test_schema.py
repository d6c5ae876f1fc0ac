from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import event, exc, inspect, update

from rms_store.database import Database, DiskFullError, StoreError, UnavailableError
from rms_store.listing import list_jobs
from rms_store.schema import SchemaError, migrate, require_current
from rms_store.tables import jobs, metadata, runs, tasks
from tests.processes import free_port
from tests.store.parts import begun, submit


def described(database):
    """All that the database says of its tables, check constraints and partial indexes included."""
    inspector = inspect(database.engine)
    questions = ("pk_constraint", "foreign_keys", "indexes", "unique_constraints", "check_constraints")

    def plain(value):
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        return [plain(each) for each in value] if isinstance(value, list) else str(value)

    def in_any_order(value):
        return sorted(value, key=str) if isinstance(value, list) else value

    return {
        table: [plain(inspector.get_columns(table))]
        + [in_any_order(plain(getattr(inspector, f"get_{question}")(table))) for question in questions]
        for table in inspector.get_table_names()
        if table != "alembic_version"
    }


def test_replayed_migrations_equal_the_declared_schema(migrated, new_database_url):
    with closing(Database(new_database_url())) as declared:
        with declared.writing() as connection:
            metadata.create_all(connection)
        assert described(migrated) == described(declared)
        assert set(described(declared)) == set(metadata.tables)


def test_migrating_again_keeps_the_jobs(database):
    job = submit(database)
    migrate(database)
    require_current(database)
    assert list_jobs(database, None, limit=5).jobs == [job]


def test_an_empty_database_and_a_newer_one_are_refused(new_database_url):
    with closing(Database(new_database_url())) as database:
        with pytest.raises(SchemaError, match=r"no tables yet.*rms migrate"):
            require_current(database)
        require_current(database, create=True)
        with database.writing() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        for use in (require_current, migrate):
            with pytest.raises(SchemaError, match=r"newer release.*Upgrade rms"):
                use(database)


@pytest.mark.parametrize(
    ("table", "values"),
    [
        (jobs, {"status": "paused"}),
        (jobs, {"finished_at": 1}),
        (jobs, {"started_at": None}),
        (jobs, {"status": "succeeded", "finished_at": 1}),
        (jobs, {"status": "failed", "finished_at": 1}),
        (jobs, {"status": "cancelled"}),
        (jobs, {"result": {}}),
        (jobs, {"owner": "nobody"}),
        (runs, {"chunks_done": 3}),
        (runs, {"engine_version": None}),
        (tasks, {"worker": "no such worker", "state": "held"}),
        (tasks, {"state": "held"}),
        (tasks, {"state": "paused"}),
        (tasks, {"error": {}, "body": None}),
        (tasks, {"body": None}),
    ],
)
def test_the_database_refuses_an_impossible_job(database, table, values):
    begun(database, 2)
    with pytest.raises(exc.IntegrityError), database.writing() as connection:
        connection.execute(update(table).values(values))


def test_a_full_disk_is_named_and_corrupts_nothing(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path}/rms.db")) as database:
        migrate(database)
        kept = submit(database)

        def allow_no_growth(connection, _):
            connection.execute("PRAGMA max_page_count = 1")

        database.close()
        event.listen(database.engine, "connect", allow_no_growth)
        with pytest.raises(DiskFullError, match="disk is full"):
            submit(database, document={"name": "x" * 100_000})
        assert list_jobs(database, None, limit=5).jobs == [kept]

        database.close()
        event.remove(database.engine, "connect", allow_no_growth)
        submit(database, document={"name": "x" * 100_000})
        with database.reading() as connection:
            assert connection.exec_driver_sql("PRAGMA integrity_check").scalar() == "ok"


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "rms.db").write_text("not a database " * 100)
    with pytest.raises(StoreError, match=r"rms\.db is damaged"):
        migrate(Database(f"sqlite:///{tmp_path}/rms.db"))


def test_errors_hold_no_password():
    with pytest.raises(UnavailableError) as unreachable:
        migrate(Database(f"postgres://rms:hunter2@127.0.0.1:{free_port()}/rms"))
    with pytest.raises(StoreError, match="RMS_DATABASE_URL must be") as unknown:
        Database("mysql://rms:hunter2@127.0.0.1/rms")
    assert "hunter2" not in f"{unreachable.value} {unknown.value}"


def test_postgres_may_restart_under_open_connections(postgres):
    with closing(Database(postgres.create_database())) as database:
        migrate(database)
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(lambda _: submit(database), range(4)))
        postgres.stop()
        try:
            with pytest.raises(UnavailableError):
                submit(database)
        finally:
            postgres.start()
        assert len(list_jobs(database, None, limit=9).jobs) == 4
