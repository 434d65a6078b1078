"""Alembic's entry point, which runs migrations within the transaction that `Store` passes to it."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], render_as_batch=True)
context.run_migrations()
