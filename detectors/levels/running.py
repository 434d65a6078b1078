"""Tells steady running from standstill, start-up and coast-down."""

from ..compiled import NEVER_NS, S_PER_NS, Record, compiled
from ..settings import Settings

SPEED_LAG_S = 180.0
JITTER_MEMORY = 20
JITTER_MARGIN = 2.5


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
