"""Checks and upgrades the schema's version. Alembic is imported only if there is a migration to apply."""

from pathlib import Path

from sqlalchemy import Connection, inspect

from couplingwatch.service.common.errors import InputError

from ..statements import lock_plant

FOLDER = Path(__file__).parent
VERSIONS = sorted(path.name[1:5] for path in (FOLDER / "versions").glob("v*.py"))


def stored_version(connection: Connection, place: str) -> str | None:
    """Return the schema's version, or None if the database holds no store."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    version: str | None = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if version not in (None, *VERSIONS):
        raise InputError(
            f"{place}: was written by a newer couplingwatch; upgrade this one. Nothing was changed"
        )
    return version


def require_current(connection: Connection, place: str) -> None:
    if (version := stored_version(connection, place)) != VERSIONS[-1]:
        state = "holds no store" if version is None else "was written by an older couplingwatch"
        raise InputError(f"{place}: {state}; run `serve` on it once")


def upgrade(connection: Connection, place: str) -> None:
    if stored_version(connection, place) == VERSIONS[-1]:
        return
    from alembic import command
    from alembic.config import Config

    lock_plant(connection, alone=True)  # workers may start together
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(FOLDER).replace("%", "%%"))
    command.upgrade(config, "head")
