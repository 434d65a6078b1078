"""Consumes readings from Kafka, starting at the offsets saved in the store."""

import logging
import math
import struct
import time
from contextlib import ExitStack, suppress

from kafka import KafkaConsumer
from kafka.errors import KafkaError

from couplingwatch.service.config.plant.connections import Kafka
from couplingwatch.service.store.database import StoreError
from couplingwatch.service.store.positions import OffsetConflictError

from ..clients.kafka_client import CountedSockets, client_options, describe
from ..intake import Intake, Message
from .kafka_partitions import POLL_MS, Partitions, Record
from .kafka_shares import GroupShare, Share, UnreadPartitions, WholeTopic
from .stream import RETRY_S, StreamSource

CHECK_EVERY_S = 5.0
REVIEW_EVERY_S = 1.0
RECORDS_PER_POLL = 5000
# Much of the work is for each train in a batch, so in a backlog the batches grow with the plant.
RECORDS_PER_TRAIN = 100
FEWEST_RECORDS, MOST_RECORDS = 10_000, 100_000

log = logging.getLogger(__name__)


class KafkaSource(StreamSource):
    name = "kafka"

    def __init__(self, settings: Kafka, intake: Intake) -> None:
        super().__init__(self.name, intake)
        self._settings, self.trouble = settings, "not reading the topic yet"
        self._options = client_options(settings)
        plant = intake.pipeline.plant
        self._plant_store, self._takeover_s = intake.pipeline.store, plant.store.takeover_s
        self._group: str | None = settings.group
        self._most_records = min(max(RECORDS_PER_TRAIN * len(plant.trains), FEWEST_RECORDS), MOST_RECORDS)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._intake.pipeline.catch_up()  # a worker that cannot store must not claim partitions
                self._consume()
            except StoreError as error:
                self._note_trouble(f"the store failed ({error}), so Kafka messages wait")
            except Exception as error:
                known = isinstance(error, KafkaError | OSError | struct.error)  # struct: garbled reply
                self._note_trouble(describe(self._settings, error), with_traceback=not known)
            self.lag = None
            self._stopping.wait(RETRY_S)

    def _consume(self) -> None:
        session_ms = round(1000 * self._takeover_s)
        consumer = KafkaConsumer(
            **self._options,
            group_id=self._group,
            socket_options=CountedSockets(),
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            max_poll_records=RECORDS_PER_POLL,
            fetch_max_wait_ms=POLL_MS,
            session_timeout_ms=session_ms,  # how long a dead worker keeps its partitions
            max_poll_interval_ms=2 * session_ms,  # how long a rebalance waits for a stuck one
            heartbeat_interval_ms=1000,
            metadata_max_age_ms=5000,  # how soon a topic that is made later is found
        )
        with ExitStack() as stack:
            stack.callback(consumer.close, autocommit=False, timeout_ms=2000)
            stack.callback((share := self._share(consumer)).release)
            partitions = Partitions(consumer, self._plant_store, self._settings, share)
            self._follow(share, partitions)
            with suppress(KafkaError):
                partitions.commit_group_offsets(waits=True)

    def _share(self, consumer: KafkaConsumer) -> Share:
        log.info("reading Kafka topic %s as group %s", self._settings.topic, self._settings.group)
        if self._plant_store.is_shared:
            return GroupShare(consumer, self._settings, self._plant_store.leader_locks, self._takeover_s)
        return WholeTopic(consumer, self._settings)

    def _follow(self, share: Share, partitions: Partitions) -> None:
        reviewed_s = checked_s = -math.inf
        while not self._stopping.is_set():
            if time.monotonic() - reviewed_s > REVIEW_EVERY_S:
                share.review()
                reviewed_s = time.monotonic()
            if self._take(partitions):
                self.trouble = ""
            if time.monotonic() - checked_s > CHECK_EVERY_S and not share.is_joining:
                self._intake.pipeline.catch_up()
                partitions.check()
                checked_s, self.trouble = time.monotonic(), ""
            self.lag = partitions.lag()

    def _take(self, partitions: Partitions) -> bool:
        """Store one batch. Keep no records in locals: a poll that times out keeps these frames alive."""
        if not partitions.fetch(self._most_records):
            return False
        self.lag = partitions.lag()
        try:
            self._intake.take_stream(_messages(partitions.records), partitions.commits_of)
        except OffsetConflictError:
            log.info("another worker has taken some messages first; going on from where it got to")
            partitions.reset()
        else:
            partitions.mark_stored()
        return True


def _messages(records: list[Record]) -> list[Message]:
    return [
        Message(each.value or b"", f"kafka {each.topic}/{each.partition}/{each.offset}") for each in records
    ]


class KafkaStandIn(KafkaSource):
    """A fallback consumer for partitions that the group leaves unread. Only a shared store needs it."""

    name, is_exclusive = "kafka stand-in", True

    def __init__(self, settings: Kafka, intake: Intake) -> None:
        super().__init__(settings, intake)
        self._group, self.trouble = None, ""

    def _share(self, consumer: KafkaConsumer) -> Share:
        return UnreadPartitions(
            consumer, self._settings, self._plant_store.leader_locks, self._takeover_s / 2
        )
