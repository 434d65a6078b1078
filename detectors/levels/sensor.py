"""Readings that say more about the sensor than about the machine. They are never judged or learnt."""

import math

from ..compiled import NEVER_NS, S_PER_NS, Record, compiled
from ..settings import Settings
from .state import Fault, News

NEAR_ZERO = 0.1  # of the baseline
FAR_TOO_HIGH = 100.0  # times the baseline
TOO_HIGH_WHEN_YOUNG = 12.0  # more likely, the first readings were of a dead probe or a standing machine
YOUNG_READINGS = 1000
HOLDING = 3.0  # readings for each value; with a fine scale, that is a logger repeating itself
FINE_SHARE = 0.015
FEWEST_CHANGES = 10  # a channel that has never varied cannot be seen to freeze
HOLD_MEMORY = 100
LIVELY_HOLD = 1.25  # a channel whose values last less than this hardly ever repeats one
FROZEN_READINGS = 20
SPACING_MEMORY = 10
SILENT_SPACINGS = 5


@compiled
def miss(channel: Record, time_ns: int, settings: Settings) -> None:
    """Note a time at which the train reported and this channel, which has reported before, did not."""
    if channel.newest_ns == NEVER_NS or channel.fault == Fault.SILENT.value:
        return
    if channel.missed_ns == NEVER_NS:
        channel.missed_ns = time_ns
    patience_s = max(settings.silent_after_s, SILENT_SPACINGS * channel.spacing_s)
    if channel.spacing_s > 0 and (time_ns - channel.missed_ns) * S_PER_NS > patience_s:
        channel.fault, channel.suspect_ns = Fault.SILENT.value, channel.missed_ns
        channel.news |= News.SENSOR.value


@compiled
def hear(channel: Record, elapsed_s: float) -> None:
    """Note that a reading came, at any speed."""
    if channel.spacing_s == 0 or elapsed_s > channel.spacing_s:
        channel.spacing_s += (elapsed_s - channel.spacing_s) / (SPACING_MEMORY if channel.spacing_s else 1)
    else:
        channel.spacing_s -= (channel.spacing_s - elapsed_s) / SPACING_MEMORY
    channel.missed_ns = NEVER_NS
    if channel.fault == Fault.SILENT.value:
        channel.fault = Fault.NONE.value
        channel.news |= News.SENSOR.value


@compiled
def is_sound(
    channel: Record, limits: Record, time_ns: int, value: float, residual: float, settings: Settings
) -> bool:
    """Whether a reading of a running machine can be believed. `residual` is NaN without a baseline."""
    suspect, needed = Fault.NONE.value, settings.confirm_readings
    is_young = channel.judged < YOUNG_READINGS and channel.announced == 0
    too_high = math.log(TOO_HIGH_WHEN_YOUNG) if is_young else math.log(FAR_TOO_HIGH)
    if value < 0 or value >= limits.full_scale or residual - channel.announced > too_high:
        suspect = Fault.OUT_OF_RANGE.value
    elif value == 0 or residual < math.log(NEAR_ZERO):
        suspect = Fault.ZERO.value
        if channel.mean_hold > LIVELY_HOLD:
            needed += FROZEN_READINGS  # a coarse scale rounds small levels to zero now and then
    elif _is_stuck(channel, value):
        suspect = Fault.FROZEN.value
        needed = max(FROZEN_READINGS - channel.repeats + channel.suspect_readings, 1)
    if suspect != channel.suspect:
        channel.suspect, channel.suspect_ns, channel.suspect_readings = suspect, time_ns, 0
        channel.suspect_changes = 0
    channel.suspect_readings += 1
    channel.suspect_changes += value != channel.value
    if suspect == Fault.NONE.value:
        needed = FROZEN_READINGS
    if channel.suspect_readings >= needed and channel.fault != suspect:
        channel.fault = suspect
        channel.news |= News.SENSOR.value
    return bool(suspect == Fault.NONE.value)


@compiled
def blames_the_baseline(channel: Record, limits: Record, value: float) -> bool:
    """Whether lively readings have stayed so far from a doubtful baseline that it was the fault."""
    if (
        channel.suspect_changes < FROZEN_READINGS
        or not 0 < value < limits.full_scale
        or channel.announced > 0
    ):
        return False
    if channel.suspect == Fault.ZERO.value:
        return bool(channel.noise < 1e-9)  # it never varied
    return bool(channel.suspect == Fault.OUT_OF_RANGE.value and channel.judged < YOUNG_READINGS)


@compiled
def is_only_held(channel: Record, value: float) -> bool:
    """Whether a reading merely repeats a sample. One that outlasts the usual hold counts again."""
    is_holding = channel.changes >= HOLDING and channel.mean_hold >= HOLDING
    if not (is_holding and channel.repeats and channel.resolution < FINE_SHARE * value):
        return False
    return bool(channel.repeats % int(2 * channel.mean_hold))


@compiled
def _is_stuck(channel: Record, value: float) -> bool:
    """Whether a value has repeated for longer than this channel's rounding explains."""
    if value != channel.value:
        if channel.suspect != Fault.FROZEN.value or channel.repeats < FROZEN_READINGS:
            _learn_change(channel, abs(value - channel.value))
        channel.repeats = 0
        return False
    channel.repeats += 1
    if channel.changes < FEWEST_CHANGES:
        return False
    if channel.mean_hold < LIVELY_HOLD:
        return True
    return bool(channel.repeats > max(10 * channel.longest_repeat, 100 * channel.mean_hold))


@compiled
def _learn_change(channel: Record, change: float) -> None:
    if math.isnan(change):
        return
    channel.changes += 1
    channel.mean_hold += (channel.repeats + 1 - channel.mean_hold) / min(channel.changes, HOLD_MEMORY)
    channel.longest_repeat = max(channel.longest_repeat, channel.repeats)
    channel.resolution = min(channel.resolution, change) if channel.resolution else change


@compiled
def rounding_step(channel: Record, expected: float) -> float:
    """The rise that one step of a coarsely rounded scale makes at the baseline."""
    if channel.mean_hold < LIVELY_HOLD or channel.changes < FEWEST_CHANGES // 2:
        return 0.0
    return math.log1p(min(channel.resolution / math.exp(expected), 1.0))
