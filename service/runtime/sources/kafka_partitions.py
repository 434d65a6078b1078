"""Keeps a consumer's partitions at the offsets in the store, which override the group's offsets."""

import gc
import itertools
import logging
import math
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaTimeoutError

from couplingwatch.service.config.plant.connections import Kafka
from couplingwatch.service.store import positions
from couplingwatch.service.store.database import Store
from couplingwatch.service.store.positions import OffsetCommit, Position

from ..clients.kafka_client import LEADER_TIMEOUT_MS
from .kafka_lookout import Ends
from .kafka_shares import Share, stream_name

POLL_MS = 200
FOLLOW_UP_MS = 5
TURNS = 8
FAIR_POLLS = 3  # short polls, after which every partition has had its chance to deliver
JOINING_MS = 1000
MOST_BYTES = 32 * 2**20
CROWDED_BYTES = MOST_BYTES // 8  # a fetch this large may have had no room for some partitions

Record = Any

log = logging.getLogger(__name__)


@dataclass
class _Cursor:
    stored: Position
    next_offset: int  # of the next record that is wanted
    is_verified: bool  # whether the record before the stored position was seen to be the same
    seemed_gone: bool = False
    passed_offset: int = 0  # the consumer's position, which passes transactions' marks and aborted records
    waiting: list[Record] = field(default_factory=list)  # fetched, for its next turn
    waiting_bytes: int = 0
    turn: int = 0  # the number of its last turn


class Unread(NamedTuple):
    """The partitions that gave nothing new between two checks, by their reason."""

    leaderless: frozenset[TopicPartition] = frozenset()
    behind: frozenset[TopicPartition] = frozenset()  # messages are ready, but were not fetched
    held_up: frozenset[TopicPartition] = frozenset()  # messages wait behind a producer's open transaction


