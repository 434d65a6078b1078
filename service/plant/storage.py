"""The plant file's [store] table: where state and history are kept, and for how long."""

from typing import Annotated

from pydantic import Field

from .fields import Duration, Name, Section, key, secret


class Storage(Section):
    url_env: Name | None = None
    takeover_s: Annotated[Duration, Field(ge=6, le=600)] = key("takeover_after", 15.0)

    def url(self) -> str | None:
        return secret(self.url_env, "[store] url_env")
