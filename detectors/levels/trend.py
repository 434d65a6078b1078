"""The course of a slow rise, and the time it leaves until a limit."""

import math
from dataclasses import dataclass

import numpy as np

from ..compiled import S_PER_NS, Record, compiled
from ..settings import Settings
from .state import TREND_BLOCKS

FEWEST_BLOCKS = 6
CONFIDENCE = 0.9


@dataclass(frozen=True)
class TimeToLimit:
    """If the rise goes on at its present rate. `latest_s` is infinite if it may have stopped."""

    limit: float
    likely_s: float
    soonest_s: float
    latest_s: float


@compiled
def track(channel: Record, time_ns: int, residual: float, settings: Settings) -> None:
    """Average the residuals since the level left its baseline, in blocks that double as they fill."""
    if channel.block_count == 0 and channel.block_fill == 0:
        channel.rise_ns, channel.block_length = time_ns, settings.confirm_readings
    block = channel.block_count
    channel.block_fill += 1
    since_s = (time_ns - channel.rise_ns) * S_PER_NS
    channel.block_s[block] += (since_s - channel.block_s[block]) / channel.block_fill
    channel.block_residual[block] += (residual - channel.block_residual[block]) / channel.block_fill
    if channel.block_fill < channel.block_length:
        return
    channel.block_fill = 0
    channel.block_count += 1
    if max(channel.block_residual[block], channel.drift) < math.log(settings.smallest_step) / 4:
        channel.block_count = 0
    elif channel.block_count == TREND_BLOCKS:
        for half in range(TREND_BLOCKS // 2):
            channel.block_s[half] = (channel.block_s[2 * half] + channel.block_s[2 * half + 1]) / 2
            channel.block_residual[half] = (
                channel.block_residual[2 * half] + channel.block_residual[2 * half + 1]
            ) / 2
        channel.block_count = TREND_BLOCKS // 2
        channel.block_length *= 2


def time_to_limit(channel: Record, limit: float) -> TimeToLimit | None:
    """Extend a Theil-Sen line through the newer blocks to a level in SI; None if it does not rise."""
    from scipy.stats import theilslopes  # slow to import

    count = int(channel["block_count"])
    if count < FEWEST_BLOCKS:
        return None
    newer = slice(max(count - TREND_BLOCKS // 2, 0), count)
    ago_s = channel["block_s"][newer] - (channel["newest_ns"] - channel["rise_ns"]) * S_PER_NS
    level = np.exp(channel["block_residual"][newer] + channel["expected"])
    line = theilslopes(level, ago_s, alpha=CONFIDENCE)
    now = float(np.median(level - line.slope * ago_s))
    if not line.slope > 0 or now >= limit:
        return None
    # The lines of the interval turn about the middle of the data, where the level is best known.
    middle_s = float(np.median(ago_s))
    left = float(limit - (now + line.slope * middle_s))

    def reached_s(slope: float) -> float:
        return max(middle_s + left / slope, 0.0) if slope > 0 else math.inf

    slopes = (line.slope, line.high_slope, line.low_slope)
    return TimeToLimit(limit, *(reached_s(float(slope)) for slope in slopes))
