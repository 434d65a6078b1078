"""Tells running from standstill by the size of the vibration or of the motor current."""

import math

from ..compiled import Record, Records, compiled
from .state import Source

VIBRATION_RATIO = math.log(4.0)  # between running and standstill, at the least
DRIVE_RATIO = math.log(10.0)  # an idling motor still draws a quarter of its current
AT_LEVEL = math.log(0.8)  # of the usual level; run-out and neighbouring machines give less
STILL = math.log(0.2)  # of a channel's quiet level; no machine runs that smoothly
FAR = math.log(8.0)  # a reading this far from the usual level is not learnt
FIRST_READINGS = 5
MOST_READINGS = 432  # three days; the level is fixed from then on, so that no fault can move it


@compiled
def learn(signal: Record) -> None:
    """Move a signal's usual level toward its newest reading. It starts low, so that no spike founds it."""
    if signal.count >= MOST_READINGS or not abs(signal.value) > 0:
        return
    level = math.log(abs(signal.value))
    signal.count += 1
    if signal.count <= FIRST_READINGS:
        signal.usual = level if signal.count == 1 else min(level, signal.usual)
    elif abs(level - signal.usual) < FAR:
        signal.usual += (level - signal.usual) / signal.count


@compiled
def share_of_usual(signal: Record) -> float:
    """The log of a signal's newest reading over its usual level, with zero counted as very low."""
    return float(max(math.log(abs(signal.value)) - signal.usual, -2 * FAR)) if signal.value else -2 * FAR


@compiled
def survey(signals: Records, specs: Records) -> tuple[bool, bool, bool, bool]:
    """Sum up the vibration sensors, each by the mean of its channels.

    Return whether the vibration has fallen to standstill, is too low for any running, has jumped from a
    level that may have been standstill, and is at its usual level.
    """
    sensors = fallen = still = jumped = at_level = unmoved = channels = 0
    share = loudness = most = 0.0
    for index in range(Source.VIBRATION.value, len(signals)):
        signal: Record = signals[index]
        spec: Record = specs[index]
        if signal.count and not signal.is_silent and not math.isnan(signal.value):
            channels += 1
            own = share_of_usual(signal)
            share, most = share + own, max(most, own)
            loudness += signal.usual + own - math.log(spec.quiet)
        if not (spec.ends_sensor and channels):
            continue
        # Where a unit is not known, the loudness is minus infinity, and only ratios can tell.
        share, loudness = share / channels, loudness / channels
        sensors += 1
        fallen += share < -VIBRATION_RATIO and (loudness < 0 or (share < -DRIVE_RATIO and loudness < 1))
        still += -math.inf < loudness < STILL
        # From a level that could as well be that of smooth running, only a far jump passes for a start.
        was_faint = -math.inf < loudness - share < STILL / 2
        jumped += share > VIBRATION_RATIO and loudness - share < 0 and (was_faint or most > FAR)
        at_level += share > AT_LEVEL
        unmoved += share < -AT_LEVEL
        share, loudness, most, channels = 0.0, 0.0, 0.0, 0
    return (
        2 * fallen > sensors and not at_level,
        0 < sensors == still,
        2 * jumped > sensors and not unmoved,
        at_level > 0 and not still,
    )
