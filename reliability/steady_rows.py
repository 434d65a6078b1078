"""Finds the stretches of readings in which nothing happens, so that they can be counted as whole arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .hour_meter import METER_TICK_S, NS_PER_S

SHORTEST_STRETCH = 32  # rows; fewer are quicker one by one


@dataclass(frozen=True)
class Rows:
    """Readings in time order, with NaN where a row has none."""

    time_ns: NDArray[np.int64]
    speed_hz: NDArray[np.float64]
    meter_s: NDArray[np.float64]
    is_edge: NDArray[np.bool_]  # an interval ends here, as there is a speed or the load changes

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, part: slice | NDArray[np.bool_]) -> Self:
        return type(self)(*(column[part] for column in vars(self).values()))


def last_read(values: NDArray[np.float64]) -> NDArray[np.intp]:
    """Give for each row the number of the last row, up to and including it, that has a value; or else 0."""
    return np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))


def steady_stretches(
    rows: Rows, stopped_below_hz: float, started_hz: float, gap_limit_s: float
) -> list[tuple[int, int]]:
    """Find the first and last row of each stretch with no start, stop, gap or jump of the meter.

    The train either runs or stands throughout. Both rows have a speed.
    """
    if len(rows) < SHORTEST_STRETCH:
        return []
    last = last_read(rows.speed_hz)
    runs, stands = rows.speed_hz[last] >= started_hz, rows.speed_hz[last] < stopped_below_hz
    goes_on = (runs[1:] & runs[:-1]) | (stands[1:] & stands[:-1])
    goes_on &= rows.time_ns[1:] - rows.time_ns[last[:-1]] <= gap_limit_s * NS_PER_S
    metered = np.flatnonzero(~np.isnan(rows.meter_s))
    jumps = _meter_jumps(rows, metered) if len(metered) else metered
    if goes_on.all() and not (len(jumps) or metered[:1].any()):  # as in nearly every live batch
        return [(0, int(last[-1]))] if last[-1] else []
    breaks = np.unique(np.concatenate(((0, len(rows)), np.flatnonzero(~goes_on) + 1, metered[:1], jumps)))
    long = np.flatnonzero(np.diff(breaks) >= SHORTEST_STRETCH)
    with_speed = np.append(np.flatnonzero(~np.isnan(rows.speed_hz)), len(rows))
    firsts, lasts = with_speed[with_speed.searchsorted(breaks[long])], last[breaks[long + 1] - 1]
    return [(a, b) for a, b in zip(firsts.tolist(), lasts.tolist(), strict=True) if a < b]


def _meter_jumps(rows: Rows, metered: NDArray[np.intp]) -> NDArray[np.intp]:
    """Pick the metered rows at which the meter has gone back, or has run faster than the clock."""
    ticks_s, steps_s = np.diff(rows.meter_s[metered]), np.diff(rows.time_ns[metered]) / NS_PER_S
    return metered[1:][(ticks_s < 0) | (ticks_s > steps_s + METER_TICK_S)]
