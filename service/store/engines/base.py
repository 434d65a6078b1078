"""The interfaces and errors that the database engines share."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Protocol

from sqlalchemy import Connection

from couplingwatch.service.common.errors import UnreachableError


class StoreError(Exception):
    """The database failed, so the data must not be acknowledged. A later attempt may succeed."""


class DatabaseUnavailableError(UnreachableError):
    """The database server is down, starting or out of connections, so waiting may help."""


class LeaderLocks(Protocol):
    """Named locks for jobs that only one worker may do at a time."""

    def take(self, name: str) -> bool:
        """Try to take a lock without waiting, and return whether this worker holds it."""

    def give_up(self, name: str) -> None: ...

    def vacant(self, names: Collection[str]) -> set[str]:
        """Return the names of the locks that no worker holds."""


class Database(Protocol):
    @property
    def place(self) -> str:
        """Describe the database's location for messages, without any secret."""

    @property
    def is_shared(self) -> bool: ...

    @property
    def is_busy(self) -> bool:
        """Return whether even a small write would have to wait for another."""

    @property
    def leader_locks(self) -> LeaderLocks: ...

    def write(self) -> AbstractContextManager[Connection]: ...

    def read(self) -> AbstractContextManager[Connection]: ...

    def close(self) -> None: ...
