"""Leader locks on PostgreSQL, and a watchdog that ends the transactions of frozen workers."""

import logging
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg

from .base import StoreError

APPLICATION = "couplingwatch"

# A worker that freezes in the middle of a statement is past the reach of the server's timeouts.
_END_STALLED = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE application_name = %s AND datname = current_database() AND usename = current_user
      AND wait_event_type = 'Client' AND state_change < clock_timestamp() - make_interval(secs => %s)
      AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE wait_event_type = 'Lock')
"""
_LOCK_KEY = "hashtext(current_schema()), hashtext(%s)"
_VACANT = """
    SELECT name FROM unnest(%s::text[]) AS name WHERE hashtext(name)::oid NOT IN (
      SELECT objid FROM pg_locks JOIN pg_database ON database = pg_database.oid
      WHERE datname = current_database() AND locktype = 'advisory' AND objsubid = 2
        AND classid = hashtext(current_schema())::oid)
"""

log = logging.getLogger(__name__)


def one_line(error: psycopg.Error) -> str:
    return " ".join(str(error).split())


class AdvisoryLocks:
    """Leader locks held by one session, which the server ends when its worker dies or stays silent."""

    def __init__(self, connect: Callable[..., psycopg.Connection[Any]], takeover_s: float) -> None:
        self._connect, self._takeover_s = connect, takeover_s
        self._session: psycopg.Connection[Any] | None = None
        self._held: set[str] = set()
        self._mutex, self._closing = threading.Lock(), threading.Event()
        self._watcher: threading.Thread | None = None

    def take(self, name: str) -> bool:
        self.start_watching()
        with self._in_session() as session:
            if name in self._held:
                session.execute("SELECT 1")  # fails if the session, and so the lock, is gone
            elif session.execute(f"SELECT pg_try_advisory_lock({_LOCK_KEY})", (name,)).fetchone() == (True,):
                self._held.add(name)
            return name in self._held

    def give_up(self, name: str) -> None:
        if name in self._held:
            with suppress(StoreError), self._in_session() as session:
                session.execute(f"SELECT pg_advisory_unlock({_LOCK_KEY})", (name,))
                self._held.discard(name)

    def vacant(self, names: Collection[str]) -> set[str]:
        if not names:
            return set()
        with self._in_session() as session:
            return {name for (name,) in session.execute(_VACANT, (list(names),))}

    def start_watching(self) -> None:
        if self._watcher is None:
            self._watcher = threading.Thread(target=self._watch, name="store watch", daemon=True)
            self._watcher.start()

    def close(self) -> None:
        self._closing.set()
        if self._mutex.acquire(timeout=1):
            self._end_session()
            self._mutex.release()

    def _watch(self) -> None:
        """Keep this worker's session alive, and end the sessions of frozen workers that block others."""
        while not self._closing.wait(self._takeover_s / 5):
            with suppress(StoreError), self._in_session() as session:
                if session.execute(_END_STALLED, (APPLICATION, self._takeover_s)).rowcount:
                    log.warning("another worker stalled within a transaction, which is now rolled back")

    @contextmanager
    def _in_session(self) -> Iterator[psycopg.Connection[Any]]:
        with self._mutex:
            try:
                if self._closing.is_set():
                    raise StoreError("the store is closed")
                if self._session is None:
                    self._session = self._connect(idle_session_timeout=f"{round(1000 * self._takeover_s)}ms")
                yield self._session
            except psycopg.Error as error:
                self._end_session()
                raise StoreError(one_line(error)) from error

    def _end_session(self) -> None:
        self._held.clear()
        if self._session is not None:
            self._session.close()
            self._session = None
