"""What the store needs of a database."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from typing import Protocol

from sqlalchemy import Connection

from couplingwatch.service.common.errors import UnreachableError


class StoreError(Exception):
    """The database failed, so the transaction may not be acknowledged. It may work later."""


class AbsentError(UnreachableError):
    """The server is down, starting or full, which waiting may cure."""


class LeaderLocks(Protocol):
    """Jobs that only one worker may do at a time."""

    def take(self, name: str) -> bool:
        """Whether this worker has a duty, now that it has tried to get it."""

    def give_up(self, name: str) -> None: ...

    def vacant(self, names: Collection[str]) -> set[str]:
        """Those that no worker has."""


class Database(Protocol):
    @property
    def place(self) -> str:
        """Where it is, for messages. It holds no secret."""

    @property
    def is_shared(self) -> bool: ...

    @property
    def is_busy(self) -> bool:
        """Whether even a small write would now have to wait for another."""

    @property
    def leader_locks(self) -> LeaderLocks: ...

    def write(self) -> AbstractContextManager[Connection]: ...

    def read(self) -> AbstractContextManager[Connection]: ...

    def close(self) -> None: ...
