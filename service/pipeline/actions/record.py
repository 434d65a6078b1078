"""A maintenance record, as people send it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from couplingwatch.service.config.plant.fields import Name, Number, Word

from ..maintenance.kinds import KEYS, RecordKind
from .signature import Signed


class Record(Signed):
    kind: Annotated[RecordKind, Word]
    coupling: Name = Field(description="The coupling's id. For baseline-accepted, a train's id will do.")
    serial: Name | None = Field(None, description="The part that is fitted now.")
    hours_before: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    vacated_serial: Name | None = Field(None, description="What is now fitted where a moved part came from.")
    mode: Name | None = Field(None, description="A failure mode of the FMECA.")
    finding: Annotated[Literal["sound", "damaged"], Word] | None = None
    exposure: Annotated[Literal["heat", "overload"], Word] | None = None
    angle: Name | None = None
    offset: Name | None = None
    spacer_length: Name | None = None
    axial: Name | None = None
    stress: Name | None = None
    stiffness: Name | None = Field(None, description='Axial, such as "9 kN/mm".')
    when_new: Name | None = Field(None, description="Default: the first stiffness recorded for this serial.")

    @property
    def details(self) -> dict[str, str]:
        given = self.model_dump(exclude_none=True, exclude={"who", "why", "kind"})
        return {name: str(value) for name, value in given.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, optional = KEYS[self.kind]
        if missing := [name for name in needed if name not in self.details]:
            raise ValueError(f"a record of kind {self.kind} needs {' and '.join(missing)}")
        if unused := self.details.keys() - {"coupling", *needed, *optional}:
            raise ValueError(f"a record of kind {self.kind} has no use for {' or '.join(sorted(unused))}")
        return self
