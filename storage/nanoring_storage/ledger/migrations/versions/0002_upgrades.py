"""Families without a version or a chunk size, corrections, and the name `pending_deletions`."""

import hashlib
import json

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_BATCH = 20  # a spec can take megabytes


def upgrade() -> None:
    # Not as a batch operation: on SQLite that drops the table, and with it every job's tasks.
    op.add_column("jobs", sa.Column("correction", sa.Text(), nullable=True))
    op.create_table(
        "pending_deletions",
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("since", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("path", name=op.f("pk_pending_deletions")),
    )
    op.execute("INSERT INTO pending_deletions (path, since) SELECT path, since FROM litter")
    op.drop_table("litter")
    _recompute_families(op.get_bind())


def _recompute_families(connection: sa.Connection) -> None:
    read = sa.text(
        "SELECT id, text FROM jobs JOIN job_specs ON job_id = id "
        "WHERE family IS NOT NULL AND id > :after ORDER BY id LIMIT :most"
    )
    write = sa.text("UPDATE jobs SET family = :family WHERE id = :id")
    after = ""
    while rows := connection.execute(read, {"after": after, "most": _BATCH}).all():
        connection.execute(write, [{"id": job, "family": _family(text)} for job, text in rows])
        after = rows[-1].id


def _family(spec_json: str) -> str:
    """A migration must do the same in every later version, so it does not ask the engine."""
    spec = json.loads(spec_json)
    for field in ("realizations", "target_sem"):
        del spec["ensemble"][field]
    return hashlib.sha256(json.dumps(spec).encode()).hexdigest()
