"""Opens the store, brings its schema up to date, and hands out transactions."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Engine, StaticPool, create_engine, event
from sqlalchemy.exc import DBAPIError

from ..errors import InputError
from .schema import metadata

FOLDER_NAME = "couplingwatch-data"
FILE_NAME = "couplingwatch.db"


class StoreError(Exception):
    """The database failed, and nothing of the transaction was kept. It may work later."""


class Store:
    def __init__(self, engine: Engine, folder_lock: sqlite3.Connection | None = None) -> None:
        self._engine = engine
        self._folder_lock = folder_lock
        self._write_lock = threading.RLock()

    @classmethod
    def open(cls, folder: Path) -> Self:
        """The durable store in a folder, which only one process may have open."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made ({error.strerror}); choose another --data") from None
        lock = _lock(folder)
        url = URL.create("sqlite", database=str(folder / FILE_NAME))
        store = cls(_sqlite_engine(url, "journal_mode = WAL", "synchronous = FULL", max_overflow=-1), lock)
        try:
            with store.write() as connection:
                _migrate(connection, folder)
        except (StoreError, InputError) as error:
            store.close()
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{folder / FILE_NAME}: cannot be opened ({error}); restore it or choose another --data"
            ) from None
        return store

    @classmethod
    def open_to_read(cls, folder: Path) -> Self:
        """A view of a store that a running service may have open."""
        if not (folder / FILE_NAME).is_file():
            raise InputError(f"{folder}: holds no store; give the folder that `serve` uses")
        return cls(_sqlite_engine(URL.create("sqlite", database=str(folder / FILE_NAME)), "query_only = ON"))

    @classmethod
    def scratch(cls) -> Self:
        """A store for one thread and one run. SQLite moves it to a temporary file if it grows."""
        engine = _sqlite_engine(
            URL.create("sqlite"),
            "synchronous = OFF",
            poolclass=StaticPool,
            creator=lambda: sqlite3.connect(""),
        )
        store = cls(engine)
        with store.write() as connection:
            metadata.create_all(connection)
        return store

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is durable once the block ends, and leaves no trace if it raises."""
        with self._write_lock, self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    @contextmanager
    def holding_writers(self) -> Iterator[None]:
        """No other thread writes within the block."""
        with self._write_lock:
            yield

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent view, which waits for no writer."""
        with self._transaction("BEGIN") as connection:
            yield connection

    def close(self) -> None:
        self._engine.dispose()
        if self._folder_lock is not None:
            self._folder_lock.close()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except DBAPIError as error:
            raise StoreError(str(error.orig)) from error


def _sqlite_engine(url: URL, *pragmas: str, **options: Any) -> Engine:
    engine = create_engine(url, **options)

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _record: object) -> None:
        connection.isolation_level = None  # the driver would begin too late, and never for a migration
        for pragma in pragmas:
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _lock(folder: Path) -> sqlite3.Connection:
    """Hold SQLite's lock on an empty file: it works on every system, and dies with the process."""
    try:
        lock = sqlite3.connect(folder / "lock", timeout=0.5, isolation_level=None, check_same_thread=False)
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        if "locked" in str(error):
            raise InputError(
                f"{folder}: is in use by another couplingwatch; stop that one or choose another --data"
            ) from None
        raise InputError(f"{folder}: cannot be written to ({error}); check its permissions") from None
    return lock


def _migrate(connection: Connection, folder: Path) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError as error:
        raise InputError(
            f"{folder}: was written by a newer couplingwatch ({error}); upgrade this one. Nothing was changed"
        ) from None
