"""The search for cutoffs: how far it is, and what it has found."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("stage", sa.Text(), nullable=True))
    op.add_column("job_specs", sa.Column("findings", sa.Text(), nullable=True))
