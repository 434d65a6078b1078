"""Sends messages to a running service, over HTTP or through Kafka."""

import time
from collections.abc import Sequence
from typing import Any, Protocol

import httpx
import msgspec
from kafka import KafkaProducer
from kafka.errors import KafkaError

from couplingwatch.service.common.errors import UnreachableError
from couplingwatch.service.common.results import Counts
from couplingwatch.service.config.plant.connections import Kafka
from couplingwatch.service.ingest.readings.messages import MOST_REASONS

from . import http
from .errors import RefusedError, TryLaterError
from .kafka_client import client_options, describe

READINGS_PATH = "/api/v1/readings"
RETRY_WAITS_S = (0.5, 1.0, 2.0)
RETRY_TIMEOUT_S = 600.0
KAFKA_MESSAGE_BYTES = 200_000  # well under the 1 MB that brokers take by default

Messages = Sequence[dict[str, Any]]


class Publisher(Protocol):
    target: str
    problems: dict[str, None]  # the reasons for which readings were set aside

    def send(self, train_id: str, messages: Messages) -> None:
        """Send messages, and return once the receiver has stored them."""

    def answer(self) -> dict[str, int]:
        """Return the service's counts of readings, if it reports them."""

    def close(self) -> None: ...


class HttpPublisher:
    def __init__(self, url: str, token: str | None = None) -> None:
        self.target = http.server_of(url)
        self._counts = Counts()
        self.problems: dict[str, None] = {}
        self._url = url.rstrip("/").removesuffix(READINGS_PATH) + READINGS_PATH
        self._client = http.client_for(url, timeout_s=120)
        self._headers = {"Content-Type": "application/json"} | (
            {"Authorization": f"Bearer {token}"} if token else {}
        )

    def send(self, train_id: str, messages: Messages) -> None:
        try:
            answer = self._post(msgspec.json.encode(messages)).json()
            self._counts.add(msgspec.convert(answer, Counts))
            self.problems |= dict.fromkeys(answer["problems"][: max(MOST_REASONS - len(self.problems), 0)])
        except (ValueError, KeyError, msgspec.ValidationError):
            raise UnreachableError(
                f"{self.target} does not answer as couplingwatch does; check --url"
            ) from None

    def _post(self, body: bytes) -> httpx.Response:
        """Post with retries, which are safe. Retry-After is obeyed for up to RETRY_TIMEOUT_S."""
        own_waits_s, deadline_s = iter(RETRY_WAITS_S), time.monotonic() + RETRY_TIMEOUT_S
        while True:
            try:
                return http.post(self._client, self._url, body, self._headers)
            except (TryLaterError, RefusedError) as error:
                wait_s = isinstance(error, TryLaterError) and (error.wait_s or next(own_waits_s, 0))
                if not wait_s or time.monotonic() > deadline_s:
                    raise UnreachableError(f"{error}. Is `couplingwatch serve` running there?") from None
                time.sleep(wait_s)

    def answer(self) -> dict[str, int]:
        return msgspec.structs.asdict(self._counts)

    def close(self) -> None:
        self._client.close()


class KafkaPublisher:
    def __init__(self, settings: Kafka) -> None:
        self.target = f"Kafka topic {settings.topic}"
        self.problems: dict[str, None] = {}
        self._settings = settings
        try:
            # One request at a time keeps the order without idempotence, which not every broker offers.
            self._producer = KafkaProducer(
                **client_options(settings),
                enable_idempotence=False,
                max_in_flight_requests_per_connection=1,
                max_block_ms=15_000,
            )
        except KafkaError as error:
            raise UnreachableError(describe(settings, error)) from None

    def send(self, train_id: str, messages: Messages) -> None:
        body = msgspec.json.encode(messages)
        if len(body) > KAFKA_MESSAGE_BYTES and len(messages) > 1:
            self.send(train_id, messages[: len(messages) // 2])
            self.send(train_id, messages[len(messages) // 2 :])
            return
        self.send_bytes(train_id, body)

    def send_bytes(self, train_id: str, body: bytes) -> None:
        try:
            self._producer.send(self._settings.topic, body, key=train_id.encode()).get(timeout=30)
        except KafkaError as error:
            raise UnreachableError(describe(self._settings, error)) from None

    def answer(self) -> dict[str, int]:
        return {}

    def close(self) -> None:
        self._producer.close(timeout=2)
