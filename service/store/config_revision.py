"""Which plant file the stored state is in line with."""

import secrets
from typing import NamedTuple

from sqlalchemy import Connection, select

from .schema import edition
from .statements import upsert

_READ = select(edition.c.plant_digest, edition.c.stamp)


class ConfigRevision(NamedTuple):
    plant_digest: str = ""  # empty in a new or restored store
    stamp: str = ""  # changes with every adoption, that of a maintenance record too


def read(connection: Connection) -> ConfigRevision:
    return ConfigRevision(*connection.execute(_READ).first() or ())


def publish(connection: Connection, plant_digest: str) -> ConfigRevision:
    new = ConfigRevision(plant_digest, secrets.token_hex(8))
    upsert(connection, edition, [{"id": 1, **new._asdict()}])
    return new
