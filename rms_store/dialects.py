"""The SQL that SQLite and PostgreSQL spell differently."""

from typing import Any

from sqlalchemy import Connection, Double, Table
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement


class _Clock(FunctionElement[float]):
    type = Double()
    inherit_cache = True


class greatest(FunctionElement[float]):
    type = Double()
    inherit_cache = True


class least(FunctionElement[float]):
    type = Double()
    inherit_cache = True


CLOCK = _Clock()
"""The database's time, so that workers on other hosts need no agreeing clocks."""


@compiles(_Clock)
def _write_clock(_clock: _Clock, compiler: SQLCompiler, **_: Any) -> str:
    if compiler.dialect.name == "sqlite":
        return "((julianday('now') - 2440587.5) * 86400)"
    return "date_part('epoch', clock_timestamp())"


@compiles(greatest)
@compiles(least)
def _write_extreme(extreme: greatest | least, compiler: SQLCompiler, **options: Any) -> str:
    name = type(extreme).__name__
    if compiler.dialect.name == "sqlite":
        name = {"greatest": "max", "least": "min"}[name]
    return f"{name}({compiler.process(extreme.clauses, **options)})"


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that can say what to do on a conflict."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def make_durable(connection: Connection) -> None:
    """Have PostgreSQL put this transaction on disk before it answers, even on a worker's connection."""
    if connection.dialect.name != "sqlite":
        connection.exec_driver_sql("SET LOCAL synchronous_commit = on")
