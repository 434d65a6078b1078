"""A thread of the service that can be asked to stop."""

import threading
from abc import ABC, abstractmethod


class Worker(ABC):
    def __init__(self, name: str) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def join(self, timeout_s: float) -> None:
        self._thread.join(timeout_s)

    @abstractmethod
    def _run(self) -> None:
        """Work until `_stopping` is set."""


class Source(Worker):
    """One that brings readings. `trouble` is empty while all is well."""

    name: str
    trouble: str
    lag: int | None = None  # in messages
    is_exclusive = False  # whether only one of several workers may run it
    holds_readings = False  # whether it keeps in memory what nobody could send again

    def details(self) -> dict[str, object]:
        """What else /api/v1/status shows of it."""
        return {}
