"""Datasets, and the jobs that use them."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "datasets",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.Uuid, nullable=False, unique=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("options", sa.JSON, nullable=False),
        sa.Column("overview", sa.JSON, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "dataset_contents",
        sa.Column("dataset_id", sa.Uuid, _follows("datasets.id"), primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "job_datasets",
        sa.Column("job_id", sa.Uuid, _follows("jobs.id"), primary_key=True),
        sa.Column("dataset_id", sa.Uuid, _follows("datasets.id"), primary_key=True, index=True),
    )


def _follows(column: str) -> sa.ForeignKey:
    return sa.ForeignKey(column, ondelete="CASCADE")
