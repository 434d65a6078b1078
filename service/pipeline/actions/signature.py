"""The name and the reason that come with every action of a person."""

from typing import Annotated

from pydantic import Field

from couplingwatch.service.config.plant.fields import Name, Section


class Signed(Section):
    who: Name
    why: Annotated[str, Field(max_length=2000)] = ""
