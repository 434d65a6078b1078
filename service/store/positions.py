"""The stored offset of each message stream. It advances in the transaction that stores the messages."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, select

from .schema import positions
from .statements import insert_new, key_groups, upsert

_READ = (
    select(positions)
    .where(positions.c.stream.in_(bindparam("streams", expanding=True)))
    .order_by(positions.c.stream)
)
_LOCK = _READ.with_for_update()


class Position(NamedTuple):
    next_offset: int = 0
    checksum: int = 0  # of the last message, to notice a stream that was started anew


class OffsetCommit(NamedTuple):
    stream: str
    start: Position
    end: Position


class OffsetConflictError(Exception):
    """A stream's offset is not the expected one, because another worker or a restore has moved it."""


def read(connection: Connection, streams: Iterable[str], *, lock: bool = False) -> dict[str, Position]:
    return {
        row.stream: Position(row.next_offset, row.checksum)
        for group in key_groups(streams)
        for row in connection.execute(_LOCK if lock else _READ, {"streams": group})
    }


def advance(connection: Connection, commits: Sequence[OffsetCommit]) -> None:
    """Advance offsets. If one is not at its start, raise OffsetConflictError, so nothing is stored twice."""
    commits = sorted(commits)
    insert_new(
        connection, positions, [_row(each.stream, each.start) for each in commits if each.start == Position()]
    )
    stored = read(connection, [each.stream for each in commits], lock=True)
    if any(stored.get(each.stream) != each.start for each in commits):
        raise OffsetConflictError
    upsert(connection, positions, [_row(each.stream, each.end) for each in commits])


def _row(stream: str, position: Position) -> dict[str, object]:
    return {"stream": stream, **position._asdict()}
