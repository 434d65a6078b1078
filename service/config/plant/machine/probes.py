"""A train's channels, grouped by the sensor that they come from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from couplingwatch.service.common.units import Dimension, Unit

from .channel import Channel

_TO_PEAK = {"pp": 0.5, "rms": math.sqrt(2)}  # for a single tone


def peak_factor(unit: Unit) -> float:
    return _TO_PEAK.get(unit.amplitude or "", 1.0)


@dataclass(frozen=True)
class Vector:
    amplitude: Channel
    phase_tag: str | None


@dataclass(frozen=True)
class Probe:
    name: str
    levels: tuple[Channel, ...]
    vectors: dict[float, Vector]  # by order

    @property
    def channels(self) -> list[Channel]:
        return [*self.levels, *(vector.amplitude for vector in self.vectors.values())]

    def stated(self, key: str) -> str:
        """Return a key such as `bearing` from the first of the probe's channels that has it."""
        return next((value for each in self.channels if (value := getattr(each, key))), "")

    @property
    def side(self) -> str:
        """The stated side, or else the first word of the bearing: "turbine" for "turbine inboard"."""
        return self.stated("side") or self.stated("bearing").casefold().partition(" ")[0]

    def level_tags_for(self, vector: Vector) -> list[tuple[str, float]]:
        """List the tags that show the probe's vibration level, each with its factor to the vector's unit.

        Overall acceleration is left out: it is mostly high frequencies, and would dwarf any order.
        """
        unit = vector.amplitude.unit
        overall = [each for each in self.levels if unit.dimension is not Dimension.ACCELERATION]
        return [
            (each.tag, peak_factor(each.unit) / peak_factor(unit))
            for each in (*overall, *(other.amplitude for other in self.vectors.values()))
            if each.unit.dimension is unit.dimension
        ]


def probes_of(channels: Sequence[Channel]) -> list[Probe]:
    """Group channels by probe. Raise ValueError if amplitudes and phases do not pair up."""
    probes = []
    for name in dict.fromkeys(each.sensor for each in channels if each.role.on_probe):
        mine = [each for each in channels if each.sensor == name]
        vectors = {}
        for order in sorted({each.order for each in mine if each.role.has_order}):
            amplitudes = [each for each in mine if each.measures == "amplitude" and each.order == order]
            phases = [each for each in mine if each.measures == "phase" and each.order == order]
            if len(amplitudes) != 1 or len(phases) > 1:
                raise ValueError(
                    f"probe {name!r} needs one amplitude channel and at most one phase "
                    f"channel for order {order:g}; "
                    "give the two the same probe and order"
                )
            vectors[order] = Vector(amplitudes[0], phases[0].tag if phases else None)
        probes.append(Probe(name, tuple(each for each in mine if each.measures == "vibration"), vectors))
    return probes
