"""Finds readings that say more about the instrument than about the machine. Those are not judged."""

import math
from enum import IntEnum

from ..baseline.state import EventFlags, Fields
from ..compiled import Record, compiled
from ..settings import DAY_S, Settings

FAR = math.log(8.0)  # from the baseline in one reading; this is where a changed scale is suspected
TOO_FAR = math.log(20.0)  # no machine survives this
UNIT_FACTORS = (9.81, 10.0, 25.4, 39.37, 100.0, 1000.0)  # between the usual units and decimal places
FACTOR_TOLERANCE = 0.08
CALM_SHARE = 1 / 7  # of the usual change between readings; a dead or saturated loop moves less
CALM_CHANGE = 0.005  # and never more than this
LIVELY_HOLD = 1.25  # readings for each value; a channel with more has a coarse scale or a slow logger
FINE_CHANGE = 0.015
FEWEST_CHANGES = 5  # a channel that has hardly varied cannot be seen to freeze
CHANGE_MEMORY = 100
PATIENCE = 20  # readings, before a fault that looks harmless is reported, or a fault is over

FIELDS: Fields = (
    ("value", "f8"),  # the newest running reading, in SI
    ("fault", "i8"),
    ("scale", "f8"),  # the log of the factor by which the readings have jumped
    ("suspect", "i8"),  # the fault that the newest readings point to
    ("suspect_ns", "i8"),
    ("suspect_readings", "i8"),
    ("suspect_excess", "f8"),  # sums over those readings
    ("suspect_change", "f8"),
    ("repeats", "i8"),
    ("calm_readings", "i8"),
    ("calm_change", "f8"),  # the sum over those
    ("changes", "i8"),
    ("mean_hold", "f8"),  # readings for which a value usually lasts
    ("mean_change", "f8"),  # as a share of the value
    ("resolution", "f8"),  # the smallest change, in SI
)


class Fault(IntEnum):
    NONE = 0
    FROZEN = 1
    ZERO = 2
    OUT_OF_RANGE = 3
    SILENT = 4
    RESCALED = 5


@compiled
def set_fault(channel: Record, fault: int) -> None:
    if channel.fault != fault:
        channel.fault = fault
        channel.flags |= EventFlags.SENSOR.value


@compiled
def is_sound(
    channel: Record, spec: Record, value: float, excess: float, top: float, settings: Settings
) -> bool:
    """Say whether a reading of a running machine can be judged.

    `excess` is the log of the reading over the level expected, or 0 if that is not known.
    `top` is the log of the highest level held over the one expected.
    """
    change = abs(value - channel.value) / max(abs(value), abs(channel.value), 1e-300)
    is_stuck = not spec.on_change and _is_stuck(channel, value, change, settings)
    suspect, needed = Fault.NONE.value, PATIENCE
    if value < 0 or value >= spec.full_scale:
        suspect, needed = Fault.OUT_OF_RANGE.value, settings.confirm_readings
    elif value == 0 or excess < -FAR - 3 * channel.deviation:
        # A coarse scale rounds small levels to zero now and then.
        suspect, needed = Fault.ZERO.value, settings.confirm_readings + PATIENCE * _is_coarse(channel)
    elif is_stuck:
        is_plain = excess > top + math.log(settings.large_step) and (
            channel.calm_change < channel.calm_readings * channel.mean_change * CALM_SHARE / 2
        )
        suspect, needed = Fault.FROZEN.value, 1 if is_plain else PATIENCE
    elif excess > max(FAR, top + FAR / 2):
        suspect, needed = Fault.RESCALED.value, -1
    if suspect != channel.suspect:
        if not (is_stuck and channel.suspect == Fault.RESCALED.value):
            channel.suspect_ns = channel.newest_ns
        channel.suspect, channel.suspect_readings = suspect, 0
        channel.suspect_excess = channel.suspect_change = change = 0.0
    channel.suspect_readings += 1
    channel.value = value
    if suspect in (Fault.ZERO.value, Fault.RESCALED.value) and value > 0:
        channel.suspect_excess += excess
        channel.suspect_change += change
        if _explains_jump(channel, spec, value, settings):
            return False
    if channel.suspect_readings == needed or (suspect == Fault.FROZEN.value and needed == 1):
        set_fault(channel, Fault.RESCALED.value if channel.scale and not suspect else suspect)
    return bool(suspect in (Fault.NONE.value, Fault.RESCALED.value))


