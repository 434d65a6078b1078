"""Sends alarms and FMECA rows to Kafka topics."""

from collections.abc import Iterable, Sequence

import msgspec
from sqlalchemy import Connection

from couplingwatch.service.common.errors import UnreachableError
from couplingwatch.service.config.plant.connections import Kafka, Notify
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.pipeline.fmeca.worksheet import worksheet
from couplingwatch.service.pipeline.train import Outcome

from ..clients.errors import TryLaterError
from ..clients.kafka_client import client_options, probe
from ..clients.publish import KafkaPublisher
from .notifier import Notifier


class _Topic:
    """A producer for one topic. It connects on first use, because the broker may be down at start."""

    def __init__(self, settings: Kafka, topic: str) -> None:
        client_options(settings)  # a missing secret is reported now
        self._settings = settings.model_copy(update={"topic": topic})
        self._publisher: KafkaPublisher | None = None

    def send(self, payloads: Sequence[bytes]) -> None:
        try:
            self._publisher = self._publisher or KafkaPublisher(self._settings)
            for payload in payloads:
                self._publisher.send_bytes(msgspec.json.decode(payload)["train"], payload)
        except UnreachableError as error:
            if self._publisher:
                self._publisher.close()  # or what it still holds would pile up with each try
            self._publisher = None
            raise TryLaterError(str(error)) from None

    def probe(self) -> str:
        return probe(self._settings)


class KafkaAlarmSink(Notifier, _Topic):
    def __init__(self, name: str, settings: Notify, kafka: Kafka) -> None:
        Notifier.__init__(self, name, settings)
        _Topic.__init__(self, kafka, str(settings.kafka_topic))


class KafkaFmecaSink(_Topic):
    name = "kafka fmeca"
    most_entries = 100

    def __init__(self, kafka: Kafka, topic: str, every_s: float) -> None:
        super().__init__(kafka, topic)
        self.every_s = every_s

    def payloads(self, outcome: Outcome) -> Iterable[bytes]:
        return ()

    def regular_payloads(self, connection: Connection, plant: Plant) -> Iterable[bytes]:
        return map(msgspec.json.encode, worksheet(connection, plant))
