"""The plant file's [store] table: where state and history are kept, and for how long."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from .fields import Duration, Name, Section, key, secret

DAY_S = 86400.0
_Never = BeforeValidator(lambda text: None if str(text).strip().lower() == "never" else text)


class Storage(Section):
    url_env: Name | None = None
    takeover_s: Annotated[Duration, Field(ge=6, le=600)] = key("takeover_after", 15.0)
    thin_after_s: Annotated[Duration | None, _Never] = key("thin_after", 400 * DAY_S)
    thin_to_s: Annotated[Duration, Field(ge=1, le=DAY_S)] = key("thin_to", 3600.0)
    delete_after_s: Annotated[Duration | None, _Never] = key("delete_after", None)

    def url(self) -> str | None:
        return secret(self.url_env, "[store] url_env")
