"""The thread that runs the alarms' timers and the regular feeds."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, runtime_checkable

from sqlalchemy import Connection

from ..alarms.timers import run_timers
from ..pipeline.plant import Pipeline
from ..plant.plant import Plant
from ..store import outbox
from ..store.database import StoreError
from ..timestamps import NS_PER_S
from .background import Worker

TICK_S = 0.5
AFTER_FAULT_S = 10.0

log = logging.getLogger(__name__)


@runtime_checkable
class Feed(Protocol):
    """A sink that also wants the present state at intervals."""

    name: str
    every_s: float

    def regular_payloads(self, connection: Connection, plant: Plant) -> Iterable[bytes]: ...


class Clockwork(Worker):
    def __init__(self, pipeline: Pipeline, sinks: Sequence[object], on_commit: Callable[[], None]) -> None:
        self._pipeline, self._on_commit = pipeline, on_commit
        self._feeds = [each for each in sinks if isinstance(each, Feed)]
        self._due_ns = dict.fromkeys((feed.name for feed in self._feeds), 0)
        super().__init__("clockwork")

    def _run(self) -> None:
        while not self._stopping.wait(TICK_S):
            try:
                if run_timers(self._pipeline, time.time_ns()) | self._feed(time.time_ns()):
                    self._on_commit()
            except Exception as error:  # the thread must outlive any fault, or nothing would escalate
                log.error(
                    "timers failed, and are retried: %s", error, exc_info=not isinstance(error, StoreError)
                )
                self._stopping.wait(AFTER_FAULT_S)

    def _feed(self, now_ns: int) -> bool:
        due = [feed for feed in self._feeds if self._due_ns[feed.name] <= now_ns]
        if due:
            self._pipeline.fleet()  # which brings the field rate up to date
        for feed in due:
            with self._pipeline.store.write() as connection:
                backlog = outbox.backlogs(connection).get(feed.name, outbox.Backlog())
                # A sink that is down needs only the newest state, once it is back.
                if not backlog.waiting or now_ns - (backlog.oldest_ns or now_ns) < feed.every_s * NS_PER_S:
                    payloads = feed.regular_payloads(connection, self._pipeline.plant)
                    outbox.enqueue(connection, [(feed.name, each) for each in payloads], now_ns)
            self._due_ns[feed.name] = now_ns + int(feed.every_s * NS_PER_S)
        return bool(due)
