"""The tables of the first release."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

JOB_NUMBER = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "access_keys",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("admin", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("revoked_at", sa.Double(), nullable=True),
        sa.CheckConstraint("name <> ''", name=op.f("ck_access_keys_named")),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_access_keys")),
    )
    op.create_index(
        op.f("ix_access_keys_name"),
        "access_keys",
        ["name"],
        unique=True,
        sqlite_where=sa.text("revoked_at IS NULL"),
        postgresql_where=sa.text("revoked_at IS NULL"),
    )
    op.create_table(
        "owners",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("served", sa.Double(), nullable=False),
        sa.Column("served_before", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_owners")),
    )
    op.create_table(
        "slots",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("worker", sa.Text(), nullable=False),
        sa.Column("pid", sa.Integer(), nullable=False),
        sa.Column("engine_version", sa.Text(), nullable=False),
        sa.Column("seen_at", sa.Double(), nullable=False),
        sa.Column("busy", sa.Boolean(), nullable=False),
        sa.Column("claims", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_slots")),
    )
    op.create_table(
        "jobs",
        sa.Column("number", JOB_NUMBER, nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("started_at", sa.Double(), nullable=True),
        sa.Column("finished_at", sa.Double(), nullable=True),
        sa.Column("refines", sa.Text(), nullable=True),
        sa.Column("idempotency_key", sa.Text(), nullable=True),
        sa.Column("request_digest", sa.Text(), nullable=True),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("progress", sa.Text(), nullable=False),
        sa.Column("stages", sa.Text(), nullable=False),
        sa.Column("result", sa.Text(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("document", sa.Text(), nullable=False),
        sa.CheckConstraint(
            "(error IS NOT NULL) = (status = 'failed')", name=op.f("ck_jobs_error_when_failed")
        ),
        sa.CheckConstraint(
            "(finished_at IS NULL) = (status IN ('queued', 'running'))",
            name=op.f("ck_jobs_finished_when_ended"),
        ),
        sa.CheckConstraint(
            "status <> 'running' OR started_at IS NOT NULL", name=op.f("ck_jobs_started_when_running")
        ),
        sa.CheckConstraint(
            "status = 'cancelled' OR (result IS NOT NULL) = (status = 'succeeded')",
            name=op.f("ck_jobs_result"),
        ),
        sa.CheckConstraint(
            "status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name=op.f("ck_jobs_status")
        ),
        sa.CheckConstraint(
            "(idempotency_key IS NULL) = (request_digest IS NULL)", name=op.f("ck_jobs_key_has_request")
        ),
        sa.ForeignKeyConstraint(["owner"], ["owners.name"], name=op.f("fk_jobs_owner")),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_jobs")),
        sa.UniqueConstraint("id", name=op.f("uq_jobs_id")),
        sa.UniqueConstraint("owner", "idempotency_key", name=op.f("uq_jobs_owner_idempotency_key")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f("ix_jobs_finished_at"), "jobs", ["finished_at"], unique=False)
    op.create_index(op.f("ix_jobs_owner_number"), "jobs", ["owner", "number"], unique=False)
    op.create_index(op.f("ix_jobs_owner_status_number"), "jobs", ["owner", "status", "number"], unique=False)
    op.create_index(op.f("ix_jobs_status_number"), "jobs", ["status", "number"], unique=False)
    op.create_table(
        "diagnostics",
        sa.Column("job_number", JOB_NUMBER, nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_number"], ["jobs.number"], name=op.f("fk_diagnostics_job_number"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_number", name=op.f("pk_diagnostics")),
    )
    op.create_table(
        "labels",
        sa.Column("job_number", JOB_NUMBER, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_number"], ["jobs.number"], name=op.f("fk_labels_job_number"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_number", "digest", name=op.f("pk_labels")),
    )
    op.create_index(op.f("ix_labels_digest_job_number"), "labels", ["digest", "job_number"], unique=False)
    op.create_index(
        op.f("ix_labels_owner_digest_job_number"), "labels", ["owner", "digest", "job_number"], unique=False
    )
    op.create_table(
        "plan_states",
        sa.Column("job_number", JOB_NUMBER, nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["job_number"], ["jobs.number"], name=op.f("fk_plan_states_job_number"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_number", name=op.f("pk_plan_states")),
    )
    op.create_table(
        "runs",
        sa.Column("job_number", JOB_NUMBER, nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("engine_version", sa.Text(), nullable=True),
        sa.Column("uses_plugin", sa.Boolean(), nullable=False),
        sa.Column("on_trial", sa.Boolean(), nullable=False),
        sa.Column("retried", sa.Boolean(), nullable=False),
        sa.Column("stopping", sa.Text(), nullable=True),
        sa.Column("wave", sa.Integer(), nullable=False),
        sa.Column("wave_size", sa.Integer(), nullable=False),
        sa.Column("chunks_done", sa.Integer(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.Column("counted_at", sa.Double(), nullable=False),
        sa.Column("max_seconds", sa.Double(), nullable=False),
        sa.Column("next_turn", sa.Double(), nullable=False),
        sa.CheckConstraint("stopping IN ('cancelled', 'max_seconds')", name=op.f("ck_runs_stopping")),
        sa.CheckConstraint(
            "(engine_version IS NULL) = (wave_size = 0)", name=op.f("ck_runs_version_when_begun")
        ),
        sa.CheckConstraint("chunks_done BETWEEN 0 AND wave_size", name=op.f("ck_runs_done_within_wave")),
        sa.ForeignKeyConstraint(
            ["job_number"], ["jobs.number"], name=op.f("fk_runs_job_number"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_number", name=op.f("pk_runs")),
    )
    op.create_index(op.f("ix_runs_owner_job_number"), "runs", ["owner", "job_number"], unique=False)
    op.create_table(
        "chunks",
        sa.Column("job_number", JOB_NUMBER, nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("input", sa.LargeBinary(), nullable=True),
        sa.Column("outcome", sa.LargeBinary(), nullable=True),
        sa.CheckConstraint(
            "(input IS NULL) = (outcome IS NOT NULL OR error IS NOT NULL) "
            "AND (outcome IS NULL OR error IS NULL)",
            name=op.f("ck_chunks_input_outcome_or_error"),
        ),
        sa.ForeignKeyConstraint(
            ["job_number"], ["runs.job_number"], name=op.f("fk_chunks_job_number"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("job_number", "position", name=op.f("pk_chunks")),
    )
    op.create_table(
        "tasks",
        sa.Column("job_number", JOB_NUMBER, nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("slot_id", sa.Text(), nullable=True),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("strikes", sa.Integer(), nullable=False),
        sa.CheckConstraint("slot_id IS NULL OR attempt > 0", name=op.f("ck_tasks_attempted_when_held")),
        sa.ForeignKeyConstraint(
            ["job_number"], ["runs.job_number"], name=op.f("fk_tasks_job_number"), ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["slot_id"], ["slots.id"], name=op.f("fk_tasks_slot_id")),
        sa.PrimaryKeyConstraint("job_number", "position", name=op.f("pk_tasks")),
        sa.UniqueConstraint("slot_id", name=op.f("uq_tasks_slot_id")),
    )
