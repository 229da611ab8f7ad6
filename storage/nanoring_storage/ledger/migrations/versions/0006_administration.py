"""Disabled users, tokens that expire, retention, computing time, and progress within a task."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for table, name in (("users", "disabled"), ("jobs", "keep")):
        op.add_column(
            table, sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())
        )
    for table, name in (
        ("users", "deleted_cpu_seconds"),
        ("jobs", "cpu_seconds"),
        ("jobs", "submitted_at"),
        ("tasks", "fraction"),
        ("tasks", "seconds"),
    ):
        op.add_column(table, sa.Column(name, sa.Double(), nullable=False, server_default="0"))
    op.add_column("tokens", sa.Column("expires_at", sa.Double(), nullable=True))
    op.add_column("jobs", sa.Column("cancelled_by", sa.Text(), nullable=True))
    op.create_index(op.f("ix_jobs_finished_at"), "jobs", ["finished_at"])
    op.execute("UPDATE jobs SET cpu_seconds = busy_seconds, submitted_at = created_at")
    op.execute("UPDATE jobs SET cancelled_by = owner WHERE state = 'cancelled' AND listed")
