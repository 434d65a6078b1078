"""Tells steady running from standstill, start-up and coast-down."""

import math

from ..compiled import S_PER_NS, Record, compiled
from ..settings import Settings
from .state import Activity

SPEED_LAG_S = 180.0
JITTER_MEMORY = 20  # readings
JITTER_MARGIN = 2.5


@compiled
def is_steady(channel: Record, elapsed_s: float, speed: float, settings: Settings) -> bool:
    """Say whether the newest reading can be judged, and set the channel's activity if not.

    `speed` is the log of the speed, and NaN where that is not known.
    """
    if speed <= math.log(settings.watch_above_hz):
        if channel.activity == Activity.STOPPED.value:  # one such reading alone is a dropout of the speed
            channel.stopped_ns, channel.speed_count = channel.newest_ns, 0
        channel.activity = Activity.STOPPED.value
        return False
    channel.activity = Activity.CHANGING_SPEED.value
    return (
        not math.isnan(speed)
        and _keeps_its_speed(channel, elapsed_s, speed, settings)
        and running_for_s(channel) >= settings.startup_delay_s
    )


@compiled
def running_for_s(channel: Record) -> float:
    """Give the time since the last standstill."""
    return float((channel.newest_ns - channel.stopped_ns) * S_PER_NS)


@compiled
def _keeps_its_speed(channel: Record, elapsed_s: float, speed: float, settings: Settings) -> bool:
    """Say whether the speed is where it has lately been.

    A machine whose speed jumps about at every reading is as steady as it will ever be, so the
    distance allowed grows with the jitter. A ramp gets far ahead of its own average, and fails.
    """
    if channel.speed_count == 0:
        channel.speed = channel.speed_mean = speed
    channel.speed_count += 1
    jump = abs(speed - channel.speed)
    channel.speed_jitter += (jump - channel.speed_jitter) / min(channel.speed_count, JITTER_MEMORY)
    distance = abs(speed - channel.speed_mean)
    channel.speed_mean += (speed - channel.speed_mean) * elapsed_s / (elapsed_s + SPEED_LAG_S)
    channel.speed = speed
    return bool(distance <= max(settings.like_speed, JITTER_MARGIN * channel.speed_jitter))