class Partitions:
    """Fetches and buffers the records of one consumer, and tracks its offset in each partition."""

    def __init__(self, consumer: KafkaConsumer, store: Store, settings: Kafka, share: Share) -> None:
        self._consumer, self._store, self._settings, self._share = consumer, store, settings, share
        self._epoch = (0, 0)  # the share's generation and the count of connections, at the last seek
        self._cursors: dict[TopicPartition, _Cursor] = {}
        self.records: list[Record] = []  # the current batch
        self._heard: set[TopicPartition] = set()  # those that gave new records since the last check
        self._short_polls = 0  # since the last check or seek
        self._was_crowded = False  # a fetch since the last check
        self._uncollected_bytes = 0
        self._turns = itertools.count(1)
        self._runs: list[tuple[TopicPartition, int, int]] = []  # each partition's slice of `records`

    def fetch(self, most_records: int) -> bool:
        """Fill `records` from the partitions that have waited longest, and return whether there are any.

        Partitions take turns, so that an alarm waits for one round of the plant and not for two.
        """
        self._gather(most_records)
        ready = sorted((cursor.turn, each) for each, cursor in self._cursors.items() if cursor.waiting)
        self.records, self._runs = [], []
        for _, partition in ready[: math.ceil(len(self._cursors) / TURNS)]:
            cursor = self._cursors[partition]
            self._runs.append((partition, len(self.records), len(self.records) + len(cursor.waiting)))
            self.records += cursor.waiting
            cursor.waiting, cursor.waiting_bytes, cursor.turn = [], 0, next(self._turns)
        return bool(self.records)

    def commits_of(self, part: slice) -> list[OffsetCommit]:
        """Return the offset commits for a slice of `records`, assuming that earlier records are stored."""
        return [
            OffsetCommit(
                self._stream(partition),
                _after(self.records[part.start - 1])
                if part.start > start
                else self._cursors[partition].stored,
                _after(self.records[min(stop, part.stop) - 1]),
            )
            for partition, start, stop in self._runs
            if start < part.stop and part.start < stop
        ]

    def mark_stored(self) -> None:
        for partition, _, stop in self._runs:
            self._cursors[partition].stored = _after(self.records[stop - 1])
        self.records, self._runs = [], []

    def group_offsets(self) -> dict[TopicPartition, OffsetAndMetadata]:
        """Return the stored offsets as the consumer group takes them, for the tools that show lag."""
        return {
            partition: OffsetAndMetadata(cursor.stored.next_offset, "", -1)
            for partition, cursor in self._cursors.items()
            if cursor.stored.next_offset
        }

    def reset(self) -> None:
        self._cursors = {}

    @property
    def can_be_checked(self) -> bool:
        return self._short_polls >= FAIR_POLLS

    def check(self, ends: Ends) -> Unread:
        """Find the partitions that are not being read, and detect a restored store or a recreated topic."""
        assigned = self._consumer.assignment() & ends.keys()
        known = {each: end for each in assigned if (end := ends[each]) is not None}
        reached = {each: self._position(each) for each in known.keys() - self._heard}
        if self._was_crowded:  # in a backlog, a healthy partition can miss many fetches in succession
            reached = {}
        behind = frozenset(each for each, offset in reached.items() if offset < known[each])
        held_up = frozenset(each for each, offset in reached.items() if offset < self._highwater(each))
        unread = Unread(frozenset(assigned - known.keys() - self._heard), behind, held_up - behind)
        self._heard, self._short_polls, self._was_crowded = set(), 0, False
        self._check_ends(known)
        stored = self._stored(set(self._cursors))
        self._cursors = {
            partition: cursor
            for partition, cursor in self._cursors.items()
            if cursor.stored == stored[partition] and partition in self._consumer.assignment()
        }
        return unread

    def lag(self) -> int | None:
        """Count the messages not yet stored, or return None while a partition's end is unknown."""
        assigned = self._consumer.assignment()
        if self._share.is_joining or any(self._consumer.highwater(each) is None for each in assigned):
            return None
        return self._unfetched() + self._waiting_count() + len(self.records)

    def _position(self, partition: TopicPartition) -> int:
        offset: int = self._consumer.position(partition, timeout_ms=0) or 0
        if cursor := self._cursors.get(partition):
            cursor.passed_offset = offset
        return offset

    def _check_ends(self, ends: dict[TopicPartition, int]) -> None:
        for partition in self._cursors.keys() & ends.keys():
            cursor = self._cursors[partition]
            # Some brokers understate the end, so it counts only if the last message has not come either.
            end = max(ends[partition], self._highwater(partition))
            if cursor.is_verified or end >= cursor.next_offset:
                continue
            if cursor.seemed_gone:
                self._start_over(partition)
            cursor.seemed_gone = True

    def _gather(self, most_records: int) -> None:
        """Buffer records until a limit is reached, or until the broker has only a few left."""
        while (count := self._waiting_count()) < most_records and (
            sum(cursor.waiting_bytes for cursor in self._cursors.values()) < MOST_BYTES
        ):
            wait_ms = JOINING_MS if self._share.is_joining else FOLLOW_UP_MS if count else POLL_MS
            polled = self._keep(self._consumer.poll(timeout_ms=wait_ms))
            is_drained = polled < self._consumer.config["max_poll_records"]
            self._short_polls += is_drained
            self._was_crowded |= not is_drained
            if not polled or (is_drained and self._unfetched() <= self._waiting_count() // 4):
                return

    def _keep(self, polled: dict[TopicPartition, list[Record]]) -> int:
        """Buffer the records of a poll, and return how many it gave."""
        sizes = {each: sum(one.serialized_value_size for one in records) for each, records in polled.items()}
        self._was_crowded |= sum(sizes.values()) >= CROWDED_BYTES
        for partition in polled.keys() - self._seek_new_partitions():
            if fresh := self._fresh(partition, polled[partition]):
                self._heard.add(partition)
                self._cursors[partition].waiting += fresh
                self._cursors[partition].waiting_bytes += sizes[partition]
        self._collect_garbage(sum(sizes.values()))
        return sum(map(len, polled.values()))

    def _waiting_count(self) -> int:
        return sum(len(cursor.waiting) for cursor in self._cursors.values())

    def _collect_garbage(self, fetched_bytes: int) -> None:
        """Collect garbage every MOST_BYTES, because kafka-python leaves responses in reference cycles."""
        self._uncollected_bytes += fetched_bytes
        if self._uncollected_bytes >= MOST_BYTES:
            self._uncollected_bytes = 0
            gc.collect()

    def _unfetched(self) -> int:
        assigned = self._consumer.assignment()
        return sum(
            max(self._highwater(partition) - max(cursor.next_offset, cursor.passed_offset), 0)
            for partition, cursor in self._cursors.items()
            if partition in assigned
        )

    def _highwater(self, partition: TopicPartition) -> int:
        return self._consumer.highwater(partition) or 0

    def _seek_new_partitions(self) -> set[TopicPartition]:
        """Seek newly assigned partitions to their stored offsets, and return those partitions.

        A rebalance or a new connection drops all cursors and buffers. A returning partition would resume at
        the group's offset, which may be past the store's. A restarted broker may have other messages at the
        same offsets. And kafka-python rebalances again if a rebalance ends while a batch is being stored.
        """
        epoch = (self._share.generation, self._consumer.config["socket_options"].count)
        if self._share.is_joining or epoch != self._epoch:
            self._cursors, self._epoch = {}, epoch
        assigned = set() if self._share.is_joining else self._consumer.assignment()
        self._cursors = {each: cursor for each, cursor in self._cursors.items() if each in assigned}
        if new := assigned - self._cursors.keys():
            self._short_polls = 0
            for partition, stored in self._stored(new).items():
                self._cursors[partition] = _Cursor(stored, stored.next_offset, is_verified=False)
                if stored.next_offset:
                    self._consumer.seek(partition, stored.next_offset - 1)
                else:
                    self._start_over(partition)
        return set(new)

    def _fresh(self, partition: TopicPartition, records: list[Record]) -> list[Record]:
        """Return the records that follow the last one seen. If they do not follow it, reset the cursor."""
        if (cursor := self._cursors.get(partition)) is None:
            return []
        if not cursor.is_verified and records[0].offset < cursor.next_offset:
            if _after(records[0]) != cursor.stored:
                self._start_over(partition)
                return []
            cursor.is_verified, records = True, records[1:]
        if records and records[0].offset < cursor.next_offset:  # the group has moved it back
            del self._cursors[partition]
            return []
        if records:
            harmless_gap = 1 if cursor.is_verified else 0  # the mark that ends a producer's transaction
            if cursor.next_offset and records[0].offset > cursor.next_offset + harmless_gap:
                self._warn_if_deleted(partition, cursor)
            cursor.next_offset, cursor.is_verified = records[-1].offset + 1, True
        return records

    def _start_over(self, partition: TopicPartition) -> None:
        cursor = self._cursors[partition]
        if cursor.stored.next_offset:
            log.warning(
                "%s no longer has the last message taken, so it is read from its start",
                self._stream(partition),
            )
        cursor.next_offset, cursor.passed_offset, cursor.is_verified = 0, 0, True
        self._consumer.seek_to_beginning(partition)

    def _warn_if_deleted(self, partition: TopicPartition, cursor: _Cursor) -> None:
        first = 0
        with suppress(KafkaTimeoutError):  # its leader has just gone, which must not stop the others
            first = self._consumer.beginning_offsets([partition], timeout_ms=LEADER_TIMEOUT_MS)[partition]
        if first > cursor.next_offset:
            log.error(
                "%s: Kafka deleted %d messages before they were read; lengthen the topic's retention",
                self._stream(partition),
                first - cursor.next_offset,
            )

    def _stored(self, partitions: set[TopicPartition]) -> dict[TopicPartition, Position]:
        with self._store.read() as connection:
            found = positions.read(connection, map(self._stream, partitions))
        return {each: found.get(self._stream(each), Position()) for each in partitions}

    def _stream(self, partition: TopicPartition) -> str:
        return stream_name(self._settings, partition)


def _after(record: Record) -> Position:
    return Position(record.offset + 1, zlib.crc32(record.value or b""))
