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
AT_ONCE = 20  # may be sent before their removal, rather than wait for a batch of readings
MOST_UNREMOVED = 1000  # while the store can be read but not written
LOOK_EVERY_S = 0.5  # for entries that other workers queued

log = logging.getLogger(__name__)


class Sink(Route, Protocol):
    @property
    def most_entries(self) -> int:
        """How many payloads one call of `send` can take."""

    def send(self, payloads: Sequence[bytes]) -> None: ...

    def probe(self) -> str:
        """Try the connection without leaving anything there. Return what was learnt, or raise."""


class Delivery(Worker):
    """An entry is removed only after it was taken, so each is delivered at least once.

    Of several workers, the one that has the sink's duty sends. After a failure it lets the others try, as
    the fault may be in its own network, unless the receiver has asked for a pause.
    """

    def __init__(self, store: Store, election: LeaderLocks, sink: Sink) -> None:
        self.sink, self.trouble = sink, ""
        self._store, self._election, self._duty = store, election, f"sink {sink.name}"
        self._work = threading.Event()
        self._sent: list[int] = []  # the ids of those not yet removed, which a crash would repeat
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
                asked_s = error.wait_s if isinstance(error, TryLaterError) else 0.0
                if not asked_s and not self._sent:
                    self._election.give_up(self._duty)
                if self._stopping.wait(max(asked_s, wait_s * random.uniform(0.75, 1))):
                    return
                wait_s = FIRST_WAIT_S if isinstance(error, StoreError) else min(2 * wait_s, LONGEST_WAIT_S)
                continue
            if stopping:
                return
            if not self.trouble:
                wait_s = FIRST_WAIT_S
            self._work.wait(LOOK_EVERY_S)

    def _drain(self) -> None:
        try:
            while self._has_work():
                if not self._election.take(self._duty):
                    return
                self._send_oldest()
        finally:
            self._try_to_remove_sent()
        self._remove_sent()
        self._election.give_up(self._duty)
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
        elif len(self._sent) >= AT_ONCE or not self._store.is_busy:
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
