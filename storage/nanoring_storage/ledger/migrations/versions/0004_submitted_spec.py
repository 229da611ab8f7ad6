"""A spec as its user gave it."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("job_specs", sa.Column("submitted", sa.Text(), nullable=True))
