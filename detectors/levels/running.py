"""Tells steady running from standstill, start-up and coast-down."""

import math

from ..compiled import NEVER_NS, S_PER_NS, Record, compiled
from ..settings import Settings
from .state import News

SPEED_LAG_S = 180.0
JITTER_MEMORY = 20
JITTER_MARGIN = 2.5
RUNNING_SHARE = 0.8  # of the last baseline; run-out and neighbouring machines give less
DOUBT_AFTER_S = 6 * 3600.0  # longer than a warm-up


@compiled
def is_steady(channel: Record, time_ns: int, elapsed_s: float, speed: float, settings: Settings) -> bool:
    """Whether the speed is where it has lately been.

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
    if (
        channel.stopped_ns != NEVER_NS
        and (time_ns - channel.stopped_ns) * S_PER_NS < settings.startup_delay_s
    ):
        return False
    return bool(distance <= max(settings.like_speed, JITTER_MARGIN * channel.speed_jitter))


@compiled
def check_unwatched(
    channel: Record, time_ns: int, value: float, speed: float, is_watched: bool, settings: Settings
) -> None:
    """A dead or mis-scaled speed tag would turn detection off, so hours of seeming to run are reported."""
    if is_watched or not (speed > -math.inf or value >= RUNNING_SHARE * math.exp(channel.expected)):
        channel.doubted_readings = 0
        unwatched = channel.unwatched and not is_watched
    else:
        if channel.doubted_readings == 0:
            channel.doubted_ns = time_ns
        channel.doubted_readings += 1
        is_long = (time_ns - channel.doubted_ns) * S_PER_NS >= DOUBT_AFTER_S
        unwatched = channel.unwatched or (is_long and channel.doubted_readings >= settings.confirm_readings)
    if unwatched != channel.unwatched:
        channel.unwatched = unwatched
        channel.news |= News.UNWATCHED.value
