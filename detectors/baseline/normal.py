"""Learns what is normal: a channel's typical level, its scatter, and the highest level that it has held.

A level is "held" if `confirm_readings` of the newest blocks reach it. Each channel has four holds, whose
blocks are one reading, a few minutes, over an hour, and a day. So a short burst excuses only short bursts.
"""

import math

from ..compiled import Record, compiled
from ..settings import DAY_S, Settings
from .state import RING

MEMORY_S = 7 * DAY_S  # of the typical level and the deviation
WAITING_S = DAY_S  # a peak counts toward the top after one to two of these, so a ramp cannot lift its own bar
YOUNG_WAITING_SHARE = 0.05  # of its age; a young baseline waits no longer than this
SINKING_PER_S = 0.003 / DAY_S  # so that a doubling is forgotten in eight months
BURST_SHARE = 0.4  # of the height of a channel's short bursts, whose records keep being broken
DEVIATION_PER_MEAN_ERROR = 1.25  # for normal noise


@compiled
def level_at(hold: Record, age: int) -> float:
    """Give the level of a block. The newest has the age 0."""
    return float(hold.levels[(hold.blocks - 1 - age) & (RING - 1)])


@compiled
def mean_level(hold: Record, settings: Settings) -> float:
    """Average the newest `confirm_readings` blocks."""
    count, total = min(settings.confirm_readings, hold.blocks), 0.0
    for age in range(count):
        total += level_at(hold, age)
    return float(total / count)


@compiled
def add(hold: Record, time_ns: int, elapsed_s: float, level: float, block_s: float) -> bool:
    """Add a reading, and say whether that completed a block."""
    slot = hold.blocks & (RING - 1)
    if hold.block_readings == 0:
        hold.times_ns[slot] = time_ns
    hold.block_sum += level
    hold.block_readings += 1
    hold.block_s += elapsed_s
    if hold.block_s < block_s:
        return False
    hold.levels[slot] = hold.block_sum / hold.block_readings
    hold.blocks += 1
    hold.block_sum, hold.block_readings, hold.block_s = 0.0, 0, 0.0
    return True


@compiled
def _count_from(hold: Record, window: int, level: float) -> int:
    count = 0
    for age in range(window):
        count += level_at(hold, age) >= level
    return count


@compiled
def _reached_by(hold: Record, window: int, count: int) -> float:
    """Find the highest level that a given number of the newest blocks reach."""
    reached = -math.inf
    for age in range(window):
        level = level_at(hold, age)
        if level > reached and _count_from(hold, window, level) >= count:
            reached = level
    return reached


@compiled
def find_held(hold: Record, window: int, lowest: float, settings: Settings) -> None:
    """Set the held level from the newest blocks, unless it is both no new peak and under `lowest`."""
    hold.held, window = -math.inf, min(window, hold.blocks)
    if _count_from(hold, window, min(lowest, hold.recent_peak)) < settings.confirm_readings:
        return
    hold.held = _reached_by(hold, window, settings.confirm_readings)
    hold.recent_peak = max(hold.recent_peak, hold.held)


@compiled
def restart(hold: Record) -> None:
    """Drop the blocks, as they were not the machine's doing."""
    hold.blocks = hold.block_readings = 0
    hold.block_sum = hold.block_s = 0.0
    hold.held = -math.inf


@compiled
def learn_typical(channel: Record, quick: Record, elapsed_s: float, settings: Settings) -> None:
    """Follow the reading that has just left the quick hold, which is by now known to be no part of a step."""
    confirm = settings.confirm_readings
    if quick.blocks == confirm and channel.judged == 0:
        channel.typical = _reached_by(quick, confirm, (confirm + 1) // 2)  # the median, so no spike founds it
    if quick.blocks <= confirm:
        return
    error = min(max(level_at(quick, confirm) - channel.typical, -1.0), 1.0)
    young_gain, mature_gain = 1 / max(channel.learnt, 1), elapsed_s / MEMORY_S
    # A young typical level follows twice as fast as a plain mean would, as a new machine runs in.
    channel.typical += min(max(2 * young_gain, mature_gain), 0.5) * error
    scatter = DEVIATION_PER_MEAN_ERROR * abs(error)
    channel.deviation += min(max(young_gain, mature_gain), 0.5) * (scatter - channel.deviation)


@compiled
def promote_peaks(channel: Record, quick: Record, lasting: Record, shift: Record, settings: Settings) -> None:
    """Let the peaks that have waited long enough count toward the tops, and let the tops sink."""
    waited_s = channel.age_s - channel.promoted_s
    if channel.judged and (
        waited_s < min(YOUNG_WAITING_SHARE * channel.age_s, WAITING_S)
        or mean_level(quick, settings) > channel.typical + channel.deviation + 1e-6  # not yet got over
    ):
        return
    channel.promoted_s = channel.age_s
    channel.deepest_fall -= SINKING_PER_S * waited_s
    _promote(quick, SINKING_PER_S * waited_s)
    _promote(lasting, SINKING_PER_S * waited_s)
    _promote(shift, SINKING_PER_S * waited_s)
    quick.top = max(quick.top, lasting.top)
    quick.burst_margin = BURST_SHARE * max(quick.top - max(lasting.top, channel.typical), 0.0)


@compiled
def _promote(hold: Record, sunk: float) -> None:
    hold.top, hold.episode_top = max(hold.top - sunk, hold.older_peak), hold.episode_top - sunk
    hold.older_peak, hold.recent_peak = hold.recent_peak, -math.inf


@compiled
def margin(channel: Record, has_speed: bool, settings: Settings) -> float:
    """Give the amount by which a level must exceed the highest normal level.

    Without a speed tag, a young baseline may not have seen all duties yet. So it adds a margin that is
    small if it is steady, and large if it wanders.
    """
    youth = 0.0 if has_speed else max(1 - channel.age_s / settings.young_for_s, 0.0)
    mature = min(settings.noise_margin * channel.deviation, math.log(settings.wander_step))
    return float(mature + youth * (channel.deviation / settings.young_scatter) ** 2)
