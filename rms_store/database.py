"""Connections and transactions, on SQLite or PostgreSQL.

Neither driver begins a transaction by itself. A read then costs no round trips but its own, and a write in
SQLite takes the write lock before it reads.
"""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

FROZEN_TRANSACTION_SECONDS = 10
LOCK_TIMEOUT_SECONDS = 15
_POOL_SIZE = 10
_POSTGRES_SETTINGS = {
    "default_transaction_isolation": "read committed",
    "lock_timeout": f"{LOCK_TIMEOUT_SECONDS}s",
    # A process that is frozen or cut off, in a transaction or in reading an answer, must lose its locks.
    "idle_in_transaction_session_timeout": f"{FROZEN_TRANSACTION_SECONDS}s",
    "tcp_user_timeout": f"{FROZEN_TRANSACTION_SECONDS}s",
    # Every query is written for an index. The tables of unfinished work swell and empty faster than
    # their statistics follow, and a plan made while they were empty would scan them whole.
    **dict.fromkeys(
        ("enable_seqscan", "enable_bitmapscan", "enable_hashjoin", "enable_mergejoin", "jit"), "off"
    ),
}
_FOR_WORKERS = {
    "synchronous_commit": "off",
    "plan_cache_mode": "force_generic_plan",
}  # planning a claim outlasts it
_POSTGRES_DISK_FULL, _POSTGRES_READ_ONLY = "53100", "25006"
_RIGHTS = "Make the user in RMS_DATABASE_URL the owner of the database, or grant it that right."
_POSTGRES_REMEDIES = {
    **dict.fromkeys(("42501", "3F000"), _RIGHTS),
    **dict.fromkeys(
        ("42P07", "42710"), "Another program's table is in the way: give rms a database of its own."
    ),
    **dict.fromkeys(
        ("42P01", "42703"), "Its tables are not as rms left them: run `rms migrate`, or restore a backup."
    ),
}


class StoreError(RuntimeError):
    """The database cannot be used. The message says why, and holds no password."""


class UnavailableError(StoreError):
    """The database does not answer now, and may later."""


class DiskFullError(UnavailableError):
    """The transaction was rolled back for lack of space."""


class Database:
    """A pool of connections, safe to share between threads.

    Without `durable`, a power cut may undo the last commits, though never corrupt the database, and a
    connection is not tested before it is used. That suits workers, whose work can be done again.
    """

    def __init__(self, url: str, *, durable: bool = True) -> None:
        address = _parse(url)
        self.name = address.set(query={}).render_as_string(hide_password=True)
        self.is_sqlite = address.get_backend_name() == "sqlite"
        self.engine = (_sqlite_engine if self.is_sqlite else _postgres_engine)(address, durable)
        self._writers = threading.Semaphore(1 if self.is_sqlite else _POOL_SIZE)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection on which each statement sees what is committed when it starts."""
        with self._plain_errors(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def stating(self) -> Iterator[Connection]:
        """A connection for writes of one statement, each of which is its own transaction and one round trip."""
        with self._turn_to_write(), self.reading() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction. In SQLite it is the only writer; in PostgreSQL it must lock what it reads."""
        with self._turn_to_write(), self._plain_errors(), self.engine.begin() as connection:
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN ISOLATION LEVEL READ COMMITTED"
            )
            yield connection

    def require_writable(self) -> None:
        """A standby answers reads, so they alone do not show that the database is there."""
        with self.reading() as connection:
            if (
                not self.is_sqlite
                and connection.exec_driver_sql("SHOW transaction_read_only").scalar() == "on"
            ):
                connection.invalidate()
                raise UnavailableError(f"The database {self.name} is read-only.")

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        """Threads queue here, since SQLite's own wait for its lock is a sleep that grows."""
        if not self._writers.acquire(timeout=LOCK_TIMEOUT_SECONDS):
            raise UnavailableError("The database is locked by a long write.")
        try:
            yield
        finally:
            self._writers.release()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except exc.TimeoutError as error:
            raise UnavailableError("The database is too busy to answer.") from error
        except exc.DBAPIError as error:
            sqlite_code = getattr(error.orig, "sqlite_errorcode", 0) & 0xFF
            postgres_code = getattr(error.orig, "sqlstate", "")
            if sqlite_code == sqlite3.SQLITE_FULL or postgres_code == _POSTGRES_DISK_FULL:
                message = "The database's disk is full. Nothing is lost: free some space, and work goes on."
                raise DiskFullError(message) from error
            if sqlite_code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                raise StoreError(f"{self.name} is damaged, or is no database: restore a backup.") from error
            reason = str(error.orig).partition("\n")[0]
            if remedy := _remedy(postgres_code, reason):
                raise StoreError(f"The database {self.name} cannot be used: {reason}. {remedy}") from error
            if isinstance(error, exc.OperationalError | exc.InterfaceError) or error.connection_invalidated:
                hint = " (is its disk full?)" if sqlite_code == sqlite3.SQLITE_IOERR else ""
                raise UnavailableError(f"The database {self.name} cannot be used: {reason}{hint}") from error
            raise


def _remedy(postgres_code: str, reason: str) -> str | None:
    """For what waiting will not mend."""
    if reason.startswith("invalid connection option"):
        return "Correct RMS_DATABASE_URL, which takes libpq's options, such as ?sslmode=verify-full."
    is_sqlite_clash = not postgres_code and reason.endswith("already exists")
    return _POSTGRES_REMEDIES.get("42P07" if is_sqlite_clash else postgres_code)


def _parse(url: str) -> URL:
    try:
        address = make_url(url)
    except (exc.ArgumentError, ValueError):
        address = URL.create("unknown")
    if address.get_backend_name() in ("postgres", "postgresql"):
        return address.set(drivername="postgresql+psycopg")
    if address.get_backend_name() == "sqlite" and address.database not in (None, "", ":memory:"):
        return address.set(drivername="sqlite")
    raise StoreError("RMS_DATABASE_URL must be postgresql://USER:PASSWORD@HOST/NAME or sqlite:///FILE.")


def _sqlite_engine(address: URL, durable: bool) -> Engine:
    engine = create_engine(
        address,
        connect_args={"timeout": LOCK_TIMEOUT_SECONDS, "isolation_level": None},
        pool_size=_POOL_SIZE,
        max_overflow=40,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: Any) -> None:
        connection.executescript(f"""
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = {"FULL" if durable else "NORMAL"};
            PRAGMA foreign_keys = ON;
            PRAGMA secure_delete = OFF;
            PRAGMA wal_autocheckpoint = 4000;
            PRAGMA journal_size_limit = {64 * 2**20};
        """)

    return engine


def _postgres_engine(address: URL, durable: bool) -> Engine:
    engine = create_engine(
        address,
        connect_args={
            "autocommit": True,
            "connect_timeout": 5,
            "tcp_user_timeout": 15_000,
            "keepalives_idle": 10,
        },
        pool_size=_POOL_SIZE,
        max_overflow=10,
        pool_timeout=LOCK_TIMEOUT_SECONDS,
        pool_use_lifo=True,
        pool_pre_ping=durable,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _record: Any) -> None:
        settings = _POSTGRES_SETTINGS | ({} if durable else _FOR_WORKERS)
        connection.execute(";".join(f"SET {name} = '{value}'" for name, value in settings.items()))

    @event.listens_for(engine, "handle_error")
    def discard_if_read_only(context: Any) -> None:
        """After a failover, only a new connection reaches the server that can write."""
        context.is_disconnect |= getattr(context.original_exception, "sqlstate", "") == _POSTGRES_READ_ONLY

    return engine
