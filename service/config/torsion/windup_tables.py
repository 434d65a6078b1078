"""The `[windup]` of a torsion file: torques, and what each indicator read under them."""

from typing import Self

from pydantic import Field, model_validator

from couplingwatch.reliability.torsion.windup import Windup, wind_up
from couplingwatch.service.common.units import Dimension, parse_quantity

from ..element.fields import Size, Table, Torque
from ..plant.fields import Name, key


class _Indicator(Table):
    name: Name | None = None
    radius_m: Size | None = key("radius", None)
    readings: list[str] = Field(examples=['["0 mm", "0.2 mm"]'])

    @model_validator(mode="after")
    def _check(self) -> Self:
        if max(map(abs, self.turns_rad()), default=0) > 1:
            raise ValueError("a reading comes to a turn of over 57 deg; check its unit and the radius")
        return self

    def turns_rad(self) -> list[float]:
        try:
            if self.radius_m is None:
                return [parse_quantity(each, Dimension.ANGLE) for each in self.readings]
            return [parse_quantity(each, Dimension.LENGTH) / self.radius_m for each in self.readings]
        except ValueError as error:
            raise ValueError(
                f"{error}. Readings are lengths if there is a radius, and angles if not"
            ) from None


class WindupTable(Table):
    torques_nm: list[Torque] = key("torque", min_length=1, examples=['["0 N*m", "500 N*m"]'])
    indicators: list[_Indicator] = key(
        "indicator", min_length=1, examples=["[{radius = ..., readings = ...}]"]
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, each in zip(self.names[-len(self.indicators) :], self.indicators, strict=True):
            if len(each.readings) != len(self.torques_nm):
                raise ValueError(
                    f"{name!r} has {len(each.readings)} readings for {len(self.torques_nm)} torques; "
                    "give one for each"
                )
        self.result()
        return self

    @property
    def names(self) -> list[str]:
        """The names of the places between which the twist is measured."""
        names = [each.name or f"indicator {number}" for number, each in enumerate(self.indicators, start=1)]
        return names if len(names) > 1 else ["ground", *names]

    def result(self) -> Windup:
        return wind_up(self.torques_nm, [each.turns_rad() for each in self.indicators])
