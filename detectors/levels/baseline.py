"""A channel's normal level over speed and load.

Each speed and load that the machine has run at has a cell. A power law, fitted in `slopes.py`,
carries a cell's level a short way to its neighbours; resonances need no model, as they get cells.
"""

import math

import numpy as np

from ..compiled import Record, Records, compiled
from ..settings import Settings
from .noise import learn_noise
from .state import MAX_CELLS, RECENT, News

LAG_READINGS = 10  # a reading is learnt only once those after it have shown that no step began
DOUBT_PER_CELL = 0.08  # the power law's error one cell away
MOST_DOUBT = 0.16  # with more, this is a new speed or load
ROUGH_REACH = 0.15  # in log speed
LONGEST_MEMORY = 10_000
MEMORY_SHARE = 1 / 8  # of a cell's age


@compiled
def _distance2(channel: Record, cell: Record, speed: float, load: float, settings: Settings) -> float:
    """The squared distance to a cell, in cell widths."""
    distance2 = ((speed - cell.speed) / settings.like_speed) ** 2
    if load != cell.load:
        scale = max(channel.load_scale, abs(load), abs(cell.load))
        distance2 += ((load - cell.load) / (settings.like_load * scale)) ** 2
    return float(distance2)


@compiled
def _carried(channel: Record, cell: Record, speed: float, load: float) -> float:
    """What the power law adds between a cell's centre and a speed and load."""
    return float(channel.speed_exponent * (speed - cell.speed) + channel.load_slope * (load - cell.load))


@compiled
def expect(
    channel: Record, cells: Records, speed: float, load: float, settings: Settings
) -> tuple[float, float, bool]:
    """The baseline at a speed and load, its standard error, and whether it was learnt near there.

    A little off the known speeds there is still a rough figure, as a machine that then
    shakes much more is not merely at a new speed. Further off, it is NaN.
    """
    noise2 = max(channel.noise, 0.01) ** 2
    weights = weighted = best = 0.0
    fastest = -math.inf
    for index in range(channel.cell_count):
        cell: Record = cells[index]
        distance2 = _distance2(channel, cell, speed, load, settings)
        weight = cell.count / (noise2 + DOUBT_PER_CELL**2 * distance2 * cell.count)  # one over the variance
        weights += weight
        weighted += weight * (min(cell.mean, cell.ceiling) + _carried(channel, cell, speed, load))
        best, fastest = max(best, weight), max(fastest, cell.speed)
    is_near = best * (MOST_DOUBT**2 + noise2) >= 1
    if not (is_near or _is_within_reach(channel, cells, speed, load, settings)):
        return math.nan, math.nan, False
    is_below = speed < fastest  # speeding up explains more than slowing down does
    # Far cells share the power law's error, so together they count for no more than the best one.
    return (
        weighted / weights,
        math.sqrt(1 / min(weights, best * (2 if is_near else 1 if is_below else 0.25))),
        is_near,
    )


@compiled
def _is_within_reach(channel: Record, cells: Records, speed: float, load: float, settings: Settings) -> bool:
    """Whether a well-learnt cell of like load lies at a speed not far off."""
    for index in range(channel.cell_count):
        cell: Record = cells[index]
        is_close = (
            -ROUGH_REACH / 2 < cell.speed - speed < ROUGH_REACH and cell.count >= settings.learning_readings
        )
        if is_close and _distance2(channel, cell, cell.speed, load, settings) <= 1:
            return True
    return False


@compiled
def remember(channel: Record, level: float, speed: float, load: float, residual: float) -> None:
    slot = channel.seen % RECENT
    channel.recent_level[slot] = level
    channel.recent_speed[slot] = speed
    channel.recent_load[slot] = load
    channel.recent_residual[slot] = residual
    channel.seen += 1


