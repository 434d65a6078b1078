"""The database that several workers share. Its locks are all the coordination that they have."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, Engine, create_engine

from ...errors import InputError
from .base import StoreError

OLDEST_VERSION = 14
APPLICATION = "couplingwatch"

# A worker that freezes in the middle of a statement is past the reach of the server's timeouts.
_END_STALLED = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE application_name = %s AND datname = current_database() AND usename = current_user
      AND wait_event_type = 'Client' AND state_change < clock_timestamp() - make_interval(secs => %s)
      AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE wait_event_type = 'Lock')
"""
_PREFERRED = """
    SELECT set_config(name, CASE name WHEN 'synchronous_commit' THEN 'on' ELSE 'lz4' END, false)
    FROM pg_settings
    WHERE name = 'synchronous_commit' AND setting = 'off'
       OR name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)
"""
_DUTY_KEY = "hashtext(current_schema()), hashtext(%s)"

log = logging.getLogger(__name__)


class Postgresql:
    is_shared = True

    def __init__(self, url: str, takeover_s: float) -> None:
        self._takeover_s = takeover_s
        try:
            given: dict[str, Any] = conninfo_to_dict(url)
        except psycopg.Error:  # its message would quote the password
            raise InputError(
                "[store] url_env: the address must be like postgresql://user:password@host/database, "
                "with signs such as @ and % in the password percent-encoded"
            ) from None
        self.place = f"PostgreSQL database {given.get('dbname', '')} at {given.get('host', 'this machine')}"
        self._parameters = {
            "connect_timeout": 5,
            "keepalives_idle": 5,
            "keepalives_interval": 2,
            "tcp_user_timeout": int(2000 * takeover_s),
            **given,
            "application_name": APPLICATION,
            "client_encoding": "utf8",
        }
        patience = f"{round(1000 * takeover_s)}ms"
        self._writers = self._engine(
            "READ COMMITTED",
            idle_in_transaction_session_timeout=patience,
            lock_timeout=f"{round(4 * takeover_s)}s",
        )
        self._readers = self._engine("REPEATABLE READ", default_transaction_read_only="on")
        self.duties = AdvisoryDuties(self, takeover_s)

    def connect(self, **settings: str) -> psycopg.Connection[Any]:
        connection = psycopg.connect(**self._parameters, autocommit=True)
        if connection.info.server_version < OLDEST_VERSION * 10_000:
            connection.close()
            raise InputError(f"{self.place}: is older than version {OLDEST_VERSION}; upgrade the server")
        connection.execute(_PREFERRED)
        for name, value in settings.items():
            connection.execute("SELECT set_config(%s, %s, false)", (name, value))
        return connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        self.duties.start_watching()
        with self._writers.begin() as connection:
            yield connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._readers.begin() as connection:
            yield connection

    def close(self) -> None:
        self.duties.close()
        self._writers.dispose()
        self._readers.dispose()

    def _engine(self, isolation_level: str, **settings: str) -> Engine:
        def connect() -> psycopg.Connection[Any]:
            connection = self.connect(**settings)
            connection.autocommit = False
            return connection

        return create_engine(
            "postgresql+psycopg://",
            creator=connect,
            isolation_level=isolation_level,
            use_native_hstore=False,
            pool_pre_ping=True,
            pool_size=3,
            max_overflow=7,
        )


class AdvisoryDuties:
    """Each is a lock of one session, which the server ends when its worker dies or stays silent."""

    def __init__(self, database: Postgresql, takeover_s: float) -> None:
        self._database, self._takeover_s = database, takeover_s
        self._session: psycopg.Connection[Any] | None = None
        self._held: set[str] = set()
        self._mutex, self._closing = threading.Lock(), threading.Event()
        self._watcher: threading.Thread | None = None

    def take(self, name: str) -> bool:
        self.start_watching()
        with self._in_session() as session:
            if name in self._held:
                session.execute("SELECT 1")  # fails if the session, and so the lock, is gone
            elif session.execute(f"SELECT pg_try_advisory_lock({_DUTY_KEY})", (name,)).fetchone() == (True,):
                self._held.add(name)
            return name in self._held

    def give_up(self, name: str) -> None:
        if name in self._held:
            with suppress(StoreError), self._in_session() as session:
                session.execute(f"SELECT pg_advisory_unlock({_DUTY_KEY})", (name,))
                self._held.discard(name)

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
        """Keep this worker's session alive, and end those of frozen workers that hold others up."""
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
                    self._session = self._database.connect(
                        idle_session_timeout=f"{round(1000 * self._takeover_s)}ms"
                    )
                yield self._session
            except psycopg.Error as error:
                self._end_session()
                raise StoreError(" ".join(str(error).split())) from error

    def _end_session(self) -> None:
        self._held.clear()
        if self._session is not None:
            self._session.close()
            self._session = None
