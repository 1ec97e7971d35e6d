"""Jobs, their studies and results, and API keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_MOMENT = sa.DateTime(timezone=True)

# SQLite drops a trigger with its table, so a migration that copies `jobs` makes it again.
_ENDED_IS_FINAL = {
    "sqlite": [
        """
        CREATE TRIGGER jobs_ended_is_final BEFORE UPDATE OF status ON jobs
        WHEN OLD.finished_at IS NOT NULL
        BEGIN SELECT RAISE(ABORT, 'the job has ended'); END
        """
    ],
    "postgresql": [
        """
        CREATE FUNCTION refuse_ended_job() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN RAISE check_violation USING MESSAGE = 'the job has ended'; END $$
        """,
        """
        CREATE TRIGGER jobs_ended_is_final BEFORE UPDATE OF status ON jobs
        FOR EACH ROW WHEN (OLD.finished_at IS NOT NULL) EXECUTE FUNCTION refuse_ended_job()
        """,
    ],
}


def upgrade() -> None:
    _create_jobs()
    for table in ("job_studies", "job_results"):
        op.create_table(
            table,
            sa.Column(
                "job_id", sa.Uuid, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True
            ),
            sa.Column("text", sa.Text, nullable=False),
        )
    _create_keys()


def _create_jobs() -> None:
    op.create_table(
        "jobs",
        sa.Column("number", _SERIAL, primary_key=True),
        sa.Column("id", sa.Uuid, nullable=False, unique=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("activity", sa.Text),
        sa.Column("error", sa.JSON),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("lost_attempts", sa.Integer, nullable=False),
        sa.Column("lease_ends_at", _MOMENT),
        sa.Column("parent_id", sa.Uuid, sa.ForeignKey("jobs.id", ondelete="CASCADE")),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("parts", sa.Integer, nullable=False),
        sa.Column("parts_left", sa.Integer, nullable=False),
        sa.Column("submitted_by", sa.Text, nullable=False),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("study_digest", sa.Text),
        sa.Column("created_at", _MOMENT, nullable=False),
        sa.Column("started_at", _MOMENT),
        sa.Column("finished_at", _MOMENT),
        sa.CheckConstraint(
            "status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')", name="status"
        ),
        sa.CheckConstraint(
            "CASE WHEN status = 'running' THEN lease_ends_at IS NOT NULL OR parts > 0 "
            "ELSE lease_ends_at IS NULL END",
            name="lease",
        ),
        sa.CheckConstraint("(status IN ('queued', 'running')) = (finished_at IS NULL)", name="end"),
        sa.CheckConstraint("(status = 'failed') = (error IS NOT NULL)", name="error"),
        sa.CheckConstraint("progress BETWEEN 0 AND 1", name="progress"),
        sa.CheckConstraint("parts_left BETWEEN 0 AND parts", name="parts"),
        sa.UniqueConstraint("idempotency_key", "submitted_by"),
        sqlite_autoincrement=True,
    )
    for rows, *columns in [
        ("parent_id IS NULL", "number"),
        ("parent_id IS NULL", "status", "number"),
        ("parent_id IS NULL", "kind", "number"),
        ("parent_id IS NULL", "kind", "status", "number"),
        ("parent_id IS NOT NULL", "parent_id", "number"),
        ("lease_ends_at IS NOT NULL", "lease_ends_at"),
        ("finished_at IS NULL AND lease_ends_at IS NULL AND parts_left = 0", "position", "number"),
    ]:
        name, where = "_".join(["ix_jobs", *columns]), sa.text(rows)
        op.create_index(name, "jobs", columns, sqlite_where=where, postgresql_where=where)
    for statement in _ENDED_IS_FINAL[op.get_bind().dialect.name]:
        op.execute(statement)


def _create_keys() -> None:
    op.create_table(
        "api_keys",
        sa.Column("number", _SERIAL, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.String(16), nullable=False),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("created_at", _MOMENT, nullable=False),
        sa.Column("revoked_at", _MOMENT),
        sa.CheckConstraint("role IN ('read', 'write', 'admin')", name="role"),
    )
    in_use = sa.text("revoked_at IS NULL")
    op.create_index(
        "ix_api_keys_name",
        "api_keys",
        ["name"],
        unique=True,
        sqlite_where=in_use,
        postgresql_where=in_use,
    )
