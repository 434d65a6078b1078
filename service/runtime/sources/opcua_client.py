"""A session with an OPC UA server. Only this module and `opcua_security` import asyncua."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from asyncua import Client, ua
from asyncua.common.subscription import DataChangeNotif, Subscription

from couplingwatch.service.common.errors import UnreachableError, quoted
from couplingwatch.service.common.timestamps import EARLIEST_NS, to_ns
from couplingwatch.service.config.plant.sources import OpcUa

from .opcua_security import Security
from .opcua_values import Sample, Tag

TIMEOUT_S = 10.0
SESSION_MS = 60_000  # controllers allow few sessions, so one that we lost must end soon
NODES_A_REQUEST = 100  # small servers take no more
QUEUE_SIZE = 100
_OVERFLOW_BITS = 0x480
_HINTS = {
    "BadUserAccessDenied": "check username and password_env",
    "BadIdentityTokenRejected": "check username and password_env",
    "BadIdentityTokenInvalid": "check username and password_env",
    "BadCertificateUntrusted": "trust our certificate on the server",
    "BadSecurityChecksFailed": "trust our certificate on the server",
    "BadCertificateTimeInvalid": "renew our certificate, or set the server's clock",
    "BadTooManySessions": "close another client, or allow more sessions there",
}

logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # tracebacks for every retry; we log the cause once


class Server:
    def __init__(self, settings: OpcUa) -> None:
        self._settings, self._security = settings, Security(settings)

    @asynccontextmanager
    async def connect(self, on_change: Callable[[Tag, Sample, int], None]) -> AsyncIterator["Session"]:
        """Open a session, or raise UnreachableError. `on_change` also gets the server's time."""
        url, session = self._settings.url, None
        client = Client(self._settings.url_with_port, TIMEOUT_S, watchdog_intervall=TIMEOUT_S)
        client.name = client.description = "couplingwatch"
        client.application_uri, client.session_timeout = "urn:couplingwatch", SESSION_MS
        try:
            if mismatch := self._security.mismatch(await client.connect_and_get_server_endpoints()):
                raise UnreachableError(f"OPC UA at {url}: {mismatch}")
            await self._security.apply(client)
            async with client:
                session = Session(client, self._settings, on_change)
                await session.read_clock()
                yield session
        except ua.UaStatusCodeError as error:
            name = ua.StatusCode(error.code).name
            hint = _HINTS.get(name, "see the server's log")
            raise UnreachableError(f"OPC UA at {url}: answers {name}; {hint}") from None
        except (OSError, ua.UaError) as error:
            cause = str(error) or "no answer"
            fault = f"the connection was lost ({cause})" if session else f"cannot be reached ({cause})"
            raise UnreachableError(f"OPC UA at {url}: {fault}; check the server and its address") from None
        finally:
            client.disconnect_socket()


