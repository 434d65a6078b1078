"""The queue of outgoing payloads. Each is queued in the transaction that produced it."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from .schema import outbox

# Built once, as that takes longer than running them.
_CHOSEN = outbox.c.id.in_(bindparam("ids", expanding=True))
_WAITING = (
    select(outbox.c.id, func.length(outbox.c.payload), outbox.c.queued_ns)
    .where(
        outbox.c.sink == bindparam("sink"),
        outbox.c.refusal.is_(None),
        outbox.c.id.not_in(bindparam("skipped", expanding=True)),
    )
    .order_by(outbox.c.id)
    .limit(bindparam("most"))
)
_PAYLOADS = select(outbox.c.id, outbox.c.payload).where(_CHOSEN).order_by(outbox.c.id)
_ENQUEUE, _REMOVE = insert(outbox), delete(outbox).where(_CHOSEN)


@dataclass(frozen=True)
class Entry:
    id: int
    payload: bytes


@dataclass(frozen=True)
class Backlog:
    waiting: int = 0
    parked: int = 0


def enqueue(connection: Connection, entries: Sequence[tuple[str, bytes]], now_ns: int) -> None:
    """Queue payloads, each for the sink named beside it."""
    if entries:
        rows = [{"sink": sink, "payload": payload, "queued_ns": now_ns} for sink, payload in entries]
        connection.execute(_ENQUEUE, rows)


def oldest(
    connection: Connection, sink: str, most_entries: int, most_bytes: int, skipped: Sequence[int] = ()
) -> list[Entry]:
    """Return a sink's oldest waiting entries, stopping once either limit is reached."""
    waiting = connection.execute(_WAITING, {"sink": sink, "skipped": skipped, "most": most_entries})
    chosen = []
    for entry_id, size, _ in waiting.all():
        chosen.append(entry_id)
        if (most_bytes := most_bytes - size) <= 0:
            break
    return [Entry(*row) for row in connection.execute(_PAYLOADS, {"ids": chosen})]


def oldest_waiting_ns(connection: Connection, sink: str, skipped: Sequence[int] = ()) -> int | None:
    """Return the time at which a sink's next entry was queued, or None if none waits."""
    row = connection.execute(_WAITING, {"sink": sink, "skipped": skipped, "most": 1}).first()
    return None if row is None else row.queued_ns


def remove(connection: Connection, entry_ids: Sequence[int]) -> None:
    connection.execute(_REMOVE, {"ids": entry_ids})


def park(connection: Connection, entry: Entry, refusal: str) -> None:
    """Mark a refused entry, so that it is kept but does not block the others."""
    connection.execute(update(outbox).where(outbox.c.id == entry.id).values(refusal=refusal))


def unpark(connection: Connection) -> None:
    connection.execute(update(outbox).where(outbox.c.refusal.is_not(None)).values(refusal=None))


def backlogs(connection: Connection) -> dict[str, Backlog]:
    totals = select(outbox.c.sink, func.count(), func.count(outbox.c.refusal))
    return {
        sink: Backlog(count - parked, parked)
        for sink, count, parked in connection.execute(totals.group_by(outbox.c.sink))
    }