@compiled
def _explains_jump(channel: Record, spec: Record, value: float, settings: Settings) -> bool:
    """Say whether readings far from the baseline show another scale, or that the baseline was the fault."""
    readings = channel.suspect_readings
    if readings not in (settings.confirm_readings, PATIENCE):
        return False
    jump, change = channel.suspect_excess / readings, channel.suspect_change / (readings - 1)
    began_dead = value / math.exp(jump) < spec.quiet if jump > 0 else channel.deviation < 1e-6 < change
    if began_dead and channel.age_s < DAY_S and channel.height == 0:
        channel.flags |= EventFlags.RELEARN.value
        return True
    factor = _unit_factor(abs(jump), FACTOR_TOLERANCE + min(channel.deviation, 0.2))
    if channel.scale and abs(channel.scale + jump) < FAR / 2:
        channel.scale = 0.0
    elif jump > TOO_FAR or (jump > 0 and factor > 0):
        channel.scale += factor or jump
    elif factor > 0 and spec.has_speed and readings == PATIENCE and 0.5 < change / channel.mean_change < 1.5:
        channel.scale -= factor  # it surely runs, and the noise is the machine's own
    else:
        return False
    channel.fault = Fault.RESCALED.value if channel.scale else Fault.NONE.value
    channel.flags |= EventFlags.SENSOR.value
    return True


@compiled
def _unit_factor(jump: float, tolerance: float) -> float:
    """Give the log of the nearest unit factor, or 0 if none is near. Powers of ten are preferred."""
    for factor in UNIT_FACTORS[::-1]:
        if abs(jump - math.log(factor)) <= tolerance:
            return math.log(factor)
    return 0.0


@compiled
def _is_coarse(channel: Record) -> bool:
    return bool(channel.mean_hold >= LIVELY_HOLD and channel.changes >= FEWEST_CHANGES)


@compiled
def _is_stuck(channel: Record, value: float, change: float, settings: Settings) -> bool:
    """Say whether the readings have lost their noise, beyond what the channel's rounding explains."""
    is_lively = change > min(channel.mean_change, 4 * CALM_CHANGE)
    channel.calm_readings = 0 if is_lively else channel.calm_readings + 1
    channel.calm_change = 0.0 if is_lively else channel.calm_change + change
    is_calm = channel.calm_change <= channel.calm_readings * min(
        CALM_SHARE * channel.mean_change, CALM_CHANGE
    )
    if change > 0 and channel.value > 0 and channel.fault != Fault.FROZEN.value:
        channel.changes += 1
        memory = min(channel.changes, CHANGE_MEMORY)
        channel.mean_hold += (channel.repeats + 1 - channel.mean_hold) / memory
        usual = min(change, 4 * channel.mean_change) if channel.changes > FEWEST_CHANGES else change
        channel.mean_change += (usual - channel.mean_change) / memory
        channel.resolution = min(channel.resolution or math.inf, abs(value - channel.value))
    channel.repeats = 0 if change > 0 else channel.repeats + 1
    if channel.changes < FEWEST_CHANGES:
        return False
    if _is_coarse(channel) or channel.mean_change * value < 4 * channel.resolution:
        return bool(channel.repeats > CHANGE_MEMORY * channel.mean_hold)
    return bool(is_calm and channel.calm_readings >= max(settings.confirm_readings - 1, 3))


@compiled
def is_only_held(channel: Record, value: float) -> bool:
    """Say whether a logger merely repeats a sample. One that outlasts the usual hold counts again."""
    if not (channel.repeats and channel.changes >= 3 and channel.mean_hold >= 3):
        return False
    return bool(channel.resolution < FINE_CHANGE * value and channel.repeats % int(2 * channel.mean_hold))


@compiled
def rounding_step(channel: Record) -> float:
    """Give a little more than the rise that one step of a coarse scale makes at the baseline."""
    if not _is_coarse(channel):
        return 0.0
    baseline = math.exp(channel.typical + channel.offset + channel.scale)
    return 1.1 * math.log1p(min(channel.resolution / baseline, 1.0))
