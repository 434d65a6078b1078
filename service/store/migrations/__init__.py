"""Alembic migrations. The store applies them itself when it is opened."""
