"""Posts alarms as JSON."""

import socket
from collections.abc import Iterable, Sequence
from urllib.parse import urlsplit

import msgspec

from ..errors import InputError
from ..pipeline.train import Outcome
from ..plant.connections import Notify
from ..plant.fields import check_url, secret
from . import http
from .delivery import TryLaterError


class WebhookSink:
    most_entries = 1

    def __init__(self, name: str, settings: Notify) -> None:
        self.name = name
        try:
            self._url = check_url(
                settings.webhook or secret(settings.webhook_env, "[[notify]] webhook_env") or ""
            )
        except ValueError as error:
            raise InputError(f"the environment variable {settings.webhook_env} {error}") from None
        self._client = http.client_for(self._url, settings.ca_file)
        self._headers = {"Content-Type": "application/json"}
        if token := secret(settings.token_env, "[[notify]] token_env"):
            self._headers["Authorization"] = f"Bearer {token}"

    def payloads(self, outcome: Outcome) -> Iterable[bytes]:
        return map(msgspec.json.encode, outcome.alarms)

    def send(self, payloads: Sequence[bytes]) -> None:
        for payload in payloads:
            http.post(self._client, self._url, payload, self._headers)

    def probe(self) -> str:
        """Only connects: a POST could page somebody."""
        parts, server = urlsplit(self._url), http.server_of(self._url)
        address = (parts.hostname, parts.port or (443 if parts.scheme == "https" else 80))
        try:
            socket.create_connection(address, http.TIMEOUT_S).close()
        except OSError as error:
            raise TryLaterError(f"{server} cannot be reached ({error})") from None
        return f"{server} takes connections; nothing was posted"
