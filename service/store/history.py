"""The stored readings of a train, in blocks of a few hundred rows."""

from collections.abc import Iterable, Iterator

import msgspec
import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, select

from ..readings.batch import Batch
from ..timestamps import BEGINNING_NS
from .schema import history
from .statements import upsert

BLOCK_ROWS = 256  # the newest block is written again with each batch, so it is kept small
END_NS = 2**63 - 1

_OF_TRAIN = (history.c.train == bindparam("train")) & (history.c.counted == bindparam("counted"))
_BLOCK_AT_START = (
    select(func.max(history.c.first_ns)).where(_OF_TRAIN, history.c.first_ns <= bindparam("since_ns"))
).scalar_subquery()
_BLOCKS = (
    select(history.c.body)
    .where(_OF_TRAIN, history.c.first_ns >= func.coalesce(_BLOCK_AT_START, BEGINNING_NS))
    .where(history.c.first_ns <= bindparam("until_ns"))
    .order_by(history.c.first_ns)
)
_DELETE = delete(history).where(_OF_TRAIN, history.c.first_ns == bindparam("block_ns"))


class Block(msgspec.Struct):
    """A batch as little-endian arrays. It names its own tags, so the plant file may change."""

    tags: tuple[str, ...]
    time_ns: bytes
    values: bytes

    @classmethod
    def of(cls, batch: Batch) -> "Block":
        return cls(batch.tags, batch.time_ns.astype("<i8").tobytes(), batch.values.astype("<f8").tobytes())

    def batch(self) -> Batch:
        time_ns = np.frombuffer(self.time_ns, "<i8")
        return Batch(
            self.tags, time_ns, np.frombuffer(self.values, "<f8").reshape(len(self.tags), len(time_ns))
        )


_decode = msgspec.msgpack.Decoder(Block).decode


def _joined(tags: tuple[str, ...], bodies: Iterable[bytes]) -> Batch:
    return Batch.join([Batch.empty(tags), *(_decode(body).batch().with_tags(tags) for body in bodies)])


class History:
    def __init__(self, connection: Connection, train: str, *, counted: bool = True) -> None:
        self._connection = connection
        self._key = {"train": train, "counted": counted}

    def read(self, tags: tuple[str, ...], since_ns: int, until_ns: int = END_NS) -> Batch:
        """The rows between two times, both included."""
        rows = self.around(tags, since_ns, until_ns).split_at(since_ns)[1]
        return rows[rows.time_ns <= until_ns]

    def around(self, tags: tuple[str, ...], since_ns: int, until_ns: int = END_NS) -> Batch:
        """The rows between two times, and some on either side."""
        within = self._key | {"since_ns": since_ns, "until_ns": until_ns}
        return _joined(tags, self._connection.scalars(_BLOCKS, within))

    def first(self, tags: tuple[str, ...], since_ns: int, count: int) -> Batch:
        """The first rows from a time on."""
        within = self._key | {"since_ns": since_ns, "until_ns": END_NS}
        bodies = self._connection.scalars(_BLOCKS.limit(count // BLOCK_ROWS + 2), within)
        return _joined(tags, bodies).split_at(since_ns)[1][:count]

    def last(self, tags: tuple[str, ...], before_ns: int, count: int) -> Batch:
        """The last rows before a time."""
        newest = _BLOCKS.order_by(None).order_by(history.c.first_ns.desc()).limit(count // BLOCK_ROWS + 2)
        bodies = self._connection.scalars(
            newest, self._key | {"since_ns": BEGINNING_NS, "until_ns": before_ns - 1}
        )
        return _joined(tags, bodies).split_at(before_ns)[0][-count:]

    def pages(self, tags: tuple[str, ...], most_rows: int) -> Iterator[Batch]:
        """All rows in time order, a bounded number at a time."""
        everything = self._key | {"since_ns": BEGINNING_NS, "until_ns": END_NS}
        for bodies in self._connection.scalars(_BLOCKS, everything).partitions(
            max(most_rows // BLOCK_ROWS, 1)
        ):
            yield _joined(tags, bodies)

    def add(self, batch: Batch) -> Batch:
        """Store the readings that are new, and return them."""
        if not len(batch):
            return batch
        blocks = self._blocks(batch.first_ns, batch.last_ns)
        if blocks and len(blocks[0]) >= BLOCK_ROWS and blocks[0].last_ns < batch.first_ns:
            del blocks[0]  # full, and not touched
        stored = Batch.join(blocks) if blocks else Batch.empty(batch.tags)
        fresh = batch.without(stored)
        if len(fresh):
            self._replace(blocks, Batch.join([stored, fresh]))
        return fresh

    def _blocks(self, since_ns: int, until_ns: int) -> list[Batch]:
        found = self._connection.scalars(_BLOCKS, self._key | {"since_ns": since_ns, "until_ns": until_ns})
        return [_decode(body).batch() for body in found]

    def _replace(self, old_blocks: list[Batch], rows: Batch) -> None:
        blocks = [rows[start : start + BLOCK_ROWS] for start in range(0, len(rows), BLOCK_ROWS)]
        if gone := {block.first_ns for block in old_blocks} - {block.first_ns for block in blocks}:
            self._connection.execute(_DELETE, [self._key | {"block_ns": first_ns} for first_ns in gone])
        upsert(
            self._connection,
            history,
            [
                self._key | {"first_ns": block.first_ns, "body": msgspec.msgpack.encode(Block.of(block))}
                for block in blocks
            ],
        )
