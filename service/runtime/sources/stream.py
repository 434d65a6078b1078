"""The base class of sources that hold a connection."""

import logging
from collections.abc import Sequence

from couplingwatch.service.store.database import StoreError

from ..background import Source
from ..intake import Intake, Message

RETRY_S = 2.0

log = logging.getLogger(__name__)


class StreamSource(Source):
    def __init__(self, name: str, intake: Intake) -> None:
        self.name, self.trouble, self._intake = name, "not connected yet", intake
        super().__init__(name)

    def _store(self, messages: Sequence[Message]) -> bool:
        """Retry until the messages are stored. Return False if the last try, at shutdown, fails."""
        while True:
            is_last_try = self._stopping.is_set()
            try:
                self._intake.take_stream(messages)
            except StoreError as error:
                self._note_trouble(f"the store failed ({error}), so readings from {self.name} wait")
                if is_last_try:
                    return False
                self._stopping.wait(RETRY_S)
            else:
                return True

    def _note_trouble(self, trouble: str, *, with_traceback: bool = False) -> None:
        """Set the current error, and log it if it is new. An empty string clears it."""
        if trouble and trouble != self.trouble:
            log.warning("%s; retrying", trouble, exc_info=with_traceback)
        self.trouble = trouble
