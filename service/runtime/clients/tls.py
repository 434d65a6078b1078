"""TLS contexts for outgoing connections."""

import ssl
from pathlib import Path

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.config.plant.connections import Kafka
from couplingwatch.service.config.plant.fields import secret
from couplingwatch.service.config.plant.sources import Mqtt


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Build a context that trusts the given authority, or else those that the system trusts."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(
            f"{ca_file}: cannot be read as a certificate ({error.strerror}); check ca_file"
        ) from None


def client_tls(settings: Kafka | Mqtt, table: str) -> ssl.SSLContext:
    """Build the context for a broker, with the client certificate if the plant file names one."""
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
