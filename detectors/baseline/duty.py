"""How a channel's level depends on speed and load.

Each duty that the machine has run at has a cell, which learns what that duty adds to the level. A power law,
fitted in `slopes.py`, carries that a short way to other duties. Resonances need no model, as they get cells.
"""

import math

from ..compiled import Record, Records, compiled
from ..settings import Settings
from .state import MAX_CELLS, EventFlags

ERROR_PER_CELL = 0.08  # of the power law, one cell's width away
REACH = 8.0  # cell widths; further off, nothing is known
ACCEPTED_REACH = 4.0  # cell widths, over which a level that an operator has accepted holds


@compiled
def _distance2(channel: Record, cell: Record, load: float, settings: Settings) -> float:
    """Give the squared distance from the present duty to a cell, in cell widths."""
    distance2 = ((channel.speed - cell.speed) / settings.like_speed) ** 2
    if load != cell.load:
        scale = max(channel.load_scale, abs(load), abs(cell.load))
        distance2 += ((load - cell.load) / (settings.like_load * scale)) ** 2
    return float(distance2)


@compiled
def _carried(channel: Record, cell: Record, load: float) -> float:
    """Carry a cell's offset to the present duty by the power law."""
    return float(
        cell.offset
        + channel.speed_exponent * (channel.speed - cell.speed)
        + channel.load_slope * (load - cell.load)
    )


@compiled
def stays_home(channel: Record, home: Record, load: float, settings: Settings) -> bool:
    """Set the offset if the duty is still that of a learnt cell, as it mostly is, and say so."""
    is_learnt = channel.cell_count and home.count >= settings.learning_readings
    if not is_learnt or _distance2(channel, home, load, settings) > 1:
        return False
    channel.offset = _carried(channel, home, load)
    return True


@compiled
def find_home(channel: Record, cells: Records, load: float, settings: Settings) -> Record:
    """Return the cell of the present duty. A new one takes the place of the emptiest, if need be."""
    if channel.cell_count and _distance2(channel, cells[channel.home], load, settings) <= 1:
        return cells[channel.home]
    nearest = math.inf
    for index in range(channel.cell_count):
        if abs(channel.speed - cells[index]["speed"]) <= settings.like_speed:
            distance2 = _distance2(channel, cells[index], load, settings)
            if distance2 < nearest:
                channel.home, nearest = index, distance2
    if nearest > 1:
        last: Record = cells[channel.home]
        is_near = channel.cell_count and _distance2(channel, last, load, settings) <= ACCEPTED_REACH**2
        accepted = last.accepted if is_near else 0.0
        channel.home = min(channel.cell_count, MAX_CELLS - 1)
        for index in range(MAX_CELLS if channel.cell_count == MAX_CELLS else 0):
            if cells[index]["count"] < cells[channel.home]["count"]:
                channel.home = index
        channel.cell_count = min(channel.cell_count + 1, MAX_CELLS)
        cell: Record = cells[channel.home]
        cell.speed, cell.load = channel.speed, load
        cell.count = cell.offset = cell.raised_by = 0.0
        cell.accepted = accepted
    return cells[channel.home]


@compiled
def find_offset(channel: Record, cells: Records, home: Record, load: float, settings: Settings) -> float:
    """Set the offset of the present duty, and return its standard error; infinite if it is out of reach."""
    channel.offset = _carried(channel, home, load)
    if home.count >= settings.learning_readings or channel.cell_count == 1:
        return 0.0
    variance = max(channel.deviation, 0.01) ** 2
    weights = weighted = best = readings = 0.0
    fastest = heaviest = -math.inf
    for index in range(channel.cell_count):
        cell: Record = cells[index]
        distance2 = _distance2(channel, cell, load, settings)
        if cell.count > 0 and distance2 <= REACH**2:
            weight = cell.count / (variance + ERROR_PER_CELL**2 * distance2 * cell.count)
            weights, weighted = weights + weight, weighted + weight * _carried(channel, cell, load)
            best, readings = max(best, weight), readings + cell.count
            fastest, heaviest = max(fastest, cell.speed), max(heaviest, abs(cell.load))
    if 2 * readings < settings.learning_readings:
        return math.inf
    channel.offset = weighted / weights
    # Neighbours share the power law's error, so together they count for little more than the best one.
    # Working harder explains more than easing off does.
    is_harder = channel.speed > fastest + settings.like_speed or abs(load) > heaviest * (
        1 + settings.like_load
    )
    return math.sqrt(1 / min(weights, best * (0.25 if is_harder else 2)))


@compiled
def learn_offset(channel: Record, home: Record, level: float, load: float, settings: Settings) -> None:
    """Move a cell's offset toward what a reading shows.

    A duty differs only from other duties. So a cell that has all the readings leaves every change to
    the channel's typical level, and the highest level held stays what it was.
    """
    home.count += 1
    channel.learnt += 1
    error = level - channel.typical - _carried(channel, home, load)
    share_of_others = 1.0 if home.count == 1 < channel.learnt else 1 - home.count / channel.learnt
    home.offset += error * share_of_others / home.count
    if home.count == settings.learning_readings:
        channel.load_scale = max(channel.load_scale, abs(home.load))
    has_doubled = channel.learnt & (channel.learnt - 1) == 0 and channel.learnt > 8
    if channel.cell_count > 1 and has_doubled:
        channel.flags |= EventFlags.REFIT.value
