"""The compiled loop that decides, row by row, whether a train runs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import silence
from ..compiled import NEVER_NS, S_PER_NS, SOURCE_DIGEST, Record, Records, compiled, entry_point
from ..interface import Floats, Times
from ..settings import DAY_S, HOUR_S, Settings
from . import levels
from .state import EventFlags, Source

SPEED, FLAG, DRIVE, METER, VIBRATION, NONE = (each.value for each in Source)

LEARN_EVERY_S = 600.0
CONTRADICTED_AFTER_S = 6 * HOUR_S  # longer than a warm-up
LONGEST_GUESS_S = 30 * DAY_S  # a level that has passed for running this long is taken to be that
METER_PATIENCE_S = 2 * DAY_S  # a meter may be read only once a day


@compiled
def _hear(train: Record, signal: Record, index: int, time_ns: int, value: float) -> None:
    if index == METER and signal.newest_ns != NEVER_NS and value > signal.value:
        train.meter_moved_ns = time_ns
        train.meter_tick_s = min(train.meter_tick_s, value - signal.value)
    is_early = (time_ns - train.first_ns) * S_PER_NS <= HOUR_S
    if signal.newest_ns == NEVER_NS and index < train.source < NONE and (is_early or index == SPEED):
        train.flags |= EventFlags.FIRST_TAG.value
    silence.hear(signal, time_ns)
    signal.value, signal.is_silent = value, 0
    if signal.is_reported:
        signal.is_reported = 0
        train.flags |= 1 << index


@compiled
def _miss(train: Record, signal: Record, index: int, time_ns: int, settings: Settings) -> None:
    patience_s = METER_PATIENCE_S if index == METER else settings.silent_after_s
    if signal.newest_ns == NEVER_NS or not silence.miss(signal, time_ns, patience_s):
        return
    signal.is_silent = 1
    # After one reading alone, nobody knows how often the tag is meant to come.
    is_overdue = signal.spacing_s > 0 or (time_ns - signal.missed_ns) * S_PER_NS > DAY_S
    if index < VIBRATION and is_overdue and not signal.is_reported:
        signal.is_reported = 1
        train.flags |= 1 << index


@compiled
def _best_source(signals: Records) -> int:
    for index in range(len(signals)):
        if signals[index]["newest_ns"] != NEVER_NS and not signals[index]["is_silent"]:
            return min(index, VIBRATION)
    return NONE


@compiled
def _meter_advances(train: Record, meter: Record) -> bool:
    """Say whether the meter had moved within one of its ticks when it was last read."""
    return bool((meter.newest_ns - train.meter_moved_ns) * S_PER_NS < 1.1 * train.meter_tick_s)


@compiled
def _meter_stands(train: Record, meter: Record) -> bool:
    """Say whether the meter has had the time to move, and has not."""
    return bool(
        (meter.newest_ns - max(train.meter_moved_ns, train.first_ns)) * S_PER_NS >= 1.1 * train.meter_tick_s
    )


@compiled
def _learn(train: Record, signals: Records, specs: Records, time_ns: int, settings: Settings) -> None:
    """Learn the usual levels from the row before, and doubt a tag that has said standstill for too long."""
    source = train.source
    is_told = source < DRIVE or (source == METER and _meter_advances(train, signals[METER]))
    if is_told and train.is_running and not train.has_run:
        _start_anew(train, signals)
    if train.is_running or not (train.has_run or (source == DRIVE and signals[DRIVE]["value"] == 0)):
        for index in range(DRIVE, len(signals)):
            if index != METER and not train.jump_readings:
                levels.learn(signals[index])
    is_slow_roll = source == SPEED and train.is_running and train.speed_hz <= settings.watch_above_hz
    says_stopped = not is_told if source == METER else source < METER and not train.is_running
    if not (is_slow_roll or (says_stopped and train.has_run and levels.survey(signals, specs)[3])):
        train.contradicted_ns = time_ns
    elif not train.contradicted and (time_ns - train.contradicted_ns) * S_PER_NS >= max(
        CONTRADICTED_AFTER_S, settings.confirm_readings * signals[source]["spacing_s"]
    ):
        train.contradicted = source + 1
        train.flags |= EventFlags.CONTRADICTION.value


@compiled
def _start_anew(train: Record, signals: Records) -> None:
    """Forget the usual levels, which may be those of standstill."""
    train.has_run, train.jump_readings = 1, 0
    for index in range(len(signals)):
        signals[index]["count"] = 0


@compiled
def _runs_by_level(
    train: Record, signals: Records, specs: Records, is_read: bool, settings: Settings
) -> bool:
    """Decide by the drive or the vibration. A record that begins at standstill is found out at its first start."""
    has_fallen, is_still, has_jumped, _ = levels.survey(signals, specs)
    if not train.is_running or train.guessed_ns == NEVER_NS:
        train.guessed_ns = train.newest_ns
    guessed_for_s = (train.newest_ns - train.guessed_ns) * S_PER_NS
    drive: Record = signals[DRIVE]
    if train.source == DRIVE:
        share = levels.share_of_usual(drive) if drive.count else 0.0
        has_fallen, has_jumped = share < -levels.DRIVE_RATIO, share > levels.DRIVE_RATIO
        if drive.value == 0:  # the noise of a motor that stands comes and goes sooner than a run does
            train.has_run |= train.is_running and guessed_for_s > CONTRADICTED_AFTER_S
            return False
    if train.has_run:
        return not has_fallen
    if is_read:
        train.jump_ns = train.jump_ns if train.jump_readings else train.newest_ns
        train.jump_readings = train.jump_readings + 1 if has_jumped else 0
    if train.jump_readings >= settings.confirm_readings:
        train.flags |= EventFlags.FIRST_START.value if train.is_running else 0
        _start_anew(train, signals)
        return True
    if train.jump_readings:
        return bool(train.is_running)
    train.has_run = train.is_running and (has_fallen or guessed_for_s > LONGEST_GUESS_S)
    return not (has_fallen or is_still or train.was_told_stopped)


@compiled
def _decide(train: Record, signals: Records, specs: Records, is_read: bool, settings: Settings) -> bool:
    source = train.source
    if source == SPEED:
        runs = bool(signals[SPEED]["value"] > settings.stopped_below_hz)
        train.speed_hz = signals[SPEED]["value"] if runs else train.speed_hz
    elif source == FLAG:
        runs = bool(abs(signals[FLAG]["value"]) > 0.5)
    elif source == NONE:
        return bool(train.is_running)
    else:
        if source == METER and not train.has_run and signals[METER]["spacing_s"] > 0:
            train.was_told_stopped = _meter_stands(train, signals[METER])
        # A meter ticks seldom, so between its ticks the vibration tells.
        return _runs_by_level(train, signals, specs, is_read, settings)
    train.was_told_stopped = not runs
    return runs


@compiled
def _is_idle(train: Record, signals: Records, specs: Records, settings: Settings) -> bool:
    """Say whether all is still though a flag or the drive says running. If that lasts, it is a dead sensor."""
    if not (train.is_running and train.source in (FLAG, DRIVE) and levels.survey(signals, specs)[0]):
        train.shook_ns = train.newest_ns
        return False
    return bool((train.newest_ns - train.shook_ns) * S_PER_NS < CONTRADICTED_AFTER_S)


def _build(source_digest: str) -> Callable[..., int]:
    @entry_point
    def advance(
        trains: Records,
        signals: Records,
        specs: Records,
        row: int,
        time_ns: Times,
        values: Floats,
        rated_speed_hz: float,
        numbers: tuple[Any, ...],
        speed_hz: Floats,
        counted_hz: Floats,
        sources: NDArray[np.int8],
    ) -> int:
        """Fill the last three arrays from a row on, until there are flags. Return the next row."""
        settings = Settings(*numbers)
        train: Record = trains[0]
        while row < len(time_ns) and train.flags == 0 and source_digest:
            now_ns = time_ns[row]
            is_new = now_ns > train.newest_ns
            if train.newest_ns == NEVER_NS:
                train.first_ns = train.contradicted_ns = now_ns
            elif is_new and (
                (now_ns - train.learnt_ns) * S_PER_NS >= LEARN_EVERY_S
                or signals[-1]["count"] < levels.FIRST_READINGS
            ):
                train.learnt_ns = now_ns
                _learn(train, signals, specs, now_ns, settings)
            has_vibration = False
            for index in range(len(signals)):
                if now_ns <= signals[index]["newest_ns"]:
                    continue
                if not math.isnan(values[index, row]):
                    _hear(train, signals[index], index, now_ns, values[index, row])
                    has_vibration |= index >= VIBRATION
                elif is_new and not specs[index]["on_change"]:
                    _miss(train, signals[index], index, now_ns, settings)
            if is_new:
                train.newest_ns = now_ns
                source = train.source = _best_source(signals)
                is_read = has_vibration if source >= METER else signals[source]["newest_ns"] == now_ns
                train.is_running = _decide(train, signals, specs, is_read, settings)
                speed = (train.speed_hz or rated_speed_hz) if train.is_running else 0.0
                if train.contradicted and (
                    _meter_advances(train, signals[METER])
                    if train.contradicted == METER + 1
                    else speed > settings.watch_above_hz
                ):
                    train.contradicted = -train.contradicted
                    train.flags |= EventFlags.CONTRADICTION.value
                is_counted = source not in (METER, NONE) and (is_read or specs[source]["on_change"])
                is_idle = _is_idle(train, signals, specs, settings)
                speed_hz[row], sources[row] = math.nan if train.jump_readings or is_idle else speed, source
                counted_hz[row] = speed if is_counted else math.nan
            row += 1
        return row

    return advance


advance = _build(SOURCE_DIGEST)
