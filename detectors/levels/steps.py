"""Lasting rises and falls of the residual, by a clipped cumulative sum (Page, 1954).

A reading scores at most 1, so no spike, however high, can stand in for `confirm_readings` of them.
"""

import math

import numpy as np

from ..compiled import S_PER_NS, Record, compiled
from ..settings import Settings
from .baseline import LONGEST_MEMORY, median
from .state import RECENT, News

DRIFT_MEMORY = 20
SMALLEST_SPAN = 0.1  # between a reading that scores nothing and one that scores 1
DYING_SHARE = 0.7  # of its peak: a knock dies away, a crack does not
SETTLING_WEEK_S = 7 * 86400.0  # a rise of under one smallest step in this time is a trend
WARM_UP = 6  # times `startup_delay`; until then a bowed rotor can double the level
LASTING = 6  # times `confirm_readings`, for a fall or a return to normal
MOST_PATIENCE = 10  # times `confirm_readings`, however long the channel's past bursts were


@compiled
def _latest(channel: Record, age: int) -> float:
    return float(channel.evidence[(channel.judged - 1 - age) % RECENT])


@compiled
def held_level(channel: Record, settings: Settings) -> float:
    """The median of the evidence in the newest `confirm_readings`."""
    values = np.empty(settings.confirm_readings)
    for age in range(settings.confirm_readings):
        values[age] = _latest(channel, age)
    return median(values)


@compiled
def _count_above(channel: Record, level: float, settings: Settings) -> int:
    count = 0
    for age in range(settings.confirm_readings):
        count += _latest(channel, age) > level
    return count


@compiled
def judge(
    channel: Record, time_ns: int, elapsed_s: float, residual: float, allowance: float, settings: Settings
) -> None:
    """Take the residual of a reading at a known speed and load."""
    evidence = residual - channel.doubt
    channel.evidence[channel.judged % RECENT] = evidence
    channel.judged += 1
    clear = max(math.log(settings.large_step), 1.5 * allowance)
    # On a quiet channel, less than a large step is beyond doubt.
    sure = min(clear, allowance + max(2 * settings.noise_margin * channel.lasting_noise, SMALLEST_SPAN))
    _score(channel, time_ns, evidence - channel.announced, allowance, sure, settings)
    if channel.score > 0 and _is_step(channel, allowance, settings):
        _announce(channel, allowance, clear, settings)
    elif channel.announced > 0:
        _follow_standing_step(channel, evidence, allowance, settings)
    if channel.announced > 0:
        _check_large(channel, time_ns, allowance, clear, settings)
    _check_fall(channel, time_ns, residual + channel.doubt, allowance, settings)
    channel.drift += (min(max(residual - channel.drift, -clear), clear)) / DRIFT_MEMORY
    most = math.log(settings.smallest_step) * min(elapsed_s, settings.silent_after_s) / SETTLING_WEEK_S
    channel.settled = max(min(channel.drift, channel.settled + most), 0.0)


@compiled
def _score(
    channel: Record, time_ns: int, excess: float, allowance: float, sure: float, settings: Settings
) -> None:
    if channel.score == 0:
        channel.excursion_ns, channel.excursion_drift = time_ns, channel.drift
        channel.excursion_readings, channel.excursion_peak = 0, 0.0
    gain = min(max((excess - allowance) / (sure - allowance), -1.0), 1.0)
    channel.score = max(channel.score + gain, 0.0)
    channel.shown_readings *= 1 - 1 / LONGEST_MEMORY
    if channel.score > 0:
        channel.excursion_readings += 1
        channel.excursion_peak = max(channel.excursion_peak, excess)
    if gain > 0 or (channel.announced > 0 and excess + channel.announced > allowance):
        channel.burst_readings += 1
        if channel.burst_readings >= settings.confirm_readings:
            channel.burst_size = max(channel.burst_size, held_level(channel, settings))
    elif channel.score == 0 and channel.announced == 0:
        _close_burst(channel, settings)


