"""Handles the signals that stop the service."""

import signal
import time


class StopSignal:
    """Turns SIGTERM and Ctrl+C into a request for a graceful shutdown."""

    def __init__(self) -> None:
        self.received = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._receive)

    def wait(self) -> None:
        while not self.received:  # a handler may not take locks, so there is no event to wait on
            time.sleep(0.1)

    def _receive(self, _number: int, _frame: object) -> None:
        self.received = True
