"""Turns the changes that an OPC UA server reports into readings.

A server does not report a steady value, and the pipeline would take that for a gap or a dead probe. So a
value that the server confirms is repeated.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from couplingwatch.service.common.timestamps import BEGINNING_NS, NS_PER_S, iso
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.config.plant.sources import OpcUa

from ..intake import Message

SPEED_REPEAT_S = 10.0  # vibration is judged only once a later speed has come
CLOCK_TICK_S = 1.0  # some servers set the clock that they show once a second


class Sample(NamedTuple):
    """A node's value as the server reports it. For an unusable value, `value` holds the reason."""

    value: float | str
    source_ns: int | None = None
    follows_loss: bool = False  # the server's queue overflowed


class Reading(NamedTuple):
    train_id: str
    tag: str
    time_ns: int
    value: float | str


@dataclass(eq=False)
class Tag:
    """One node's latest value. `now_ns` is always by the server's clock."""

    train_id: str
    name: str
    node_id: str
    repeat_ns: int
    settle_ns: int  # within this long, a change may still be on its way to us
    horizon_ns: int
    value: float | str | None = None  # None until this connection delivers a value
    source_ns: int = BEGINNING_NS
    newest_ns: int = BEGINNING_NS  # of the readings given out
    lag_ns: int = 0  # how far the device's times are behind the server's clock

    def take(self, sample: Sample, now_ns: int) -> list[Reading]:
        """Record a sample, and return a reading if the sample is new."""
        before, source_ns = self.value, sample.source_ns or now_ns
        if sample.value == before and (source_ns == self.source_ns or isinstance(before, str)):
            return []
        if isinstance(sample.value, str):
            self.value = sample.value
            return [Reading(self.train_id, self.name, now_ns, sample.value)]
        is_change = isinstance(before, float)  # else it is the first of a session, or after a bad spell
        is_stuck = is_change and source_ns == self.source_ns
        self.value, self.source_ns = sample.value, source_ns
        if is_stuck or now_ns - source_ns > self.horizon_ns:  # the source time is unusable
            self.lag_ns = 0
            return [self._reading(now_ns)]
        if is_change:
            self.lag_ns = now_ns - source_ns
        return [self._reading(source_ns)] if is_change or source_ns > self.newest_ns else []

    def is_due(self, now_ns: int) -> bool:
        """Check whether a steady value should be read again and repeated."""
        return (
            isinstance(self.value, float | bool)
            and self._steady_until(now_ns) >= self.newest_ns + self.repeat_ns
        )

    def confirm(self, sample: Sample, now_ns: int) -> list[Reading]:
        """Record the result of reading a due tag, and return the repeated or changed value."""
        if not self.is_due(now_ns):  # a change came meanwhile
            return []
        if sample.value != self.value:
            return self.take(sample, now_ns)
        return [self._reading(self._steady_until(now_ns))]

    def _steady_until(self, now_ns: int) -> int:
        """Return a time before any change still in transit, rounded so that tags share their rows."""
        time_ns = now_ns - self.lag_ns - self.settle_ns
        return time_ns - time_ns % self.repeat_ns

    def _reading(self, time_ns: int) -> Reading:
        assert self.value is not None
        self.newest_ns = time_ns
        return Reading(self.train_id, self.name, time_ns, self.value)


def tags_of(settings: OpcUa, plant: Plant) -> list[Tag]:
    def repeat_s(train_id: str, tag: str) -> float:
        is_speed = plant.by_id[train_id].by_tag[tag].measures == "speed"
        return min(settings.repeat_after_s, SPEED_REPEAT_S) if is_speed else settings.repeat_after_s

    settle_ns = round((2 * settings.interval_s + CLOCK_TICK_S) * NS_PER_S)  # one to sample, one to publish
    horizon_ns = round(max(plant.site.late_horizon_s, 86400) * NS_PER_S)
    return [
        Tag(train_id, tag, node_id, round(repeat_s(train_id, tag) * NS_PER_S), settle_ns, horizon_ns)
        for train_id, nodes in settings.nodes.items()
        for tag, node_id in nodes.items()
    ]


def as_messages(readings: Iterable[Reading], origin: str) -> list[Message]:
    """Group readings into one message per train and time. The pipeline rejects the bad values in them."""
    rows: dict[tuple[int, str], dict[str, float | str]] = defaultdict(dict)
    for train_id, tag, time_ns, value in readings:
        rows[time_ns, train_id].setdefault(tag, value)
    return [
        Message(msgspec.json.encode({"train": train_id, "time": iso(time_ns), "values": values}), origin)
        for (time_ns, train_id), values in rows.items()
    ]
