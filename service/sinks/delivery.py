"""Drains one sink's queue in order, retrying with back-off."""

import logging
import random
import threading
from collections.abc import Sequence
from typing import Protocol

from ..live.background import Worker
from ..pipeline.plant import Route
from ..store import outbox
from ..store.database import Store, StoreError
from ..store.engines.base import Duties

FIRST_WAIT_S = 0.5
LONGEST_WAIT_S = 30.0
LONGEST_RETRY_AFTER_S = 600.0
MOST_BYTES = 2**20
AT_ONCE = 20  # sent before their removal, which may have to wait for a batch of readings
LOOK_EVERY_S = 0.5  # for entries that other workers queued

log = logging.getLogger(__name__)


class TryLaterError(Exception):
    """The receiver is down, busy or not set up yet. Nothing is wrong with what was sent."""

    def __init__(self, reason: str, wait_s: float = 0.0) -> None:
        super().__init__(reason)
        self.wait_s = wait_s


class RefusedError(Exception):
    """The receiver will never take this payload."""


class Sink(Route, Protocol):
    @property
    def most_entries(self) -> int:
        """How many payloads one call of `send` can take."""

    def send(self, payloads: Sequence[bytes]) -> None: ...

    def probe(self) -> str:
        """Try the connection without leaving anything there. Return what was learnt, or raise."""


class Delivery(Worker):
    """An entry is removed only after it was taken, so each is delivered at least once.

    Of several workers, the one that has the sink's duty sends. It keeps that while it backs off.
    """

    def __init__(self, store: Store, roster: Duties, sink: Sink) -> None:
        self.sink, self.trouble = sink, ""
        self._store, self._roster, self._duty = store, roster, f"sink {sink.name}"
        self._work = threading.Event()
        self._sent: list[outbox.Entry] = []  # and not yet removed; a failing store must not repeat them
        super().__init__(self._duty)

    def wake(self) -> None:
        self._work.set()

    def stop(self) -> None:
        """Go on only while the queue drains without trouble."""
        super().stop()
        self._work.set()

    def _run(self) -> None:
        wait_s = FIRST_WAIT_S
        while True:
            self._work.clear()
            stopping = self._stopping.is_set()
            try:
                self._drain()
            except Exception as error:  # the thread must outlive any fault, or alarms would stop silently
                self._note_trouble(error)
                asked_s = (
                    min(error.wait_s, LONGEST_RETRY_AFTER_S) if isinstance(error, TryLaterError) else 0.0
                )
                if self._stopping.wait(max(asked_s, wait_s * random.uniform(0.75, 1))):
                    return
                wait_s = min(2 * wait_s, LONGEST_WAIT_S)
                continue
            if stopping:
                return
            wait_s = FIRST_WAIT_S
            self._work.wait(LOOK_EVERY_S)

    def _drain(self) -> None:
        self._remove_sent()
        while self._has_work() and self._roster.take(self._duty):
            with self._store.read() as connection:
                entries = outbox.oldest(
                    connection, self.sink.name, max(self.sink.most_entries, AT_ONCE), MOST_BYTES
                )
            try:
                for start in range(0, len(entries), self.sink.most_entries):
                    if start and not self._roster.take(self._duty):
                        break
                    self._deliver(entries[start : start + self.sink.most_entries])
            finally:
                self._remove_sent()
            if self.trouble:
                log.info("%s works again", self.sink.name)
                self.trouble = ""
        self._roster.give_up(self._duty)
        self.trouble = ""

    def _has_work(self) -> bool:
        with self._store.read() as connection:
            return outbox.oldest_waiting_ns(connection, self.sink.name) is not None

    def _remove_sent(self) -> None:
        if self._sent:
            with self._store.write() as connection:
                outbox.remove(connection, self._sent)
            self._sent = []

    def _deliver(self, entries: Sequence[outbox.Entry]) -> None:
        try:
            self.sink.send([entry.payload for entry in entries])
        except RefusedError as refusal:
            if len(entries) > 1:  # find the one at fault
                self._deliver(entries[: len(entries) // 2])
                self._deliver(entries[len(entries) // 2 :])
                return
            log.error("%s refused an entry, which is kept until the next start: %s", self.sink.name, refusal)
            with self._store.write() as connection:
                outbox.park(connection, entries[0], str(refusal))
        else:
            self._sent += entries

    def _note_trouble(self, error: Exception) -> None:
        if str(error) != self.trouble:
            expected = isinstance(error, TryLaterError | StoreError)
            log.warning("%s: %s; its queue is kept and retried", self.sink.name, error, exc_info=not expected)
        self.trouble = str(error) or type(error).__name__
