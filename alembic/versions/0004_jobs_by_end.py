"""Find jobs by when they ended, for retention and metrics."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    ended = sa.text("finished_at IS NOT NULL")
    op.create_index(
        "ix_jobs_finished_at", "jobs", ["finished_at"], sqlite_where=ended, postgresql_where=ended
    )
