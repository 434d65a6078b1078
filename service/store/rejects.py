"""Bad messages, set aside with their reasons, and the running counts of readings."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

import msgspec
from sqlalchemy import Connection, delete, func, insert, select

from ..readings.messages import Reject
from ..results import Counts
from ..timestamps import to_datetime
from .schema import counters, rejects
from .statements import upsert

MOST_KEPT = 10_000
KEPT_BYTES = 64 * 2**10


class SetAside(msgspec.Struct):
    received: datetime
    origin: str
    reasons: list[str]
    readings: int
    payload: str  # bytes that are not UTF-8 are kept as backslash escapes


def set_aside(connection: Connection, found: Sequence[Reject], now_ns: int) -> None:
    """A message that is delivered again is kept once."""
    for reject in found:
        fingerprint = hashlib.sha256(reject.origin.encode() + b"\0" + reject.payload).hexdigest()
        payload = reject.payload[:KEPT_BYTES].decode(errors="backslashreplace")
        body = SetAside(to_datetime(now_ns), reject.origin, reject.reasons, reject.readings, payload)
        connection.execute(delete(rejects).where(rejects.c.fingerprint == fingerprint))
        connection.execute(
            insert(rejects),
            {"fingerprint": fingerprint, "received_ns": now_ns, "body": msgspec.msgpack.encode(body)},
        )
    if found:
        last_kept = select(rejects.c.id).order_by(rejects.c.id.desc()).offset(MOST_KEPT - 1).limit(1)
        connection.execute(
            delete(rejects).where(rejects.c.id < func.coalesce(last_kept.scalar_subquery(), 0))
        )


def read_rejects(connection: Connection, newest: int) -> list[SetAside]:
    query = select(rejects.c.body).order_by(rejects.c.id.desc()).limit(newest)
    return [msgspec.msgpack.decode(body, type=SetAside) for body in connection.scalars(query)]


def read_counts(connection: Connection) -> Counts:
    return msgspec.convert({name: value for name, value in connection.execute(select(counters))}, Counts)  # noqa: C416


def add_counts(connection: Connection, counts: Counts) -> None:
    total = read_counts(connection)
    total.add(counts)
    upsert(connection, counters, [{"name": k, "value": v} for k, v in msgspec.structs.asdict(total).items()])
