"""Brings a database to this release's schema, and refuses one that is at any other."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from rms_store.database import Database, StoreError

_MIGRATION_LOCK = 0x726D73  # "rms"


class SchemaError(StoreError):
    """The database belongs to another release."""


def migrate(database: Database) -> None:
    """Upgrade in one transaction. Processes that try at once take turns."""
    with database.writing() as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        _known_revision(database, connection)
        config = _config()
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def require_current(database: Database, *, create: bool = False) -> None:
    """With `create`, an empty database is given its tables. An older one is never changed."""
    with database.reading() as connection:
        revision = _known_revision(database, connection)
    if revision is None and create:
        migrate(database)
    elif revision != ScriptDirectory.from_config(_config()).get_current_head():
        state = "has no tables yet" if revision is None else "is from an older release"
        raise SchemaError(f"The database {database.name} {state}: run `rms migrate`.")


def _known_revision(database: Database, connection: Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    known = {script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()}
    if revision is not None and revision not in known:
        raise SchemaError(
            f"The database {database.name} is from a newer release of rms (schema {revision}). "
            "Upgrade rms, or restore a backup made by this release. Nothing was changed."
        )
    return revision


def _config() -> Config:
    package = Path(__file__).parent
    in_wheel, in_checkout = package / "migrations", package.parent / "migrations"
    config = Config()
    folder = in_wheel if (in_wheel / "env.py").exists() else in_checkout
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config
