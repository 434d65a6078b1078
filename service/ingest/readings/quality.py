"""The values that a channel can have. Messages and files are held to the same bounds."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from couplingwatch.service.config.plant.machine.channel import Channel
from couplingwatch.service.config.plant.machine.loads import LARGEST_ANGLE_RAD, LARGEST_TRAVEL_M
from couplingwatch.service.config.plant.machine.train import Train

from .batch import Floats

FASTEST = 3.0  # times rated speed
# What controllers and historians write for a speed or a current that they do not have.
SENTINELS = frozenset(
    (3276.7, 6553.5, 9999, 9999.9, 9999.99, 32767, 32768, 65535, 65536, 99999, 99999.9, 999999)
)
SENTINELS |= {-each for each in (*SENTINELS, 999)}
LARGEST_SI = 1e15  # historians mark bad values with numbers such as 3.4e38
SENTINEL_RULE = "that number marks a missing value"


@dataclass(frozen=True)
class Bounds:
    """In the channel's own unit. NaN and infinity lie outside all bounds."""

    lowest: float
    highest: float
    rule: str
    sentinels: frozenset[float] = frozenset()

    def allow(self, value: float) -> bool:
        return self.lowest <= value <= self.highest and value not in self.sentinels

    def why_not(self, value: float) -> str:
        return SENTINEL_RULE if self.lowest <= value <= self.highest else self.rule


def bounds(train: Train, channel: Channel) -> Bounds:
    lowest, highest = -LARGEST_SI, LARGEST_SI
    rule = "it is too large to be a measurement"
    if channel.measures == "speed":
        lowest, highest = -train.standstill_hz, FASTEST * train.rated_speed_hz
        rule = (
            f"a speed must lie between 0 and {channel.unit.show(highest)}, {FASTEST:g} times rated; "
            "check the unit and rated_speed in the plant file"
        )
    elif channel.measures == "running":
        lowest, highest, rule = -1.0, 1.0, "a running flag must be 0 or 1"
    elif channel.measures == "hours":
        lowest, rule = 0.0, "an hour meter cannot be negative or that large"
    elif channel.measures in ("angle", "axial_position"):
        highest = LARGEST_ANGLE_RAD if channel.measures == "angle" else LARGEST_TRAVEL_M
        lowest, rule = -highest, f"no coupling takes more than {channel.unit.show(highest)}; check the unit"
    elif channel.measures == "phase":
        lowest, highest, rule = -4 * math.pi, 4 * math.pi, "a phase must lie within two turns"
    sentinels = SENTINELS if channel.measures in ("speed", "current") else frozenset()
    if channel.measures == "speed":  # one that near the rated speed is a reading like any other
        rated = channel.unit.from_si(train.rated_speed_hz)
        sentinels = frozenset(each for each in sentinels if not math.isclose(each, rated, rel_tol=0.03))
    return Bounds(channel.unit.from_si(lowest), channel.unit.from_si(highest), rule, sentinels)


def are_sentinels(written: Floats, sentinels: Collection[float] = SENTINELS) -> NDArray[np.bool_]:
    """Mark the sentinels among values that have been to SI and back."""
    return np.isin(written.round(6), list(sentinels))
