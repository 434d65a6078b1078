"""The values that a channel can have. Messages and files are held to the same bounds."""

import math
from dataclasses import dataclass

from ..plant.machine.channel import Channel
from ..plant.machine.loads import LARGEST_ANGLE_RAD, LARGEST_TRAVEL_M
from ..plant.machine.train import Train

FASTEST = 3.0  # times rated speed
LARGEST_SI = 1e15  # historians mark bad values with numbers such as 3.4e38


@dataclass(frozen=True)
class Bounds:
    """In the channel's own unit. NaN and infinity lie outside all bounds."""

    lowest: float
    highest: float
    rule: str


def bounds(train: Train, channel: Channel) -> Bounds:
    lowest, highest = -LARGEST_SI, LARGEST_SI
    rule = "it is too large to be a measurement"
    if channel.measures == "speed":
        lowest, highest = -train.standstill_hz, FASTEST * train.rated_speed_hz
        rule = (
            f"a speed must lie between 0 and {channel.unit.show(highest)}, {FASTEST:g} times rated; "
            "check the unit and rated_speed in the plant file"
        )
    elif channel.measures == "hours":
        lowest, rule = 0.0, "an hour meter cannot be negative or that large"
    elif channel.measures in ("angle", "axial_position"):
        highest = LARGEST_ANGLE_RAD if channel.measures == "angle" else LARGEST_TRAVEL_M
        lowest, rule = -highest, f"no coupling takes more than {channel.unit.show(highest)}; check the unit"
    elif channel.measures == "phase":
        lowest, highest, rule = -4 * math.pi, 4 * math.pi, "a phase must lie within two turns"
    return Bounds(channel.unit.from_si(lowest), channel.unit.from_si(highest), rule)
