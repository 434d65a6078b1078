"""What the sources that hold a connection share."""

import logging
import ssl
from collections.abc import Sequence

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.config.plant.connections import Kafka
from couplingwatch.service.config.plant.fields import secret
from couplingwatch.service.config.plant.sources import Mqtt
from couplingwatch.service.store.database import StoreError

from ..background import Source
from ..clients.http import tls_context
from ..intake import Intake, Message

RETRY_S = 2.0

log = logging.getLogger(__name__)


class StreamSource(Source):
    def __init__(self, name: str, intake: Intake) -> None:
        self.name, self.trouble, self._intake = name, "not connected yet", intake
        super().__init__(name)

    def _store(self, messages: Sequence[Message]) -> bool:
        """Try until the messages are durable, and for a last time once the source is to stop."""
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
        """Log a trouble once. An empty one says that all is well."""
        if trouble and trouble != self.trouble:
            log.warning("%s; retrying", trouble, exc_info=with_traceback)
        self.trouble = trouble


def client_tls(settings: Kafka | Mqtt, table: str) -> ssl.SSLContext:
    context = tls_context(settings.ca_file)
    if settings.certificate_file:
        password = secret(settings.key_password_env, f"{table} key_password_env")
        try:
            context.load_cert_chain(settings.certificate_file, settings.key_file, password or "")
        except OSError as error:
            raise InputError(
                f"{settings.certificate_file}: cannot be loaded ({error.strerror}); "
                "check certificate_file, key_file and key_password_env"
            ) from None
    return context