@compiled
def learn(channel: Record, cells: Records, allowance: float, settings: Settings) -> None:
    """Learn the reading that is now `LAG_READINGS` old."""
    if channel.seen <= LAG_READINGS:
        return
    slot = (channel.seen - 1 - LAG_READINGS) % RECENT
    speed, load = channel.recent_speed[slot], channel.recent_load[slot]
    residual = channel.recent_residual[slot]
    index = _home(channel, cells, speed, load, settings)
    if channel.announced > 0:
        # Only new ground is learnt now, less the step, so that the step shows there as well.
        if not (math.isnan(residual) if index < 0 else cells[index]["assumed"] > 0):
            return
    elif not math.isnan(residual) and channel.low_readings == 0:
        learn_noise(channel, residual, allowance)
    if index < 0:
        index = _new_cell(channel, cells, slot, settings)
    cell: Record = cells[index]
    if channel.low_readings >= settings.confirm_readings and channel.low_readings < cell.count:
        return  # a sudden fall is followed only when it has lasted as long as the level before it
    level = channel.recent_level[slot] - channel.announced - _carried(channel, cell, speed, load)
    _update(channel, cell, min(max(level - cell.mean, -allowance), allowance), settings)


@compiled
def _update(channel: Record, cell: Record, error: float, settings: Settings) -> None:
    """Follow run-in quickly while a cell is young, and ever more slowly as it ages."""
    cell.count = min(cell.count + 1, LONGEST_MEMORY)
    channel.learnt += 1
    cell.mean += error / min(cell.count, max(settings.learning_readings, cell.count * MEMORY_SHARE))
    mature = 2 * settings.learning_readings
    if cell.count >= mature:
        # The margin keeps noise from ratcheting the baseline down. It is all that a slow rise can add.
        cell.ceiling = min(cell.ceiling, cell.mean + channel.noise)
        channel.load_scale = max(channel.load_scale, abs(cell.load))
    if channel.cell_count > 1 and (cell.count == 4 or cell.count == mature):
        channel.news |= News.REFIT.value


@compiled
def _home(channel: Record, cells: Records, speed: float, load: float, settings: Settings) -> int:
    """The nearest cell within one width, or -1."""
    # Cells are a width apart, so one within half a width is the nearest. Mostly it is the last one's.
    if (
        channel.home < channel.cell_count
        and _distance2(channel, cells[channel.home], speed, load, settings) < 0.25
    ):
        return int(channel.home)
    home, nearest = -1, 1.0
    for index in range(channel.cell_count):
        distance2 = _distance2(channel, cells[index], speed, load, settings)
        if distance2 <= nearest:
            home, nearest = index, distance2
    channel.home = max(home, 0)
    return home


@compiled
def _new_cell(channel: Record, cells: Records, slot: int, settings: Settings) -> int:
    """Open a cell at the median of the like readings in the ring, so that no spike founds one."""
    index = channel.cell_count
    if index < MAX_CELLS:
        channel.cell_count += 1
    else:
        index = 0
        for other in range(MAX_CELLS):
            if cells[other]["count"] < cells[index]["count"]:
                index = other
    cell: Record = cells[index]
    cell.speed, cell.load = channel.recent_speed[slot], channel.recent_load[slot]
    cell.count, cell.ceiling, cell.assumed = 0.0, math.inf, channel.announced > 0
    like = np.empty(LAG_READINGS + 1)
    found = 0
    for later in range(LAG_READINGS + 1):
        at = (slot + later) % RECENT
        speed, load = channel.recent_speed[at], channel.recent_load[at]
        if _distance2(channel, cell, speed, load, settings) <= 1:
            like[found] = channel.recent_level[at] - _carried(channel, cell, speed, load)
            found += 1
    cell.mean = median(like[:found]) - channel.announced
    return int(index)


@compiled
def forget_assumed(channel: Record, cells: Records) -> None:
    """Drop the cells that were learnt under a step that has since gone away."""
    kept = 0
    for index in range(channel.cell_count):
        if cells[index]["assumed"] == 0:
            cells[kept] = cells[index]
            kept += 1
    channel.cell_count = kept


@compiled
def median(values: np.typing.NDArray[np.float64]) -> float:
    """The lower median of a few values. numpy's takes seconds to compile."""
    for candidate in values:
        below = equal = 0
        for value in values:
            below += value < candidate
            equal += value == candidate
        if below <= (len(values) - 1) // 2 < below + equal:
            return float(candidate)
    return math.nan
