"""Connection settings for kafka-python, and a connection test."""

import socket
from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer
from kafka.errors import KafkaError

from couplingwatch.service.common.errors import UnreachableError
from couplingwatch.service.config.plant.connections import Kafka
from couplingwatch.service.config.plant.fields import secret

from .tls import client_tls

CONNECT_TIMEOUT_MS = 5000


class CountedSockets:
    """Default `socket_options` that count new connections, for which kafka-python has no other hook."""

    count = 0

    def __iter__(self) -> Iterator[tuple[int, int, int]]:
        self.count += 1
        yield socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        yield socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1


def client_options(settings: Kafka) -> dict[str, Any]:
    options: dict[str, Any] = {
        "bootstrap_servers": settings.bootstrap,
        "client_id": "couplingwatch",
        "security_protocol": settings.security_protocol,
        "bootstrap_timeout_ms": CONNECT_TIMEOUT_MS,
        "reconnect_backoff_max_ms": 5000,
        "metrics_enabled": False,
    }
    if settings.security_protocol.startswith("SASL"):
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.username
        options["sasl_plain_password"] = secret(settings.password_env, "[kafka] password_env")
    if settings.security_protocol.endswith("SSL"):
        options["ssl_context"] = client_tls(settings, "[kafka]")
    return options


def describe(settings: Kafka, error: Exception) -> str:
    return (
        f"Kafka at {', '.join(settings.bootstrap)}: {error}; check the address, topic, TLS and SASL settings"
    )


def probe(settings: Kafka) -> str:
    """Connect to the broker and report whether it has the topic."""
    try:
        consumer = KafkaConsumer(**client_options(settings), request_timeout_ms=CONNECT_TIMEOUT_MS)
        try:
            topics = consumer.topics()
        finally:
            consumer.close(timeout_ms=1000)
    except KafkaError as error:
        raise UnreachableError(describe(settings, error)) from None
    state = "has the topic" if settings.topic in topics else "answers, but does not yet have the topic"
    return f"{', '.join(settings.bootstrap)} {state} {settings.topic!r}"
