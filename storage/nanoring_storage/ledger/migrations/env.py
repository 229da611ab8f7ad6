"""Alembic's entry point. `ledger/versions.py` runs it inside the transaction of `migrate`."""

from alembic import context

from nanoring_storage.ledger.schema import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    render_as_batch=True,
)
with context.begin_transaction():
    context.run_migrations()
