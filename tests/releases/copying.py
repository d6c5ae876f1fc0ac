"""A release's SQLite database, as the PostgreSQL database that the same release would have written."""

from contextlib import closing

from alembic import command
from sqlalchemy import MetaData, select, text

from rms_store.database import Database
from rms_store.schema import _config


def copied(sqlite_url, postgres_url):
    with (
        closing(Database(sqlite_url)) as source,
        closing(Database(postgres_url)) as target,
        source.reading() as reading,
        target.writing() as writing,
    ):
        config, then = _config(), MetaData()
        config.attributes["connection"] = writing
        command.upgrade(config, reading.scalar(text("SELECT version_num FROM alembic_version")))
        then.reflect(writing)
        for table in then.sorted_tables:
            rows = [row._asdict() for row in reading.execute(select(table))]
            if rows and table.name != "alembic_version":
                writing.execute(table.insert(), rows)
        writing.execute(
            text("SELECT setval(pg_get_serial_sequence('jobs', 'number'), max(number)) FROM jobs")
        )
    return postgres_url
