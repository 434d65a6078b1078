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

FIRST_WAIT_S = 0.5
LONGEST_WAIT_S = 30.0
LONGEST_RETRY_AFTER_S = 600.0
MOST_BYTES = 2**20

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
    """An entry is removed only after it was taken, so each is delivered at least once."""

    def __init__(self, store: Store, sink: Sink) -> None:
        self.sink, self.trouble = sink, ""
        self._store = store
        self._work = threading.Event()
        super().__init__(f"sink {sink.name}")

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
            self._work.wait()

    def _drain(self) -> None:
        while True:
            with self._store.read() as connection:
                entries = outbox.oldest(connection, self.sink.name, self.sink.most_entries, MOST_BYTES)
            if not entries:
                return
            self._deliver(entries)
            if self.trouble:
                log.info("%s works again", self.sink.name)
                self.trouble = ""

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
            with self._store.write() as connection:
                outbox.remove(connection, entries)

    def _note_trouble(self, error: Exception) -> None:
        if str(error) != self.trouble:
            expected = isinstance(error, TryLaterError | StoreError)
            log.warning("%s: %s; its queue is kept and retried", self.sink.name, error, exc_info=not expected)
        self.trouble = str(error) or type(error).__name__
