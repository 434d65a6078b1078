"""The element file: geometry, material, loads and method."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from couplingwatch.reliability.stress.assessment import Method
from couplingwatch.reliability.stress.criteria import steady_limit_pa
from couplingwatch.reliability.stress.element import (
    Criterion,
    Element,
    ElementMaterial,
    Loads,
    MeanStressRule,
)
from couplingwatch.reliability.stress.flange import Flange
from couplingwatch.reliability.stress.profile import FormulaProfile, Profile, TabulatedProfile

from ..plant.fields import Number, Section, Word, key, quantity
from ..plant.loading import load_toml
from ..units import Dimension, parse_quantity


@dataclass(frozen=True)
class ElementFile:
    """In SI. A load that the file leaves out is zero, and its key is not in `stated`."""

    element: Element
    material: ElementMaterial
    loads: Loads
    stated: frozenset[str]  # of "axial", "angle", "torque" and "speed"
    method: Method
    kind: str


def load_element(path: Path) -> ElementFile:
    """Raises InputError for a file that cannot be read, and for an element that cannot exist."""
    file = load_toml(path, _File)
    loads = file.load.model_dump(exclude_none=True)
    return ElementFile(
        file.element.build(),
        file.material.build(),
        Loads(**loads),
        frozenset(name.split("_")[0] for name in loads),
        Method(file.assessment.criterion, file.assessment.mean_stress),
        file.element.kind,
    )


def _between(lowest: str, highest: str, dimension: Dimension) -> AfterValidator:
    """Limits that say themselves in a user's units. They are wide, and only catch slips."""

    def check(value_si: float) -> float:
        if not parse_quantity(lowest, dimension) <= value_si <= parse_quantity(highest, dimension):
            raise ValueError(f"must lie between {lowest} and {highest}; check its sign and its unit")
        return value_si

    return AfterValidator(check)


