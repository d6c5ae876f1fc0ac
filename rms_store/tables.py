"""The schema. What must always hold of a job is a constraint here, so that no bug elsewhere can store it.

`jobs` keeps what users see, for as long as they want it. `runs` and `tasks` hold only unfinished work, so
scheduling costs the same however many jobs have ended. A job's large values have tables of their own, because
SQLite rewrites a whole row to change one column. Times are seconds since 1970 by the database's clock.
"""

import json
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    text,
)


class JsonText(TypeDecorator[Any]):
    """JSON kept as ASCII text: keys stay in order, and any character survives on either database."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return None if value is None else json.dumps(value, allow_nan=False, separators=(",", ":"))

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else json.loads(value)


# SQLite numbers rows by itself only in a column declared INTEGER, which there has 64 bits.
WideInteger = BigInteger().with_variant(Integer(), "sqlite")

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _belongs_to(parent: str) -> Column[int]:
    return Column("job_number", WideInteger, ForeignKey(parent, ondelete="CASCADE"), primary_key=True)


access_keys = Table(
    "access_keys",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("admin", Boolean, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
    CheckConstraint("name <> ''", name="named"),
    Index(
        None,
        "name",
        unique=True,
        sqlite_where=text("revoked_at IS NULL"),
        postgresql_where=text("revoked_at IS NULL"),
    ),
)

owners = Table(
    "owners",
    metadata,
    Column("name", Text, primary_key=True),  # a key's name, or '' on a server without keys
    Column("served", Double, nullable=False),  # seconds of processes
    Column("served_before", Double, nullable=False),  # their latest charge
)

jobs = Table(
    "jobs",
    metadata,
    Column("number", WideInteger, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("owner", Text, ForeignKey("owners.name"), nullable=False),
    Column("status", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("refines", Text),
    Column("idempotency_key", Text),
    Column("request_digest", Text),
    Column("revision", WideInteger, nullable=False),  # rises with each change, and numbers the job's events
    Column("progress", JsonText, nullable=False),
    Column("stages", JsonText, nullable=False),  # [revision, stage] for each stage entered
    Column("result", JsonText),
    Column("error", JsonText),
    Column("document", JsonText, nullable=False),
    CheckConstraint("status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name="status"),
    CheckConstraint("(finished_at IS NULL) = (status IN ('queued', 'running'))", name="finished_when_ended"),
    CheckConstraint("status <> 'running' OR started_at IS NOT NULL", name="started_when_running"),
    CheckConstraint("status = 'cancelled' OR (result IS NOT NULL) = (status = 'succeeded')", name="result"),
    CheckConstraint("(error IS NOT NULL) = (status = 'failed')", name="error_when_failed"),
    CheckConstraint("(idempotency_key IS NULL) = (request_digest IS NULL)", name="key_has_request"),
    UniqueConstraint("owner", "idempotency_key"),
    Index(None, "owner", "number"),
    Index(None, "owner", "status", "number"),
    Index(None, "status", "number"),
    Index(None, "finished_at"),
    sqlite_autoincrement=True,
)

labels = Table(
    "labels",
    metadata,
    _belongs_to("jobs.number"),
    Column("digest", Text, primary_key=True),  # of `key` or `key=value`, so that any text can be indexed
    Column("owner", Text, nullable=False),
    Index(None, "digest", "job_number"),
    Index(None, "owner", "digest", "job_number"),
)

plan_states = Table(
    "plan_states", metadata, _belongs_to("jobs.number"), Column("state", LargeBinary, nullable=False)
)

diagnostics = Table(
    "diagnostics", metadata, _belongs_to("jobs.number"), Column("body", JsonText, nullable=False)
)

runs = Table(
    "runs",
    metadata,
    _belongs_to("jobs.number"),
    Column("owner", Text, nullable=False),
    Column("engine_version", Text),  # of the worker that began it
    Column("uses_plugin", Boolean, nullable=False),
    Column("on_trial", Boolean, nullable=False),  # may harm workers, so is given one at a time
    Column("retried", Boolean, nullable=False),  # has started over once after a fault in the engine
    Column("stopping", Text),
    Column("wave", Integer, nullable=False),
    Column("wave_size", Integer, nullable=False),  # 0 until the plan has begun
    Column("chunks_done", Integer, nullable=False),
    Column("seconds", Double, nullable=False),  # running time, counted up to `counted_at`
    Column("counted_at", Double, nullable=False),
    Column("max_seconds", Double, nullable=False),
    Column("next_turn", Double, nullable=False),  # see `accounts`
    CheckConstraint("stopping IN ('cancelled', 'max_seconds')", name="stopping"),
    CheckConstraint("chunks_done BETWEEN 0 AND wave_size", name="done_within_wave"),
    CheckConstraint("(engine_version IS NULL) = (wave_size = 0)", name="version_when_begun"),
    Index(None, "owner", "job_number"),
)

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("engine_version", Text, nullable=False),
    Column("seen_at", Double, nullable=False),  # its leases run from here
    Column("processes", Integer, nullable=False),
    Column("asleep", Integer, nullable=False),
)

ADVANCE = 2**31 - 1
"""The position of a wave's last task, which begins the plan, or advances it once the chunks before it are done."""

tasks = Table(
    "tasks",
    metadata,
    _belongs_to("runs.job_number"),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("wave", Integer, nullable=False),
    Column("state", Text, nullable=False),
    Column("worker", Text, ForeignKey("workers.id")),
    Column("attempt", Integer, nullable=False),
    Column("strikes", Integer, nullable=False),
    Column("error", JsonText),
    Column("body", LargeBinary),  # the chunk, and its outcome once it is done
    CheckConstraint("state IN ('waiting', 'held', 'done')", name="state"),
    CheckConstraint("(worker IS NOT NULL) = (state = 'held')", name="worker_when_held"),
    CheckConstraint("error IS NULL OR state = 'done'", name="error_when_done"),
    CheckConstraint(f"(body IS NULL) = (error IS NOT NULL OR position = {ADVANCE})", name="body"),
    Index(None, "job_number", "state", "position"),
    Index(None, "worker"),
)
