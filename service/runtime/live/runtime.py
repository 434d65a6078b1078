"""The running service: its store, sources and sinks, started and stopped in the right order."""

import gc
import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.pipeline.plant import Pipeline
from couplingwatch.service.pipeline.vibration.detectors import compile_detectors
from couplingwatch.service.store import outbox
from couplingwatch.service.store.database import Store

from ..background import Source, Worker
from ..intake import Intake
from ..sinks.configured import sinks_of
from ..sinks.delivery import Delivery, Sink
from .housekeeper import Housekeeper
from .leader_election import LeaderElection
from .scheduler import Scheduler

STOP_WITHIN_S = 4.0  # for sources, and again for sinks; what is left over is safe in Kafka or the outbox

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    """The parts of a running service that the web interface and monitoring use."""

    pipeline: Pipeline
    intake: Intake
    sources: Sequence[Source]
    deliveries: Sequence[Delivery]
    wake_sinks: Callable[[], None]


@contextmanager
def running(plant: Plant, data: Path, more_sinks: Sequence[Sink] = ()) -> Iterator[Service]:
    """Open the store and start all threads. On exit, stop the sources before the sinks."""
    sinks = [*sinks_of(plant), *more_sinks]
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store.open(data, plant.store)))
        pipeline = Pipeline(plant, store, sinks)
        for notice in [*pipeline.notices, *_requeue(store, sinks)]:
            log.warning("%s", notice)
        compile_detectors(max(plant.trains, key=lambda train: len(train.vector_channels)))
        _tune_for_low_latency()
        election = LeaderElection(pipeline)
        deliveries = [Delivery(store, election, sink) for sink in sinks]

        def wake_sinks() -> None:
            for delivery in deliveries:
                delivery.wake()

        intake = Intake(pipeline, wake_sinks)
        sources = [election.source(make) for make in _source_factories(plant, intake)]
        stack.enter_context(_started(deliveries))
        periodic = [Scheduler(pipeline, election, sinks, wake_sinks), Housekeeper(pipeline, election)]
        stack.enter_context(_started([*sources, *periodic]))
        yield Service(pipeline, intake, sources, deliveries, wake_sinks)


def _source_factories(plant: Plant, intake: Intake) -> Iterator[Callable[[], Source]]:
    """Yield a factory for each source in the plant file, importing only the libraries that are used."""
    if plant.kafka:
        from ..sources.kafka import KafkaSource, KafkaStandIn

        yield partial(KafkaSource, plant.kafka, intake)
        if intake.pipeline.store.is_shared:
            yield partial(KafkaStandIn, plant.kafka, intake)
    if plant.mqtt:
        from ..sources.mqtt import MqttSource

        yield partial(MqttSource, plant.mqtt, intake)
    for server in plant.opcua:
        from ..sources.opcua import OpcUaSource

        yield partial(OpcUaSource, server, intake)


@contextmanager
def _started(workers: Sequence[Worker]) -> Iterator[None]:
    for worker in workers:
        worker.start()
    try:
        yield
    finally:
        for worker in workers:
            worker.stop()
        deadline = time.monotonic() + STOP_WITHIN_S
        for worker in workers:
            worker.join(max(deadline - time.monotonic(), 0))


def _requeue(store: Store, sinks: Sequence[Sink]) -> list[str]:
    """Retry parked outbox entries, and return a notice for each queue that has no sink."""
    with store.write() as connection:
        outbox.unpark(connection)
        backlogs = outbox.backlogs(connection)
    return [
        f"{backlog.waiting} entries wait for {name}, which the plant file no longer has; they are kept"
        for name, backlog in backlogs.items()
        if name not in {sink.name for sink in sinks}
    ]


def _tune_for_low_latency() -> None:
    gc.freeze()  # a collection then skips the libraries and the plant, and takes milliseconds
    sys.setswitchinterval(0.0002)  # sending an alarm waits this long for the GIL, dozens of times
