"""The compiled loop that decides, row by row, whether a train runs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled import (
    NEVER_NS,
    S_PER_NS,
    SOURCE_DIGEST,
    Record,
    Records,
    compiled,
    entry_point_without_allocation,
)
from ..interface import Floats, Times
from ..settings import HOUR_S, Settings
from . import levels
from .signals import best_source, hear, meter_advances, meter_stands, miss
from .state import DRIVE, FLAG, METER, NONE, SPEED, VIBRATION, EventFlags

LEARN_EVERY_S = 600.0
CONTRADICTED_AFTER_S = 6 * HOUR_S  # longer than a warm-up


@compiled
def _learn(train: Record, signals: Records) -> None:
    """Learn the usual levels from the row before. Until the train has run, those of standstill will do."""
    source = train.source
    is_told = source < DRIVE or (source == METER and meter_advances(train, signals[METER]))
    if is_told and train.is_running and not train.has_run:
        levels.forget_levels(train, signals)
    if train.is_running or not (train.has_run or (source == DRIVE and signals[DRIVE]["value"] == 0)):
        for index in range(DRIVE, len(signals)):
            if index != METER and not train.jump_readings:
                levels.learn(signals[index])


@compiled
def _check_contradiction(
    train: Record, signals: Records, specs: Records, time_ns: int, settings: Settings
) -> None:
    """Report a tag that has long said standstill while the train shakes as if it ran, or slow roll."""
    source = train.source
    is_slow_roll = source == SPEED and train.is_running and train.speed_hz <= settings.watch_above_hz
    says_stopped = (
        meter_stands(train, signals[METER]) if source == METER else source < METER and not train.is_running
    )
    if not (is_slow_roll or (says_stopped and train.has_run and levels.survey(signals, specs).is_at_level)):
        train.contradicted_ns = time_ns
    elif not train.contradicted and (time_ns - train.contradicted_ns) * S_PER_NS >= max(
        CONTRADICTED_AFTER_S, settings.confirm_readings * signals[source]["spacing_s"]
    ):
        train.contradicted = source + 1
        train.flags |= EventFlags.CONTRADICTION.value


@compiled
def _runs(train: Record, signals: Records, specs: Records, is_read: bool, settings: Settings) -> bool:
    """Ask the source whether the train runs."""
    source = train.source
    if source == NONE:
        return bool(train.is_running)
    if source == METER:  # it ticks seldom, so between its ticks the vibration tells
        train.was_told_stopped = meter_stands(train, signals[METER])
    if source >= DRIVE:
        return levels.runs_by_level(train, signals, specs, is_read, settings)
    value = signals[source]["value"]
    runs = bool(value > settings.stopped_below_hz if source == SPEED else abs(value) > 0.5)
    train.speed_hz = value if runs and source == SPEED else train.speed_hz
    train.was_told, train.was_told_stopped = 1, not runs
    return runs


@compiled
def _watched_speed_hz(
    train: Record, signals: Records, specs: Records, running_hz: float, settings: Settings
) -> float:
    """Give the speed at which to judge the vibration, or NaN while judging would give false alarms."""
    speed_hz = running_hz if train.is_running else 0.0
    if train.contradicted:
        is_meter = train.contradicted == METER + 1
        if meter_advances(train, signals[METER]) if is_meter else speed_hz > settings.watch_above_hz:
            train.contradicted = -train.contradicted
            train.flags |= EventFlags.CONTRADICTION.value
        elif not levels.survey(signals, specs).has_fallen:
            return running_hz  # a dead tag must not hide a step
    # A flag or a current may say running while all is still. If that lasts, it is a dead sensor.
    if not (train.is_running and train.source in (FLAG, DRIVE) and levels.survey(signals, specs).has_fallen):
        train.shook_ns = train.newest_ns
    is_idle = 0 < (train.newest_ns - train.shook_ns) * S_PER_NS < CONTRADICTED_AFTER_S
    return math.nan if train.jump_readings or is_idle else speed_hz


def _build(source_digest: str) -> Callable[..., int]:
    @entry_point_without_allocation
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
                _learn(train, signals)
                _check_contradiction(train, signals, specs, now_ns, settings)
            has_vibration = False
            for index in range(len(signals)):
                if now_ns <= signals[index]["newest_ns"]:
                    continue
                if not math.isnan(values[index, row]):
                    hear(train, signals[index], index, now_ns, values[index, row])
                    has_vibration |= index >= VIBRATION
                elif is_new and not specs[index]["on_change"]:
                    miss(train, signals[index], index, now_ns, settings)
            if is_new:
                train.newest_ns = now_ns
                source = sources[row] = train.source = best_source(signals)
                is_read = has_vibration if source >= METER else signals[source]["newest_ns"] == now_ns
                train.is_running = _runs(train, signals, specs, is_read, settings)
                running_hz = train.speed_hz or rated_speed_hz
                speed_hz[row] = _watched_speed_hz(train, signals, specs, running_hz, settings)
                if train.contradicted > 0 and speed_hz[row] > 0 and not train.is_running:
                    sources[row] = VIBRATION
                if source not in (METER, NONE) and (is_read or specs[source]["on_change"]):
                    counted_hz[row] = running_hz if train.is_running else 0.0
            row += 1
        return row

    return advance


advance = _build(SOURCE_DIGEST)
