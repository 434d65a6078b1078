"""SQL that several tables share."""

from functools import cache
from typing import Any

from sqlalchemy import Connection, Insert, Table
from sqlalchemy.dialects import sqlite


@cache
def _upsert(table: Table, names: tuple[str, ...]) -> Insert:
    statement = sqlite.insert(table)
    changed = {name: statement.excluded[name] for name in names if not table.c[name].primary_key}
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=changed)


def upsert(connection: Connection, table: Table, rows: list[dict[str, Any]]) -> None:
    """Columns that the rows leave out keep their values."""
    if rows:
        connection.execute(_upsert(table, tuple(rows[0])), rows)


def insert_new(connection: Connection, table: Table, rows: list[dict[str, Any]]) -> None:
    """Rows whose key is there already are left out."""
    if rows:
        connection.execute(sqlite.insert(table).on_conflict_do_nothing(), rows)
