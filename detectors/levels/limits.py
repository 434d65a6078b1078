"""Fixed limits with a time delay. They need no baseline, so they guard while one is being learnt."""

import math
from dataclasses import dataclass

from ..baseline.rises import RECOVERY
from ..baseline.state import EventFlags, Fields
from ..compiled import S_PER_NS, Record, compiled
from ..settings import Settings

DEADBAND = 0.9  # a zone is left only well below its limit, so that noise at the edge raises it once

FIELDS: Fields = (
    ("zone", "i8"),  # 0 below zone C, 1 in it, 2 in zone D
    ("over_ns", "i8", 2),  # for zones C and D, since when the level has been in or above them
    ("over_readings", "i8", 2),
    ("under_readings", "i8"),
)


@dataclass(frozen=True)
class Limits:
    """Fixed limits of a channel in SI. With a `speed_power`, zones are those at one revolution a second."""

    zone_c: float = math.inf
    zone_d: float = math.inf
    speed_power: float = 0.0
    full_scale: float = math.inf
    is_stated: bool = False  # the plant has named these limits, or the machine's class
    is_guess: bool = False  # nobody has even described the machine

    def zones_at(self, speed_hz: float) -> tuple[float, float]:
        factor = math.pow(speed_hz, self.speed_power)
        return self.zone_c * factor, self.zone_d * factor


@compiled
def check_zone(channel: Record, spec: Record, value: float, settings: Settings) -> None:
    """Raise the channel's zone when a limit has been passed for long enough, and lower it likewise."""
    if spec.speed_power != 0 and spec.zone_c < math.inf:
        value *= math.exp(-spec.speed_power * channel.speed)
    for index in range(2):
        if value < (spec.zone_d if index else spec.zone_c):
            channel.over_readings[index] = 0
            continue
        if channel.over_readings[index] == 0:
            channel.over_ns[index] = channel.newest_ns
        channel.over_readings[index] += 1
        if (
            channel.zone <= index
            and channel.over_readings[index] >= settings.confirm_readings
            and (channel.newest_ns - channel.over_ns[index]) * S_PER_NS >= settings.limit_delay_s
        ):
            channel.zone = index + 1
            channel.flags |= EventFlags.ZONE.value
    if channel.zone == 0 or value >= DEADBAND * (spec.zone_d if channel.zone == 2 else spec.zone_c):
        channel.under_readings = 0
        return
    channel.under_readings += 1
    if channel.under_readings >= RECOVERY * settings.confirm_readings:
        channel.zone -= 1
        channel.flags |= EventFlags.ZONE_LEFT.value
        channel.under_readings = 0
