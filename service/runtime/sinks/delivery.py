"""Drains one sink's queue in order, retrying with back-off."""

import logging
import random
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol

from couplingwatch.service.pipeline.plant import Route
from couplingwatch.service.store import outbox
from couplingwatch.service.store.database import Store, StoreError
from couplingwatch.service.store.engines.base import LeaderLocks

from ..background import Worker
from ..clients.errors import RefusedError, TryLaterError

FIRST_WAIT_S = 0.5
LONGEST_WAIT_S = 30.0
MOST_BYTES = 2**20
REMOVAL_BATCH = 20  # sent entries that may wait for removal while the store is busy
MOST_UNREMOVED = 1000  # while the store can be read but not written
POLL_EVERY_S = 0.5  # for entries that other workers queued

log = logging.getLogger(__name__)


class Sink(Route, Protocol):
    """A destination for outbox entries. `send` raises TryLaterError or RefusedError if it fails."""

    @property
    def most_entries(self) -> int:
        """Return the largest number of payloads that one call of `send` accepts."""

    def send(self, payloads: Sequence[bytes]) -> None: ...

    def probe(self) -> str:
        """Test the connection without sending data. Return a description, or raise."""


class Delivery(Worker):
    """The thread that sends one sink's entries, each at least once.

    Only the worker that holds the sink's leader lock sends. After a failure it releases the lock, because the
    fault may be in its own network, unless the receiver has asked for a pause.
    """

    def __init__(self, store: Store, election: LeaderLocks, sink: Sink) -> None:
        self.sink, self.trouble = sink, ""
        self._store, self._election, self._lock_name = store, election, f"sink {sink.name}"
        self._work = threading.Event()
        self._sent: list[int] = []  # ids sent but not yet removed; a crash would send them again
        super().__init__(self._lock_name)

    def wake(self) -> None:
        self._work.set()

    def stop(self) -> None:
        """Stop once the queue is empty, or at the first failure."""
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
                asked_s = error.wait_s if isinstance(error, TryLaterError) else 0.0
                if not asked_s and not self._sent:
                    self._election.give_up(self._lock_name)
                if self._stopping.wait(max(asked_s, wait_s * random.uniform(0.75, 1))):
                    return
                wait_s = FIRST_WAIT_S if isinstance(error, StoreError) else min(2 * wait_s, LONGEST_WAIT_S)
                continue
            if stopping:
                return
            if not self.trouble:
                wait_s = FIRST_WAIT_S
            self._work.wait(POLL_EVERY_S)

    def _drain(self) -> None:
        try:
            while self._has_work():
                if not self._election.take(self._lock_name):
                    return
                self._send_oldest()
        finally:
            self._try_to_remove_sent()
        self._remove_sent()
        self._election.give_up(self._lock_name)
        self._note_recovery()

    def _has_work(self) -> bool:
        with self._store.read() as connection:
            return outbox.oldest_waiting_ns(connection, self.sink.name, self._sent) is not None

    def _send_oldest(self) -> None:
        with self._store.read() as connection:
            entries = outbox.oldest(
                connection, self.sink.name, self.sink.most_entries, MOST_BYTES, self._sent
            )
        if entries:
            self._deliver(entries)
            self._note_recovery()
        if len(self._sent) >= MOST_UNREMOVED:
            self._remove_sent()
        elif len(self._sent) >= REMOVAL_BATCH or not self._store.is_busy:
            self._try_to_remove_sent()

    def _try_to_remove_sent(self) -> None:
        with suppress(StoreError):  # a full disk must not hold back the alarms that are queued
            self._remove_sent()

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
            self._sent += [entry.id for entry in entries]

    def _note_recovery(self) -> None:
        if self.trouble:
            log.info("%s works again", self.sink.name)
            self.trouble = ""

    def _note_trouble(self, error: Exception) -> None:
        if str(error) != self.trouble:
            expected = isinstance(error, TryLaterError | StoreError)
            log.warning("%s: %s; its queue is kept and retried", self.sink.name, error, exc_info=not expected)
        self.trouble = str(error) or type(error).__name__
