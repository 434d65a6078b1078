"""The PostgreSQL engine, which several workers can share. They coordinate only through its locks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, Engine, ExecutionContext, create_engine, event

from couplingwatch.service.common.errors import InputError, UnreachableError

from .advisory import APPLICATION, AdvisoryLocks, one_line
from .base import DatabaseUnavailableError

OLDEST_VERSION = 14
_SERVER_IS_FULL = ("too many", "connection slots")

_SESSION_SETTINGS = """
    SELECT set_config(name, CASE name WHEN 'synchronous_commit' THEN 'on' ELSE 'lz4' END, false)
    FROM pg_settings
    WHERE name = 'synchronous_commit' AND setting = 'off'
       OR name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)
"""
_PROBE_QUERY = """
    SELECT current_setting('server_version'), current_setting('transaction_read_only') = 'on',
      current_setting('fsync') = 'on', to_regclass('alembic_version') IS NOT NULL,
      CASE WHEN to_regclass('trains') IS NULL THEN has_schema_privilege(current_schema(), 'CREATE')
           ELSE has_table_privilege('trains', 'UPDATE') END
"""


def _choose_format(
    cursor: psycopg.Cursor[Any], _sql: str, _values: object, context: ExecutionContext
) -> None:
    """Fetch marked queries in binary, to avoid hexadecimal. Some catalogue queries work only as text."""
    if context.execution_options.get("gives_bytes"):
        cursor.format = psycopg.pq.Format.BINARY


class Postgresql:
    is_shared, is_busy = True, False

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
        idle_timeout = f"{round(1000 * takeover_s)}ms"
        self._writers = self._engine(
            "READ COMMITTED",
            idle_in_transaction_session_timeout=idle_timeout,
            lock_timeout=f"{round(4 * takeover_s)}s",
        )
        self._readers = self._engine("REPEATABLE READ", default_transaction_read_only="on")
        self.leader_locks = AdvisoryLocks(self.connect, takeover_s)

    def connect(self, **settings: str) -> psycopg.Connection[Any]:
        connection = psycopg.connect(**self._parameters, autocommit=True)
        if connection.info.server_version < OLDEST_VERSION * 10_000:
            connection.close()
            raise InputError(f"{self.place}: is older than version {OLDEST_VERSION}; upgrade the server")
        connection.execute(_SESSION_SETTINGS)
        for name, value in settings.items():
            connection.execute("SELECT set_config(%s, %s, false)", (name, value))
        return connection

    def probe(self) -> str:
        """Describe the database without writing to it, or raise the reason that a worker cannot use it."""
        was_up = self._is_up()
        try:
            with self.connect() as connection:
                ((version, is_read_only, syncs, has_store, has_rights),) = connection.execute(_PROBE_QUERY)
        except psycopg.Error as error:
            reason = f"{self.place}: {one_line(error)}"
            if was_up and self._is_up() and not any(words in reason for words in _SERVER_IS_FULL):
                raise UnreachableError(f"{reason}; check the address in [store] url_env") from None
            raise DatabaseUnavailableError(
                f"{reason}; check [store] url_env, and that the server runs"
            ) from None
        if is_read_only:  # as a standby is, until it takes over
            raise DatabaseUnavailableError(
                f"{self.place}: is read-only; give the address of the primary server"
            )
        if not has_rights:
            raise UnreachableError(
                f"{self.place}: this user may not write there; make it the database's owner"
            )
        content = "holds a store" if has_store else "holds no store yet, which `serve` will make"
        warning = "" if syncs else ". Its fsync is off, so a power cut can lose what was acknowledged"
        return f"{self.place}, version {version.split()[0]}, {content}{warning}"

    @contextmanager
    def write(self) -> Iterator[Connection]:
        self.leader_locks.start_watching()
        with self._writers.begin() as connection:
            yield connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._readers.begin() as connection:
            yield connection

    def close(self) -> None:
        self.leader_locks.close()
        self._writers.dispose()
        self._readers.dispose()

    def _is_up(self) -> bool:
        """Ping the server. Unlike the text of an error, the result does not depend on its language."""
        return psycopg.pq.PGconn.ping(make_conninfo(**self._parameters).encode()) == psycopg.pq.Ping.OK

    def _engine(self, isolation_level: str, **settings: str) -> Engine:
        def connect() -> psycopg.Connection[Any]:
            connection = self.connect(**settings)
            connection.autocommit = False
            return connection

        engine = create_engine(
            "postgresql+psycopg://",
            creator=connect,
            isolation_level=isolation_level,
            use_native_hstore=False,
            pool_pre_ping=True,
            pool_size=3,
            max_overflow=7,
        )
        event.listen(engine, "do_execute", _choose_format)
        return engine