def _whole(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a whole number")
    return value


_LENGTH, _STRESS = Dimension.LENGTH, Dimension.STRESS
Size = Annotated[float, quantity(_LENGTH), _between("0.001 mm", "10 m", _LENGTH)]
Fillet = Annotated[float, quantity(_LENGTH), _between("0 mm", "10 m", _LENGTH)]
Offset = Annotated[float, quantity(_LENGTH), _between("-10 m", "10 m", _LENGTH)]
Modulus = Annotated[float, quantity(_STRESS), _between("1 GPa", "1000 GPa", _STRESS)]
Strength = Annotated[float, quantity(_STRESS), _between("1 MPa", "10 GPa", _STRESS)]
Density = Annotated[
    float, quantity(Dimension.DENSITY), _between("100 kg/m^3", "25000 kg/m^3", Dimension.DENSITY)
]
Angle = Annotated[float, quantity(Dimension.ANGLE), _between("-10 deg", "10 deg", Dimension.ANGLE)]
Torque = Annotated[float, quantity(Dimension.TORQUE), _between("-1e6 kN*m", "1e6 kN*m", Dimension.TORQUE)]
Spin = Annotated[float, quantity(Dimension.SPEED), _between("0 rpm", "1e6 rpm", Dimension.SPEED)]


class _Table(Section):
    @model_validator(mode="before")
    @classmethod
    def _name_what_is_missing(cls, table: Any) -> Any:
        """The general message would send the user to `init`, which writes plant files."""
        fields = {field.validation_alias or name: field for name, field in cls.model_fields.items()}
        if isinstance(table, dict) and set(table) <= set(fields):  # else a misspelling explains it
            missing = [
                f"{name} = {field.examples[0]}" if field.examples else f"a table [{name}]"
                for name, field in fields.items()
                if field.is_required() and name not in table
            ]
            if missing:
                raise ValueError(f"is incomplete; add {' and '.join(missing)}, with your own values")
        return table


class _Point(_Table):
    radius_m: Size = key("radius", examples=['"50 mm"'])
    thickness_m: Size = key("thickness", examples=['"0.5 mm"'])
    height_m: Offset = key("height", 0.0)


class _Flange(_Table):
    radius_m: Size = key("radius", examples=['"90 mm"'])
    thickness_m: Size = key("thickness", examples=['"1.2 mm"'])
    fillet_m: Fillet = key("fillet", 0.0)
    held: Annotated[Literal["faces", "edge"], Word] = "faces"


_WEB = {"inner_radius", "outer_radius", "thickness"}
_KEYS_OF_KIND = {  # needed, and optional
    "contoured": (_WEB | {"exponent"}, set()),
    "corrugated": (_WEB | {"amplitude"}, {"waves", "exponent"}),
    "tabulated": ({"points"}, set()),
}
_COMMON_KEYS = {"kind", "count", "pitch", "hub", "rim"}


class _Geometry(_Table):
    kind: Annotated[Literal["contoured", "corrugated", "tabulated"], Word] = Field(examples=['"contoured"'])
    inner_radius_m: Size = key("inner_radius", 0.0)
    outer_radius_m: Size = key("outer_radius", 0.0)
    thickness_m: Size = key("thickness", 0.0)
    exponent: Number = Field(0.0, ge=-5, le=5)
    amplitude_m: Offset = key("amplitude", 0.0)
    waves: Number = Field(1.0, gt=0, le=20)
    points: list[_Point] = Field(default_factory=list)
    count: Annotated[int, BeforeValidator(_whole)] = Field(1, ge=1, le=1000)
    pitch_m: Size | None = key("pitch", None)
    hub: _Flange | None = None
    rim: _Flange | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name.removesuffix("_m") for name in self.model_fields_set}
        needed, optional = _KEYS_OF_KIND[self.kind]
        if missing := needed - given:
            raise ValueError(
                f"a {self.kind} element needs {' and '.join(sorted(missing))}; add what it lacks"
            )
        if unused := given - needed - optional - _COMMON_KEYS:
            raise ValueError(
                f"a {self.kind} element has no use for {' or '.join(sorted(unused))}; "
                "remove that, or change the kind"
            )
        self.build()
        return self

    def build(self) -> Element:
        hub, rim = (Flange(**each.model_dump()) if each else None for each in (self.hub, self.rim))
        return Element(self._profile(), self.count, hub, rim, self.pitch_m)

    def _profile(self) -> Profile:
        if self.kind != "tabulated":
            web_m = self.inner_radius_m, self.outer_radius_m, self.thickness_m
            return FormulaProfile(*web_m, self.exponent, self.amplitude_m, self.waves)
        if len(self.points) < 2:
            raise ValueError("points needs two or more; give at least the web's inner and outer edges")
        for number, (last, point) in enumerate(pairwise(self.points), start=2):
            if point.radius_m <= last.radius_m:
                raise ValueError(
                    f"point {number}, at {point.radius_m * 1e3:g} mm, is not beyond the one before it; "
                    "list the points from the hub outwards, each radius once"
                )
        rows = [(point.radius_m, point.thickness_m, point.height_m) for point in self.points]
        return TabulatedProfile(*zip(*rows, strict=True))


class _Material(_Table):
    elastic_modulus_pa: Modulus = key("elastic_modulus", examples=['"200 GPa"'])
    poisson: Number = Field(ge=0, le=0.45, examples=["0.3"])
    density_kg_per_m3: Density = key("density", examples=['"7850 kg/m^3"'])
    ultimate_strength_pa: Strength = key("ultimate_strength", examples=['"1200 MPa"'])
    fatigue_strength_pa: Strength = key("fatigue_strength", examples=['"550 MPa"'])
    yield_strength_pa: Strength | None = key("yield_strength", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, value_pa in (("fatigue", self.fatigue_strength_pa), ("yield", self.yield_strength_pa)):
            if value_pa and value_pa > self.ultimate_strength_pa:
                raise ValueError(f"{name}_strength is above ultimate_strength; check both, and their units")
        return self

    def build(self) -> ElementMaterial:
        return ElementMaterial(**self.model_dump())


class _Load(_Table):
    axial_m: Offset | None = key("axial", None)
    angle_rad: Angle | None = key("angle", None)
    torque_nm: Torque | None = key("torque", None)
    speed_hz: Spin | None = key("speed", None)


def _hyphenated(word: object) -> object:
    return "-".join(word.lower().replace("_", " ").split()) if isinstance(word, str) else word


class _Assessment(_Table):
    criterion: Annotated[Criterion, BeforeValidator(_hyphenated)] = "tresca"
    mean_stress: Annotated[MeanStressRule, Word] = "goodman"


class _File(_Table):
    element: _Geometry
    material: _Material
    load: _Load = _Load()
    assessment: _Assessment = _Assessment()

    @model_validator(mode="after")
    def _check(self) -> Self:
        steady_limit_pa(self.material.build(), self.assessment.mean_stress)
        return self
