"""The plant file's tables for HTTP, Kafka, InfluxDB and notifications. Secrets stay in the environment."""

import re
import socket
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from couplingwatch.service.common.errors import InputError, quoted
from couplingwatch.service.common.results import Severity

from .fields import File, Name, Section, Url, Word, key, secret

DEFAULT_PORT = 8350


def _brokers(value: Any) -> list[str]:
    brokers = [str(each).strip() for each in (value if isinstance(value, list) else str(value).split(","))]
    for broker in brokers or [""]:
        if not re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?", broker):
            raise ValueError(f"{quoted(broker)} is not a broker; write host:port, such as '127.0.0.1:9092'")
    return brokers


def _topic(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise ValueError(f"{quoted(name)} is not a Kafka topic; use letters, digits, '.', '_' and '-'")
    return name


Topic = Annotated[str, AfterValidator(_topic)]
Upper = BeforeValidator(lambda word: word.strip().upper() if isinstance(word, str) else word)


Role = Literal["ingest", "viewer", "operator"]


class Token(Section):
    name: Name
    role: Annotated[Role, Word]
    token_env: Name

    def value(self) -> str:
        return str(secret(self.token_env, f"[[http.token]] {self.name}"))


class Http(Section):
    host: Name = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = DEFAULT_PORT
    public_url: Url | None = None
    tokens: list[Token] = key("token", [])

    def own_token(self, role: Role) -> str | None:
        """Return the first token that permits a role's work and is set in this environment."""
        fitting = [each for each in self.tokens if each.role in (role, "operator")]
        for token in fitting[:-1]:
            with suppress(InputError):
                return token.value()
        return fitting[-1].value() if fitting else None

    def as_served(self, host: str, port: int) -> Self:
        """Fill in the address that notifications link to, unless the plant file gives one."""
        host = socket.gethostname() if host in ("0.0.0.0", "::") else host
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        return self.model_copy(update={"public_url": self.public_url or url})

    @property
    def own_url(self) -> str:
        """The address at which a client on the same machine reaches the service."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"


class Kafka(Section):
    bootstrap: Annotated[list[str], BeforeValidator(_brokers)]
    topic: Topic
    group: Name = "couplingwatch"
    security_protocol: Annotated[Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], Upper] = (
        "PLAINTEXT"
    )
    sasl_mechanism: Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], Upper] = "PLAIN"
    username: Name | None = None
    password_env: Name | None = None
    ca_file: File | None = None
    certificate_file: File | None = None
    key_file: File | None = None
    key_password_env: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        uses_sasl = self.security_protocol.startswith("SASL")
        if uses_sasl and not (self.username and self.password_env):
            raise ValueError(f"{self.security_protocol} needs username and password_env; add them")
        if not uses_sasl and (self.username or self.password_env):
            raise ValueError(
                "a username and password need security_protocol = 'SASL_SSL' or 'SASL_PLAINTEXT'"
            )
        if not self.security_protocol.endswith("SSL") and (self.ca_file or self.certificate_file):
            raise ValueError("certificates need security_protocol = 'SSL' or 'SASL_SSL'")
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file needs its certificate_file; add it")
        return self


class InfluxDb(Section):
    url: Url
    bucket: Name
    api: Annotated[Literal["v1", "v2"], Word] = "v2"
    org: Name = "-"
    token_env: Name | None = None
    ca_file: File | None = None


class Notify(Section):
    name: Name | None = None
    webhook: Url | None = None
    webhook_env: Name | None = None
    alertmanager: Url | None = None
    kafka_topic: Topic | None = None
    apprise: str | None = None
    apprise_env: Name | None = None
    min_severity: Annotated[Severity, Word] = Severity.ADVISORY
    trains: list[Name] | None = None
    from_escalation: Annotated[int, Field(ge=0, le=3)] = 0
    token_env: Name | None = None
    ca_file: File | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        targets = ("webhook", "webhook_env", "alertmanager", "kafka_topic", "apprise", "apprise_env")
        if sum(getattr(self, each) is not None for each in targets) != 1:
            raise ValueError(f"give exactly one of {', '.join(targets)}")
        return self
