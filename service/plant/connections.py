"""The servers that a plant file names. Secrets stay in the environment."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..errors import quoted
from .fields import File, Name, Section, Url, Word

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


class Http(Section):
    host: Name = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = DEFAULT_PORT
    token_env: Name | None = None

    @property
    def own_url(self) -> str:
        """Where a client on the same machine finds the service."""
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
    token_env: Name | None = None
    ca_file: File | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.webhook is None) == (self.webhook_env is None):
            raise ValueError("give either webhook or webhook_env")
        return self
