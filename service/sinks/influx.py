"""Writes to InfluxDB: through influxdb-client, or to `/write` on servers before 1.8."""

import base64
import time
from collections.abc import Iterable, Sequence
from urllib.parse import urlencode

import msgspec
from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from sqlalchemy import Connection
from urllib3.exceptions import HTTPError

from ..fmeca.worksheet import worksheet
from ..pipeline.train import Outcome
from ..plant.connections import InfluxDb
from ..plant.fields import secret
from ..plant.plant import Plant
from ..readings.batch import Batch
from ..store.history import Block
from . import http
from .delivery import RefusedError, TryLaterError
from .points import Parcel, lines, parcels

PARCEL_ROWS = 2000

_decode = msgspec.msgpack.Decoder(Parcel).decode


class InfluxSink:
    name = "influxdb"
    most_entries = 500

    def __init__(self, settings: InfluxDb, every_s: float) -> None:
        self.every_s = every_s
        token = secret(settings.token_env, "[influxdb] token_env")
        self._settings = settings
        self._write = _VersionOne(settings, token) if settings.api == "v1" else _VersionTwo(settings, token)

    def payloads(self, outcome: Outcome) -> Iterable[bytes]:
        return map(msgspec.msgpack.encode, parcels(outcome, PARCEL_ROWS))

    def regular_payloads(self, connection: Connection, plant: Plant) -> Iterable[bytes]:
        rows = worksheet(connection, plant)
        parcel = Parcel("", Block.of(Batch.empty(())), [], [], time.time_ns(), [], rows)
        return [msgspec.msgpack.encode(parcel)] if rows else []

    def send(self, payloads: Sequence[bytes]) -> None:
        self._write("\n".join(line for payload in payloads for line in lines(_decode(payload))).encode())

    def probe(self) -> str:
        """A write of no points meets the same checks of token and bucket as any other."""
        try:
            self._write(b"# couplingwatch check\n")
        except RefusedError as error:
            if "requires points" not in str(error):  # version 2 says so only once all else is in order
                raise
        return f"{http.server_of(self._settings.url)} takes writes to {self._settings.bucket!r}"


class _VersionOne:
    def __init__(self, settings: InfluxDb, token: str | None) -> None:
        # Nanoseconds, the default: 1.6 misreads other precisions.
        self._url = f"{settings.url.rstrip('/')}/write?{urlencode({'db': settings.bucket})}"
        self._client = http.client_for(settings.url, settings.ca_file)
        self._headers = (
            {"Authorization": f"Basic {base64.b64encode(token.encode()).decode()}"} if token else {}
        )

    def __call__(self, body: bytes) -> None:
        http.post(self._client, self._url, body, self._headers)


class _VersionTwo:
    def __init__(self, settings: InfluxDb, token: str | None) -> None:
        http.tls_context(settings.ca_file)  # fails now, with a clear message, if the file is bad
        self._settings = settings
        self._client = InfluxDBClient(
            url=settings.url,
            token=token,
            org=settings.org,
            timeout=int(http.TIMEOUT_S * 1000),
            ssl_ca_cert=str(settings.ca_file) if settings.ca_file else None,
        )
        self._api = self._client.write_api(write_options=SYNCHRONOUS)  # its batching only logs a failure

    def __call__(self, body: bytes) -> None:
        url = self._settings.url
        try:
            self._api.write(bucket=self._settings.bucket, record=body)
        except ApiException as error:
            if not error.status:
                raise TryLaterError(f"{http.server_of(url)} cannot be reached ({error.reason})") from None
            text = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body or ""
            hint = " (a server before 1.8 needs api = 'v1')" if "page not found" in text else ""
            http.raise_for(error.status, error.headers or {}, text + hint, url)
        except (HTTPError, OSError) as error:
            raise TryLaterError(f"{http.server_of(url)} cannot be reached ({type(error).__name__})") from None
