"""Follows the tags that can show running: which are reporting, and whether the hour meter moves."""

from .. import silence
from ..compiled import NEVER_NS, S_PER_NS, Record, Records, compiled
from ..settings import DAY_S, HOUR_S, Settings
from .state import METER, NONE, SPEED, VIBRATION, EventFlags

METER_PATIENCE_S = 2 * DAY_S  # a meter may be read only once a day
TICK_MARGIN = 1.1


@compiled
def hear(train: Record, signal: Record, index: int, time_ns: int, value: float) -> None:
    """Take a reading. The first one of a better tag voids what was guessed while waiting for it."""
    if index == METER and signal.newest_ns != NEVER_NS and value > signal.value:
        train.meter_moved_ns = time_ns
        train.meter_tick_s = min(train.meter_tick_s, value - signal.value)
    if signal.newest_ns == NEVER_NS and index < train.source < NONE:
        is_early = (time_ns - train.first_ns) * S_PER_NS <= HOUR_S
        train.flags |= EventFlags.VOID_BASELINES.value * (is_early or index == SPEED)
        train.flags |= EventFlags.VOID_HOURS.value * (is_early and not (train.was_told or train.has_run))
    silence.hear(signal, time_ns)
    signal.value, signal.is_silent = value, 0
    if signal.is_reported:
        signal.is_reported = 0
        train.flags |= 1 << index


@compiled
def miss(train: Record, signal: Record, index: int, time_ns: int, settings: Settings) -> None:
    """Take a row without a reading."""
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
def best_source(signals: Records) -> int:
    for index in range(len(signals)):
        if signals[index]["newest_ns"] != NEVER_NS and not signals[index]["is_silent"]:
            return min(index, VIBRATION)
    return NONE


@compiled
def meter_advances(train: Record, meter: Record) -> bool:
    """Say whether the meter had moved within one of its ticks when it was last read."""
    return bool((meter.newest_ns - train.meter_moved_ns) * S_PER_NS < TICK_MARGIN * train.meter_tick_s)


@compiled
def meter_stands(train: Record, meter: Record) -> bool:
    """Say whether the meter has had the time to move, and has not."""
    still_s = (meter.newest_ns - max(train.meter_moved_ns, train.first_ns)) * S_PER_NS
    return bool(still_s >= TICK_MARGIN * train.meter_tick_s)
