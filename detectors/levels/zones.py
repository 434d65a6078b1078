"""Fixed limits with a time delay. They need no baseline, so they guard while one is being learnt."""

import math

from ..compiled import S_PER_NS, Record, compiled
from ..settings import Settings
from .state import News

DEADBAND = 0.9  # a zone is left only well below its limit, so that noise at the edge raises it once
LEAVING = 6  # times `confirm_readings`


@compiled
def check_zone(channel: Record, limits: Record, time_ns: int, value: float, settings: Settings) -> None:
    """Keep `zone` at 0 below zone C, 1 in it and 2 in zone D."""
    if limits.speed_power != 0:
        value *= math.exp(-limits.speed_power * channel.speed)
    for index in range(2):
        if value < (limits.zone_d if index else limits.zone_c):
            channel.over_readings[index] = 0
            continue
        if channel.over_readings[index] == 0:
            channel.over_ns[index] = time_ns
        channel.over_readings[index] += 1
        if (
            channel.zone <= index
            and channel.over_readings[index] >= settings.confirm_readings
            and (time_ns - channel.over_ns[index]) * S_PER_NS >= settings.limit_delay_s
        ):
            channel.zone = index + 1
            channel.news |= News.ZONE.value
    if channel.zone == 0 or value >= DEADBAND * (limits.zone_d if channel.zone == 2 else limits.zone_c):
        channel.under_readings = 0
        return
    channel.under_readings += 1
    if channel.under_readings >= LEAVING * settings.confirm_readings:
        channel.zone -= 1
        channel.news |= News.ZONE_LEFT.value
        channel.under_readings = 0
