"""Keeps a consumer's partitions in step with the positions in the store, which alone are believed."""

import gc
import itertools
import logging
import math
import zlib
from dataclasses import dataclass, field
from typing import Any

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition

from couplingwatch.service.config.plant.connections import Kafka
from couplingwatch.service.store import positions
from couplingwatch.service.store.database import Store
from couplingwatch.service.store.positions import OffsetCommit, Position

from ..clients.kafka_client import CONNECT_TIMEOUT_MS
from .kafka_shares import Share, stream_name

POLL_MS = 200
FOLLOW_UP_MS = 5
TURNS = 8
JOINING_MS = 1000
MOST_BYTES = 32 * 2**20

Record = Any

log = logging.getLogger(__name__)


@dataclass
class _Place:
    stored: Position
    next_offset: int  # of the next record that is wanted
    is_verified: bool  # whether the record before the stored position was seen to be the same
    seemed_gone: bool = False
    waiting: list[Record] = field(default_factory=list)  # fetched, for its next turn
    waiting_bytes: int = 0
    turn: int = 0  # its last


class Partitions:
    def __init__(self, consumer: KafkaConsumer, store: Store, settings: Kafka, share: Share) -> None:
        self._consumer, self._store, self._settings, self._share = consumer, store, settings, share
        self._epoch = (0, 0)  # the share's generation and the count of connections, when last placed
        self._places: dict[TopicPartition, _Place] = {}
        self.records: list[Record] = []  # those whose turn it is
        self._heard: set[TopicPartition] = set()  # those that gave records since the last check
        self._uncollected_bytes = 0
        self._turns = itertools.count(1)
        self._runs: list[tuple[TopicPartition, int, int]] = []  # which of them each partition gave

    def fetch(self, most_records: int) -> bool:
        """Fill `records` from the partitions that have waited longest, and say whether there are any.

        They take turns, so that an alarm waits for one round of the plant and not for two.
        """
        self._gather(most_records)
        ready = sorted((place.turn, each) for each, place in self._places.items() if place.waiting)
        self.records, self._runs = [], []
        for _, partition in ready[: math.ceil(len(self._places) / TURNS)]:
            place = self._places[partition]
            self._runs.append((partition, len(self.records), len(self.records) + len(place.waiting)))
            self.records += place.waiting
            place.waiting, place.waiting_bytes, place.turn = [], 0, next(self._turns)
        return bool(self.records)

    def commits_of(self, part: slice) -> list[OffsetCommit]:
        """For some of the fetched records, given that those before them are stored."""
        return [
            OffsetCommit(
                self._stream(partition),
                _after(self.records[part.start - 1])
                if part.start > start
                else self._places[partition].stored,
                _after(self.records[min(stop, part.stop) - 1]),
            )
            for partition, start, stop in self._runs
            if start < part.stop and part.start < stop
        ]

    def mark_stored(self) -> None:
        for partition, _, stop in self._runs:
            self._places[partition].stored = _after(self.records[stop - 1])
        self.records, self._runs = [], []
        self.tell_the_group(waits=False)

    def tell_the_group(self, *, waits: bool) -> None:
        """The group's own offsets serve only the tools that show its lag."""
        if self._consumer.config["group_id"] is None:
            return
        offsets = {
            partition: OffsetAndMetadata(place.stored.next_offset, "", -1)
            for partition, place in self._places.items()
            if place.stored.next_offset
        }
        if offsets and waits:
            self._consumer.commit(offsets, timeout_ms=1000)
        elif offsets:
            self._consumer.commit_async(offsets)

    def forget(self) -> None:
        self._places = {}

    def check(self) -> None:
        """Notice what brings no records: a dead broker, which raises, a restore, or a topic made anew."""
        # Asking waits behind the fetch that is under way, so a busy worker is spared it.
        if not self._places or any(
            partition not in self._heard or not place.is_verified for partition, place in self._places.items()
        ):
            self._check_ends()
        self._heard = set()
        stored = self._stored(set(self._places))
        self._places = {
            partition: place
            for partition, place in self._places.items()
            if place.stored == stored[partition] and partition in self._consumer.assignment()
        }

    def lag(self) -> int | None:
        """None until the broker has said where each partition ends."""
        assigned = self._consumer.assignment()
        if self._share.is_joining or any(self._consumer.highwater(each) is None for each in assigned):
            return None
        return self._unfetched() + self._waiting() + len(self.records)

    def _check_ends(self) -> None:
        asked = list(self._places) or [TopicPartition(self._settings.topic, 0)]
        ends = self._consumer.end_offsets(asked, timeout_ms=CONNECT_TIMEOUT_MS)
        for partition in self._places.keys() & self._consumer.assignment():
            place = self._places[partition]
            # Some brokers understate the end, so it counts only if the last message has not come either.
            end = max(ends[partition], self._highwater(partition))
            if place.is_verified or end >= place.next_offset:
                continue
            if place.seemed_gone:
                self._start_over(partition)
            place.seemed_gone = True

    def _gather(self, most_records: int) -> None:
        """Take in what the broker has, up to a limit. The few that are always on their way can wait."""
        while (count := self._waiting()) < most_records and (
            sum(place.waiting_bytes for place in self._places.values()) < MOST_BYTES
        ):
            wait_ms = JOINING_MS if self._share.is_joining else FOLLOW_UP_MS if count else POLL_MS
            polled = self._keep(self._consumer.poll(timeout_ms=wait_ms))
            is_drained = polled < self._consumer.config["max_poll_records"]
            if not polled or (is_drained and self._unfetched() <= self._waiting() // 4):
                return

    def _keep(self, polled: dict[TopicPartition, list[Record]]) -> int:
        self._heard |= polled.keys()
        for partition in polled.keys() - self._place_new_partitions():
            if fresh := self._fresh(partition, polled[partition]):
                size = sum(each.serialized_value_size for each in fresh)
                self._places[partition].waiting += fresh
                self._places[partition].waiting_bytes += size
                self._collect_garbage(size)
        return sum(map(len, polled.values()))

    def _waiting(self) -> int:
        return sum(len(place.waiting) for place in self._places.values())

    def _collect_garbage(self, fetched_bytes: int) -> None:
        """The client leaves answers in reference cycles, and large messages set off too few collections."""
        self._uncollected_bytes += fetched_bytes
        if self._uncollected_bytes >= MOST_BYTES:
            self._uncollected_bytes = 0
            gc.collect()

    def _unfetched(self) -> int:
        return sum(
            max(self._highwater(partition) - self._places[partition].next_offset, 0)
            for partition in self._places.keys() & self._consumer.assignment()
        )

    def _highwater(self, partition: TopicPartition) -> int:
        return self._consumer.highwater(partition) or 0

    def _place_new_partitions(self) -> set[TopicPartition]:
        """A rebalance or a new connection drops all places, and with them what was fetched.

        A partition that left and came back goes on from the group's offset, which may be past the store's.
        A broker that came back may have other messages at the same offsets. And kafka-python starts one more
        rebalance if this one ends while a batch is being stored.
        """
        epoch = (self._share.generation, self._consumer.config["socket_options"].count)
        if self._share.is_joining or epoch != self._epoch:
            self._places, self._epoch = {}, epoch
        assigned = set() if self._share.is_joining else self._consumer.assignment()
        self._places = {
            partition: place for partition, place in self._places.items() if partition in assigned
        }
        if new := assigned - self._places.keys():
            for partition, stored in self._stored(new).items():
                self._places[partition] = _Place(stored, stored.next_offset, is_verified=False)
                if stored.next_offset:
                    self._consumer.seek(partition, stored.next_offset - 1)
                else:
                    self._start_over(partition)
        return set(new)

    def _fresh(self, partition: TopicPartition, records: list[Record]) -> list[Record]:
        """Those that follow on from the last. After any other, the consumer is put right."""
        if (place := self._places.get(partition)) is None:
            return []
        if not place.is_verified and records[0].offset < place.next_offset:
            if _after(records[0]) != place.stored:
                self._start_over(partition)
                return []
            place.is_verified, records = True, records[1:]
        if records and records[0].offset < place.next_offset:  # the group has moved it back
            del self._places[partition]
            return []
        if records:
            harmless_gap = 1 if place.is_verified else 0  # the mark that ends a producer's transaction
            if place.next_offset and records[0].offset > place.next_offset + harmless_gap:
                self._warn_if_deleted(partition, place)
            place.next_offset, place.is_verified = records[-1].offset + 1, True
        return records

    def _start_over(self, partition: TopicPartition) -> None:
        place = self._places[partition]
        if place.stored.next_offset:
            log.warning(
                "%s no longer has the last message taken, so it is read from its start",
                self._stream(partition),
            )
        place.next_offset, place.is_verified = 0, True
        self._consumer.seek_to_beginning(partition)

    def _warn_if_deleted(self, partition: TopicPartition, place: _Place) -> None:
        first = self._consumer.beginning_offsets([partition], timeout_ms=CONNECT_TIMEOUT_MS)[partition]
        if first > place.next_offset:
            log.error(
                "%s: Kafka deleted %d messages before they were read; lengthen the topic's retention",
                self._stream(partition),
                first - place.next_offset,
            )

    def _stored(self, partitions: set[TopicPartition]) -> dict[TopicPartition, Position]:
        with self._store.read() as connection:
            found = positions.read(connection, map(self._stream, partitions))
        return {each: found.get(self._stream(each), Position()) for each in partitions}

    def _stream(self, partition: TopicPartition) -> str:
        return stream_name(self._settings, partition)


def _after(record: Record) -> Position:
    return Position(record.offset + 1, zlib.crc32(record.value or b""))