@compiled
def _close_burst(channel: Record, settings: Settings) -> None:
    """Remember a burst that went away by itself."""
    if channel.burst_size > 0 and channel.burst_readings <= MOST_PATIENCE * settings.confirm_readings:
        if channel.shown_readings < 1:
            channel.shown_size = 0.0
        channel.shown_size = max(channel.shown_size, channel.burst_size)
        channel.shown_readings = max(channel.shown_readings, channel.burst_readings)
    channel.burst_size = channel.burst_readings = 0.0


@compiled
def _is_step(channel: Record, allowance: float, settings: Settings) -> bool:
    confirm = settings.confirm_readings
    if channel.score < confirm - 0.5:
        return False
    if _count_above(channel, channel.announced + allowance / 2, settings) < confirm - 1:
        return False
    newest = max(_latest(channel, 0), _latest(channel, 1))
    share = (newest - channel.announced) / min(channel.excursion_peak, 2 * math.log(settings.large_step))
    is_falling = newest < min(_latest(channel, confirm - 2), _latest(channel, confirm - 1))
    is_dying = channel.excursion_readings < LASTING * confirm and (
        share < DYING_SHARE / 2
        or (is_falling and newest - channel.announced < DYING_SHARE * channel.excursion_peak)
    )
    if is_dying or newest - channel.announced < allowance:
        return False
    if channel.announced == 0 and held_level(channel, settings) <= channel.shown_size + allowance / 2:
        # No higher than a burst that this channel has got over, so it must outlast that one.
        return bool(channel.excursion_readings > min(1.5 * channel.shown_readings, MOST_PATIENCE * confirm))
    return True


@compiled
def _announce(channel: Record, allowance: float, clear: float, settings: Settings) -> None:
    level = max(held_level(channel, settings), channel.announced + allowance / 2)
    channel.news |= News.RISE.value
    if channel.large and level - channel.settled >= clear + allowance / 2:
        channel.news |= News.GROWING.value
    channel.announced_before, channel.announced = channel.announced, level
    channel.announced_readings = channel.quiet_readings = 0
    channel.step_speed, channel.step_onset_ns = channel.speed, channel.excursion_ns
    channel.score = 0.0


@compiled
def _follow_standing_step(channel: Record, evidence: float, allowance: float, settings: Settings) -> None:
    channel.announced_readings += 1
    if channel.announced_readings <= settings.confirm_readings:
        # A filtered step is still arriving. That is not growth.
        channel.announced = max(channel.announced, held_level(channel, settings))
    if channel.speed < channel.step_speed - 2 * settings.like_speed:
        return  # slowing down hides the symptom, so only this speed or more can show that it is gone
    if evidence < allowance / 2:
        channel.quiet_readings += 1
    else:
        channel.quiet_readings = max(channel.quiet_readings - 2, 0)
    if channel.quiet_readings >= LASTING * settings.confirm_readings:
        channel.announced, channel.large = 0.0, 0
        channel.news |= News.BACK.value


@compiled
def _check_large(channel: Record, time_ns: int, allowance: float, clear: float, settings: Settings) -> None:
    if channel.large:
        channel.large = int(channel.announced - channel.settled > allowance)
    elif (
        (time_ns - channel.stopped_ns) * S_PER_NS >= WARM_UP * settings.startup_delay_s
        and (time_ns - channel.step_onset_ns) * S_PER_NS >= settings.shutdown_delay_s
        and _count_above(channel, channel.settled + (allowance + clear) / 2, settings)
        == settings.confirm_readings
        and held_level(channel, settings) >= channel.settled + clear
        and channel.announced >= channel.settled + clear - allowance
    ):
        channel.large = 1
        channel.news |= News.LARGE.value


@compiled
def _check_fall(channel: Record, time_ns: int, residual: float, allowance: float, settings: Settings) -> None:
    if channel.low_readings == 0:
        channel.low_ns, channel.fallen = time_ns, 0
    if residual < -allowance:
        channel.low_readings += 1
    elif residual > -allowance / 2:
        channel.low_readings //= 2
    if channel.low_readings >= LASTING * settings.confirm_readings and not channel.fallen:
        channel.fallen = 1
        channel.news |= News.FALL.value
