"""Loads the certificates for an OPC UA connection, and checks the security that a server offers."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.common.text import read_head
from couplingwatch.service.config.plant.fields import secret
from couplingwatch.service.config.plant.sources import OpcUa

LARGEST_FILE_BYTES = 2**20
_POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "none": security_policies.SecurityPolicyNone,
    "basic256sha256": security_policies.SecurityPolicyBasic256Sha256,
    "aes128sha256rsaoaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "aes256sha256rsapss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_MODES = {"sign": ua.MessageSecurityMode.Sign, "signandencrypt": ua.MessageSecurityMode.SignAndEncrypt}

Loaded = TypeVar("Loaded")


class Security:
    """A connection's credentials. They are loaded at once, so that a bad one stops the start."""

    def __init__(self, settings: OpcUa) -> None:
        self._username = settings.username
        self._password = secret(settings.password_env, "[[opcua]] password_env")
        self._policy, self._mode = _POLICIES[settings.security_policy], ua.MessageSecurityMode.None_
        self._server: x509.Certificate | None = None
        if settings.certificate_file and settings.key_file and settings.server_certificate_file:
            self._mode = _MODES[settings.security_mode]
            self._server = _certificate(settings.server_certificate_file)
            self._own = _certificate(settings.certificate_file)
            self._uri = _application_uri(self._own, settings.certificate_file)
            password = secret(settings.key_password_env, "[[opcua]] key_password_env")
            self._key = _key(settings.key_file, password, self._own)

    def mismatch(self, endpoints: Sequence[ua.EndpointDescription]) -> str:
        """Explain why no endpoint fits, or return "". The server itself often only disconnects."""
        wanted = (self._policy.URI, self._mode)
        fitting = [each for each in endpoints if (each.SecurityPolicyUri, each.SecurityMode) == wanted]
        if not fitting:
            offers = dict.fromkeys(
                f"{str(each.SecurityPolicyUri).rpartition('#')[2]} with {each.SecurityMode.name.rstrip('_')}"
                for each in endpoints
            )
            return f"offers only {', '.join(offers)}; set security_policy and security_mode to one of those"
        if self._server and all(self._server != uacrypto.x509_from_der(e.ServerCertificate) for e in fitting):
            return (
                "shows another certificate than server_certificate_file; "
                "if the server's was renewed, copy the new one"
            )
        return ""

    async def apply(self, client: Client) -> None:
        if self._username:
            client.set_user(self._username)
            client.set_password(self._password or "")
        if self._server:
            client.application_uri = self._uri
            own, server = uacrypto.der_from_x509(self._own), uacrypto.der_from_x509(self._server)
            await client.set_security(self._policy, own, self._key, None, server, self._mode)


def _load(path: Path, hint: str, pem: Callable[[bytes], Loaded], der: Callable[[bytes], Loaded]) -> Loaded:
    data = read_head(path, LARGEST_FILE_BYTES)
    try:
        return pem(data) if b"-----BEGIN" in data else der(data)
    except (ValueError, TypeError):
        raise InputError(f"{path}: cannot be loaded; {hint}") from None


def _certificate(path: Path) -> x509.Certificate:
    hint = "give a certificate in PEM or DER form"
    return _load(path, hint, x509.load_pem_x509_certificate, x509.load_der_x509_certificate)


def _key(path: Path, password: str | None, certificate: x509.Certificate) -> bytes:
    passphrase = password.encode() if password else None
    key = _load(
        path,
        "give a private key in PEM or DER form, and key_password_env only if it has a password",
        lambda data: serialization.load_pem_private_key(data, passphrase),
        lambda data: serialization.load_der_private_key(data, passphrase),
    )
    if key.public_key() != certificate.public_key():
        raise InputError(f"{path}: is not the key of certificate_file; give the two that were made together")
    return key.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _application_uri(certificate: x509.Certificate, path: Path) -> str:
    """Read the application URI from a certificate. Servers refuse a client that gives any other."""
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise InputError(f"{path}: names no application; make it with subjectAltName=URI:urn:couplingwatch")
