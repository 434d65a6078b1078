"""A coupling as sections that follow each other along the axis."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Literal

from ..disc.pack import DiscPack
from ..elastic import Elastic

PENETRATION = 1 / 3  # of a hub's length, over which its shaft twists freely (Francis 2014, section 4.5)
THINNEST_WALL = 1e-3  # of the radius
BOLT_SHARE = 0.4  # of its washer's diameter, that a bolt has at the least

Span = tuple[float, float]


@dataclass(frozen=True)
class Ring:
    """An axisymmetric section of a coupling.

    A tube passes torque along the axis, a web along the radius, and a hub takes it from a shaft.
    """

    name: str
    kind: Literal["tube", "web", "hub"]
    length_m: float
    inner_radius_m: float
    outer_radius_m: float
    material: Elastic

    def __post_init__(self) -> None:
        if self.inner_radius_m > self.outer_radius_m * (1 - THINNEST_WALL):
            raise ValueError(
                f"an inner_diameter of {self.inner_radius_m * 2e3:g} mm leaves no wall in an outer_diameter "
                f"of {self.outer_radius_m * 2e3:g} mm; check their order and their units"
            )
        if self.kind == "hub" and self.inner_radius_m < self.outer_radius_m / 20:
            raise ValueError("a hub needs an inner_diameter, that of its shaft; check it and its unit")

    @property
    def radii_m(self) -> Span:
        return self.inner_radius_m, self.outer_radius_m


@dataclass(frozen=True)
class Pack:
    name: str
    discs: DiscPack
    kind: Literal["pack"] = "pack"

    @property
    def length_m(self) -> float:
        return self.discs.thickness_m + 2 * self.discs.washer_thickness_m

    @property
    def radii_m(self) -> Span:
        """The radii at which the pack joins its neighbours. Both are the bolt radius."""
        return self.discs.bolt_radius_m, self.discs.bolt_radius_m


Section = Ring | Pack


@dataclass(frozen=True)
class Assembly:
    """A coupling's sections in axial order. Sections that do not join raise ValueError."""

    sections: tuple[Section, ...]

    def __post_init__(self) -> None:
        for index, section in enumerate(self.sections):
            if section.kind == "hub":
                self.shaft_side(index)
            elif section.kind == "web" and min(self.web_ends_m(index)) == 0:
                raise ValueError(f"{section.name!r} would be held on its axis; give it an inner_diameter")
        for index, (first, second) in enumerate(pairwise(self.sections)):
            if not (self._is_shaft_of(index, index + 1) or self._is_shaft_of(index + 1, index)):
                _check_joint(first, second)

    @property
    def edges_m(self) -> list[float]:
        """The axial position of the start of each section, and of the end of the last."""
        return list(accumulate((each.length_m for each in self.sections), initial=0.0))

    @property
    def packs(self) -> list[Pack]:
        return [each for each in self.sections if isinstance(each, Pack)]

    def shaft_side(self, index: int) -> int:
        """Return -1 if a hub's shaft enters from the side before it, or 1 if from the side after it."""
        for side in (-1, 1):
            if self._is_shaft_of(index + side, index):
                return side
        for side in (-1, 1):
            if not 0 <= index + side < len(self.sections):
                return side
        raise ValueError(
            f"no shaft can enter the hub {self.sections[index].name!r}; put it first or last, "
            "or beside a tube as thick as its bore"
        )

    def web_ends_m(self, index: int) -> Span:
        """Return the radii at which torque enters and leaves a web; equal if it passes straight through."""
        inner_m, outer_m = self.sections[index].radii_m
        before = self.sections[index - 1].radii_m if index else None
        after = self.sections[index + 1].radii_m if index + 1 < len(self.sections) else None

        def far_edge(other: Span) -> Span:
            return (outer_m, outer_m) if sum(other) < inner_m + outer_m else (inner_m, inner_m)

        before = before or (far_edge(after) if after else (inner_m, inner_m))
        after = after or far_edge(before)
        if before[1] < after[0]:
            return before[1], after[0]
        if after[1] < before[0]:
            return before[0], after[1]
        return outer_m, outer_m

    def with_discs(self, share: float) -> "Assembly":
        """Return a copy with the number of discs in every pack multiplied by `share`."""

        def changed(pack: Pack) -> Pack:
            return replace(pack, discs=replace(pack.discs, discs=max(1, round(share * pack.discs.discs))))

        return Assembly(tuple(changed(each) if isinstance(each, Pack) else each for each in self.sections))

    def _is_shaft_of(self, index: int, hub: int) -> bool:
        return (
            0 <= index < len(self.sections)
            and (self.sections[index].kind, self.sections[hub].kind) == ("tube", "hub")
            and math.isclose(self.sections[index].radii_m[1], self.sections[hub].radii_m[0], rel_tol=1e-6)
        )


def _check_joint(first: Section, second: Section) -> None:
    names = f"{first.name!r} and {second.name!r}"
    if first.kind == second.kind == "pack":
        raise ValueError(f"the packs {names} follow each other; put the spacer between them")
    if first.kind == second.kind == "web":
        raise ValueError(
            f"the webs {names} follow each other; put a short tube between them, where they are bolted"
        )
    (low_m, high_m), (other_low_m, other_high_m) = first.radii_m, second.radii_m
    if min(high_m - other_low_m, other_high_m - low_m) < THINNEST_WALL * min(high_m, other_high_m) / 2:
        raise ValueError(
            f"{names} do not meet, as one has {_extent(first)} and the other {_extent(second)}; "
            "check those, or put a web between them"
        )
    for pack, flange in ((first, second), (second, first)):
        if isinstance(pack, Pack):
            (inner_m, outer_m), bolts_m = flange.radii_m, pack.discs.bolt_radius_m
            if min(bolts_m - inner_m, outer_m - bolts_m) < BOLT_SHARE * pack.discs.washer_diameter_m / 2:
                raise ValueError(
                    f"the bolts of {pack.name!r} would break out of {flange.name!r}, as one has "
                    f"{_extent(pack)} and the other {_extent(flange)}; check those, or put a web between them"
                )


def _extent(section: Section) -> str:
    inner_mm, outer_mm = (each * 2e3 for each in section.radii_m)
    if isinstance(section, Pack):
        return f"a bolt circle of {outer_mm:g} mm"
    return f"diameters of {inner_mm:g} to {outer_mm:g} mm"
