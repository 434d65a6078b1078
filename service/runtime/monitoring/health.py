"""How one worker is doing, for Prometheus and InfluxDB alike."""

import time
from dataclasses import dataclass

from couplingwatch.service.common.results import Counts
from couplingwatch.service.common.timestamps import NS_PER_S
from couplingwatch.service.store import outbox, rejects

from ..live.runtime import Service


@dataclass(frozen=True)
class SourceHealth:
    name: str
    trouble: str
    lag: int | None


@dataclass(frozen=True)
class SinkHealth:
    name: str
    trouble: str
    waiting: int
    parked: int
    oldest_age_s: float  # of those that wait


@dataclass(frozen=True)
class Health:
    """Counts and queues are the store's, so all workers give the same. Trouble and lag are their own."""

    counts: Counts
    sources: list[SourceHealth]
    sinks: list[SinkHealth]


def health_of(service: Service) -> Health:
    sinks = []
    with service.pipeline.store.read() as connection:
        counts, backlogs = rejects.read_counts(connection), outbox.backlogs(connection)
        for delivery in service.deliveries:
            name = delivery.sink.name
            backlog, oldest_ns = (
                backlogs.get(name, outbox.Backlog()),
                outbox.oldest_waiting_ns(connection, name),
            )
            age_s = max(time.time_ns() - oldest_ns, 0) / NS_PER_S if oldest_ns else 0.0
            sinks.append(SinkHealth(name, delivery.trouble, backlog.waiting, backlog.parked, age_s))
    return Health(
        counts, [SourceHealth(each.name, each.trouble, each.lag) for each in service.sources], sinks
    )
