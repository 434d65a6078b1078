"""Tells running from standstill by the size of the vibration or of the motor current."""

import math
from typing import NamedTuple

from ..compiled import NEVER_NS, S_PER_NS, Record, Records, compiled
from ..settings import DAY_S, HOUR_S, Settings
from .state import DRIVE, METER, VIBRATION, EventFlags

VIBRATION_RATIO = math.log(4.0)  # between running and standstill, at the least
DRIVE_RATIO = math.log(10.0)  # an idling motor still draws a quarter of its current
AT_LEVEL = math.log(0.8)  # of the usual level; run-out and neighbouring machines give less
STILL = math.log(0.2)  # of a channel's quiet level; hardly any machine runs that smoothly
FAINT = math.log(1 / 3)  # likewise; few machines run that smoothly
FAR = math.log(8.0)  # few faults jump this far at once, and most starts do
FIRST_READINGS = 5
MOST_READINGS = 432  # three days; the level is fixed from then on, so that no fault can move it
SHORTEST_RUN_S = 6 * HOUR_S  # the noise of a standing machine comes and goes sooner than this
LONGEST_STANDBY_S = 30 * DAY_S


class Survey(NamedTuple):
    """What the vibration, or the drive, looks like."""

    has_fallen: bool  # from its usual level to that of standstill
    is_still: bool  # too low for any running
    is_at_level: bool
    has_jumped: bool  # from a level that may have been standstill
    has_jumped_far: bool  # or from a faint level; either way, it is most likely a start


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
def forget_levels(train: Record, signals: Records) -> None:
    """Forget the usual levels, which may be those of standstill, as the train now surely runs."""
    train.has_run, train.jump_readings = 1, 0
    for index in range(len(signals)):
        signals[index]["count"] = 0


@compiled
def _share_of_usual(signal: Record) -> float:
    """Give the log of a signal's newest reading over its usual level. Zero counts as very low."""
    return float(max(math.log(abs(signal.value)) - signal.usual, -2 * FAR)) if signal.value else -2 * FAR


@compiled
def survey(signals: Records, specs: Records) -> Survey:
    """Sum up the vibration sensors, each by the mean of its channels. One dead probe of two is no stop."""
    sensors = fallen = still = jumped = far = at_level = channels = 0
    share = loudness = most = 0.0
    for index in range(VIBRATION, len(signals)):
        signal: Record = signals[index]
        spec: Record = specs[index]
        if signal.count and not signal.is_silent:
            channels += 1
            own = _share_of_usual(signal)
            share, most = share + own, max(most, own)
            loudness += signal.usual + own - math.log(spec.quiet)
        if not (spec.ends_sensor and channels):
            continue
        # Where a unit is not known, the loudness is minus infinity, and only ratios can tell.
        share, loudness = share / channels, loudness / channels
        sensors += 1
        fallen += share < -VIBRATION_RATIO and (loudness < 0 or (share < -DRIVE_RATIO and loudness < 1))
        still += -math.inf < loudness < STILL
        jumped += share > VIBRATION_RATIO and loudness - share < 0
        far += most > FAR or -math.inf < loudness - share < FAINT
        at_level += share > AT_LEVEL
        share, loudness, most, channels = 0.0, 0.0, 0.0, 0
    is_still = 0 < sensors == still
    has_jumped = 2 * jumped > sensors and not is_still
    return Survey(
        2 * fallen > sensors and not at_level, is_still, at_level > 0 and not is_still, has_jumped, far > 0
    )


@compiled
def runs_by_level(train: Record, signals: Records, specs: Records, is_read: bool, settings: Settings) -> bool:
    """Decide by the drive if that is the source, and else by the vibration."""
    seen = survey(signals, specs)
    has_fallen, has_jumped, is_far = seen.has_fallen, seen.has_jumped, seen.has_jumped_far
    is_off = seen.is_still and not (train.has_run and (train.was_told or train.source == DRIVE))
    if train.source == DRIVE:
        drive: Record = signals[DRIVE]
        share = _share_of_usual(drive) if drive.count else 0.0
        has_fallen = share < -DRIVE_RATIO and (drive.value != 0 or seen.has_fallen)
        has_jumped, is_far, is_off = share > DRIVE_RATIO, True, is_off or drive.value == 0
    if train.has_run:
        train.was_told_stopped &= not seen.is_at_level and train.source != DRIVE
    elif is_read:
        train.jump_ns = train.jump_ns if train.jump_readings else train.newest_ns
        train.jump_readings = train.jump_readings + 1 if has_jumped else 0
    runs = not (has_fallen or is_off or train.was_told_stopped)
    return runs if train.has_run else _guess(train, signals, runs, has_fallen, is_far, settings)


@compiled
def _guess(
    train: Record, signals: Records, runs: bool, has_fallen: bool, is_far: bool, settings: Settings
) -> bool:
    """Decide while no start or stop has been seen, and void the guess if the first one proves it wrong."""
    if not train.is_running or train.guessed_ns == NEVER_NS:
        train.guessed_ns = train.newest_ns
    guessed_s = (train.newest_ns - train.guessed_ns) * S_PER_NS
    void = EventFlags.VOID_BASELINES.value | EventFlags.VOID_HOURS.value * (not train.was_told)
    if train.jump_readings >= settings.confirm_readings:
        if train.is_running and is_far and guessed_s < LONGEST_STANDBY_S:
            train.flags |= EventFlags.FIRST_START.value | void
        elif train.is_running:
            train.flags |= EventFlags.START_OR_STEP.value | EventFlags.VOID_BASELINES.value
        train.was_told_stopped = 0
        forget_levels(train, signals)
        return True
    if train.jump_readings:
        return bool(train.is_running)
    if train.is_running and not runs:
        train.has_run = has_fallen or (guessed_s > SHORTEST_RUN_S and train.source != METER)
        train.flags |= 0 if train.has_run else void
    return runs
