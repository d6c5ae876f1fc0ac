"""Workers hold tasks in place of their processes, a chunk shares its task's row, and revisions get 64 bits.

Every stored chunk and outcome is kept. Leases are not: all workers are stopped for a migration.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

JOB_NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
ADVANCE = 2**31 - 1


def upgrade() -> None:
    is_postgres = op.get_bind().dialect.name != "sqlite"
    if is_postgres:  # SQLite's integers always had 64 bits
        op.alter_column("jobs", "revision", type_=sa.BigInteger(), existing_nullable=False)
    op.drop_table("tasks")
    op.drop_table("slots")
    op.create_table(
        "workers",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("engine_version", sa.Text(), nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.Column("processes", sa.Integer(), nullable=False),
        sa.Column("asleep", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_workers")),
    )
    op.create_table(
        "tasks",
        sa.Column("job_number", JOB_NUMBER, nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("wave", sa.Integer(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("worker", sa.Text(), nullable=True),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("strikes", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("body", sa.LargeBinary(), nullable=True),
        sa.CheckConstraint("state IN ('waiting', 'held', 'done')", name=op.f("ck_tasks_state")),
        sa.CheckConstraint("(worker IS NOT NULL) = (state = 'held')", name=op.f("ck_tasks_worker_when_held")),
        sa.CheckConstraint("error IS NULL OR state = 'done'", name=op.f("ck_tasks_error_when_done")),
        sa.CheckConstraint(
            f"(body IS NULL) = (error IS NOT NULL OR position = {ADVANCE})", name=op.f("ck_tasks_body")
        ),
        sa.ForeignKeyConstraint(
            ["job_number"], ["runs.job_number"], name=op.f("fk_tasks_job_number"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["worker"], ["workers.id"], name=op.f("fk_tasks_worker")),
        sa.PrimaryKeyConstraint("job_number", "position", name=op.f("pk_tasks")),
    )
    op.create_index(op.f("ix_tasks_job_number_state_position"), "tasks", ["job_number", "state", "position"])
    op.create_index(op.f("ix_tasks_worker"), "tasks", ["worker"])
    if is_postgres:  # compressing a chunk takes longer than storing it
        op.execute("ALTER TABLE tasks ALTER COLUMN body SET STORAGE EXTERNAL")
    op.execute(
        "INSERT INTO tasks (job_number, position, wave, state, attempt, strikes, error, body) "
        "SELECT job_number, position, wave, CASE WHEN input IS NULL THEN 'done' ELSE 'waiting' END, 0, 0, "
        "error, coalesce(input, outcome) FROM chunks JOIN runs USING (job_number)"
    )
    op.execute(
        "INSERT INTO tasks (job_number, position, wave, state, attempt, strikes) "
        f"SELECT job_number, {ADVANCE}, wave, 'waiting', 0, 0 FROM runs"
    )
    op.drop_table("chunks")
