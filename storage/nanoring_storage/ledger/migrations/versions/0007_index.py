"""The index of fields, descriptions, and input files. `index_stored_jobs` fills the first two."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column(
        "jobs", sa.Column("deleted", sa.Boolean(), nullable=False, server_default=sa.false())
    )
    op.add_column("jobs", sa.Column("folded_name", sa.Text(), nullable=True))
    op.add_column("jobs", sa.Column("description", sa.Text(), nullable=False, server_default=""))
    op.add_column("job_specs", sa.Column("input_files", sa.Text(), nullable=True))
    op.create_table(
        "job_fields",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("number", sa.Double(), nullable=True),
        sa.Column("text", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("job_id", "name", name=op.f("pk_job_fields")),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name=op.f("fk_job_fields_job_id"), ondelete="CASCADE"
        ),
        sqlite_with_rowid=False,
    )
    op.create_index(
        op.f("ix_job_fields_name_number_text"), "job_fields", ["name", "number", "text"]
    )
