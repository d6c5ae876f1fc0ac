from contextlib import closing

import pytest

from rms_store.database import Database
from rms_store.schema import migrate
from rms_store.tables import metadata
from tests.postgres import running_postgres


@pytest.fixture(scope="package")
def postgres():
    with running_postgres() as running:
        yield running


@pytest.fixture(scope="package", params=["sqlite", "postgresql"])
def new_database_url(request, tmp_path_factory):
    if request.param == "postgresql":
        return request.getfixturevalue("postgres").create_database
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('store')}/rms.db"


@pytest.fixture(scope="package")
def migrated(new_database_url):
    with closing(Database(new_database_url(), durable=False)) as database:
        migrate(database)
        yield database


@pytest.fixture
def database(migrated):
    """An empty store, once on SQLite and once on PostgreSQL."""
    with migrated.writing() as connection:
        for table in reversed(metadata.sorted_tables):
            connection.execute(table.delete())
    return migrated
