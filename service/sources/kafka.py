"""Consumes readings from Kafka. Offsets move only after the store has committed."""

import logging
import time
from typing import Any

from kafka import KafkaConsumer
from kafka.errors import KafkaError

from ..live.background import Source
from ..live.intake import Intake, Message
from ..plant.connections import Kafka
from ..store.database import StoreError
from .kafka_client import CONNECT_TIMEOUT_MS, client_options, describe

POLL_MS = 200
MOST_RECORDS = 10_000
RETRY_S = 2.0
IDLE_CHECK_S = 5.0

log = logging.getLogger(__name__)


class KafkaSource(Source):
    name = "kafka"

    def __init__(self, settings: Kafka, intake: Intake) -> None:
        self.trouble = "not reading the topic yet"
        self._settings, self._intake = settings, intake
        self._options = client_options(settings)
        super().__init__(self.name)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._consume()
            except Exception as error:  # a new consumer starts again from the last committed offsets
                known = isinstance(error, KafkaError | OSError)
                self._note_trouble(describe(self._settings, error), with_traceback=not known)
                self._stopping.wait(RETRY_S)

    def _consume(self) -> None:
        consumer = KafkaConsumer(
            self._settings.topic,
            **self._options,
            group_id=self._settings.group,
            auto_offset_reset="earliest",
            enable_auto_commit=False,
            max_poll_records=MOST_RECORDS,
            fetch_max_wait_ms=POLL_MS,
            session_timeout_ms=10_000,  # how long a killed worker keeps its partitions
            metadata_max_age_ms=5000,  # how soon a topic that is made later is found
        )
        log.info("reading Kafka topic %s as group %s", self._settings.topic, self._settings.group)
        try:
            heard = 0.0
            while not self._stopping.is_set():
                polled = consumer.poll(timeout_ms=POLL_MS)
                records = [record for partition in polled.values() for record in partition]
                if records:
                    if not self._store(records):
                        return
                    consumer.commit(timeout_ms=CONNECT_TIMEOUT_MS)
                elif time.monotonic() - heard > IDLE_CHECK_S and (partitions := consumer.assignment()):
                    # To `poll`, a dead broker looks like a quiet topic. This raises.
                    consumer.end_offsets(list(partitions), timeout_ms=CONNECT_TIMEOUT_MS)
                else:
                    continue
                heard, self.trouble = time.monotonic(), ""
        finally:
            consumer.close(autocommit=False, timeout_ms=2000)

    def _store(self, records: list[Any]) -> bool:
        """Try until the records are durable, or until the service stops."""
        messages = [
            Message(each.value or b"", f"kafka {each.topic}/{each.partition}/{each.offset}")
            for each in records
        ]
        while True:
            try:
                self._intake.take_stream(messages)
            except StoreError as error:
                self._note_trouble(f"the store failed ({error}), so Kafka messages wait")
                if self._stopping.wait(RETRY_S):
                    return False
            else:
                return True

    def _note_trouble(self, trouble: str, *, with_traceback: bool = False) -> None:
        if trouble != self.trouble:
            log.warning("%s; retrying", trouble, exc_info=with_traceback)
        self.trouble = trouble