class Session:
    def __init__(
        self, client: Client, settings: OpcUa, on_change: Callable[[Tag, Sample, int], None]
    ) -> None:
        self._client, self._interval_ms, self._on_change = client, 1000 * settings.interval_s, on_change
        self._subscription: Subscription | None = None
        self._tags: dict[ua.NodeId, list[Tag]] = defaultdict(list)
        self._node_ids: dict[Tag, ua.NodeId] = {}
        self._shown_ns = self._clock_offset_ns = 0
        self._end: ua.StatusCode | None = None

    @property
    def now_ns(self) -> int:
        """Return the current time by the server's clock."""
        return time.monotonic_ns() + self._clock_offset_ns

    async def read_clock(self) -> None:
        """Synchronise with the server's clock. Raise if the server or the subscription is gone."""
        if self._end:
            raise ConnectionError(f"the subscription ended with {self._end.name}")
        moment = await self._client.get_node(ua.ObjectIds.Server_ServerStatus_CurrentTime).read_value()
        shown_ns = to_ns(moment) if moment else 0
        if shown_ns <= EARLIEST_NS:
            shown_ns = time.time_ns()
        if shown_ns != self._shown_ns:  # keep counting if the server's clock stands still
            self._shown_ns, self._clock_offset_ns = shown_ns, shown_ns - time.monotonic_ns()

    async def subscribe(self, tags: Sequence[Tag]) -> dict[Tag, str]:
        """Subscribe to tags, and return those that were refused, with the reason."""
        if self._subscription is None:
            self._subscription = await self._client.create_subscription(self._interval_ms, self)
        refused = self._resolve(tags, await self._client.get_namespace_array())
        node_ids = list(dict.fromkeys(self._node_ids[tag] for tag in tags if tag not in refused))
        for part in _parts(node_ids):
            results = await self._subscription.subscribe_data_change(
                [self._client.get_node(node_id) for node_id in part],
                queuesize=QUEUE_SIZE,
                sampling_interval=self._interval_ms,
            )
            for node_id, result in zip(part, results, strict=True):
                if isinstance(result, ua.StatusCode):
                    refused |= dict.fromkeys(self._tags.pop(node_id), result.name)
        return refused

    async def read(self, tags: Sequence[Tag]) -> list[Sample]:
        """Read the current values of subscribed tags."""
        samples: list[Sample] = []
        for part in _parts([self._node_ids[tag] for tag in tags]):
            request = ua.ReadParameters(
                MaxAge=self._interval_ms,  # accept cached values, to avoid extra load on the devices
                TimestampsToReturn=ua.TimestampsToReturn.Both,
                NodesToRead=[ua.ReadValueId(node_id, ua.AttributeIds.Value) for node_id in part],
            )
            samples += map(_sample, await self._client.uaclient.read(request))
        return samples

    def datachange_notification(self, node: Any, val: Any, data: DataChangeNotif) -> None:
        for tag in self._tags[node.nodeid]:
            self._on_change(tag, _sample(data.monitored_item.Value), self.now_ns)

    def status_change_notification(self, status: ua.StatusChangeNotification) -> None:
        self._end = status.Status

    def _resolve(self, tags: Sequence[Tag], namespaces: list[str]) -> dict[Tag, str]:
        """Resolve node ids, and return the failures. A restart can change a namespace's index."""
        refused = {}
        for tag in tags:
            text = tag.node_id
            if text.startswith("nsu="):
                uri, _, identifier = text.removeprefix("nsu=").partition(";")
                if uri not in namespaces:
                    refused[tag] = f"no such namespace among {', '.join(namespaces[1:])}"
                    continue
                text = f"ns={namespaces.index(uri)};{identifier}"
            self._node_ids[tag] = node_id = _node_id(text)
            self._tags[node_id].append(tag)
        return refused


def _node_id(text: str) -> ua.NodeId:
    """Parse a node id. asyncua alone would cut a string identifier at a semicolon."""
    head, is_name, name = f";{text}".partition(";s=")
    return ua.NodeId(name, int(head.removeprefix(";ns=") or 0)) if is_name else ua.NodeId.from_string(text)


def _parts(node_ids: list[ua.NodeId]) -> Iterator[list[ua.NodeId]]:
    return (node_ids[start : start + NODES_A_REQUEST] for start in range(0, len(node_ids), NODES_A_REQUEST))


def _sample(data: ua.DataValue) -> Sample:
    status, value = data.StatusCode or ua.StatusCode(), data.Value.Value if data.Value else None
    if not status.is_good():
        return Sample(ua.StatusCode(status.value & 0xFFFF0000).name)
    if not isinstance(value, int | float) or not math.isfinite(value):
        return Sample(f"not a number: {'an array' if isinstance(value, list) else quoted(value, 30)}")
    times_ns = [to_ns(moment) for moment in (data.SourceTimestamp, data.ServerTimestamp) if moment]
    source_ns = next((each for each in times_ns if each > EARLIEST_NS), None)
    return Sample(
        value if isinstance(value, bool) else float(value),
        source_ns,
        status.value & _OVERFLOW_BITS == _OVERFLOW_BITS,
    )
