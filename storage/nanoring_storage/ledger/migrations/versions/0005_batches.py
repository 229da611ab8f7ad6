"""A task holds several consecutive chunks, and the rate of the worker that has leased it."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # On SQLite this copies the table, which is safe because no other refers to it.
    with op.batch_alter_table("tasks") as tasks:
        tasks.add_column(sa.Column("chunks", sa.BigInteger(), nullable=False, server_default="1"))
        tasks.add_column(sa.Column("rate", sa.Double(), nullable=True))
        tasks.create_check_constraint(
            op.f("ck_tasks_chunks"),
            "(chunk >= 0 AND chunks >= 1) OR (chunk = -1 AND chunks = 1 AND state <> 'done')",
        )
        tasks.create_check_constraint(
            op.f("ck_tasks_lease"),
            "(state = 'leased') = (worker_id IS NOT NULL AND expires_at IS NOT NULL)",
        )
