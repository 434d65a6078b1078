"""Records which plant file the stored state was last reconciled with."""

import secrets
from typing import NamedTuple

from sqlalchemy import Connection, select

from .schema import edition
from .statements import upsert

_READ = select(edition.c.plant_digest, edition.c.stamp)


class ConfigRevision(NamedTuple):
    plant_digest: str = ""  # empty in a new or restored store
    stamp: str = ""  # changes at every reconciliation, including one for a maintenance record


def read(connection: Connection) -> ConfigRevision:
    return ConfigRevision(*connection.execute(_READ).first() or ())


def publish(connection: Connection, plant_digest: str) -> ConfigRevision:
    """Save a new revision, which tells the other workers that the configuration has changed."""
    new = ConfigRevision(plant_digest, secrets.token_hex(8))
    upsert(connection, edition, [{"id": 1, **new._asdict()}])
    return new
