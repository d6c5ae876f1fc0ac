"""Runs migrations inside the transaction that `rms_store.schema.migrate` holds."""

from alembic import context

from rms_store.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
with context.begin_transaction():
    context.run_migrations()
