"""What is remembered of one channel's baseline: records of fixed size."""

from enum import IntEnum
from typing import Any

import numpy as np

from .. import silence

MAX_CELLS = 96
RING = 32  # blocks kept of each hold
MOST_CONFIRM_READINGS = RING // 2
QUICK, LASTING, SHIFT, DAILY = range(4)  # the holds of a channel
PRIOR_SPEED_EXPONENT = 1.5  # between rubbing and friction (1) and unbalance (2)


class EventFlags(IntEnum):
    """What the newest reading has caused. A compiled loop stops until Python has read these."""

    RISE = 1
    WORSE = 2
    TREND = 4
    BACK = 8
    FALL = 16
    ZONE = 32
    ZONE_LEFT = 64
    SENSOR = 128
    RELEARN = 256
    REFIT = 512


class Activity(IntEnum):
    """What became of the newest reading."""

    NO_DATA = 0
    STOPPED = 1
    CHANGING_SPEED = 2
    LEARNING = 3
    WATCHING = 4


Fields = tuple[tuple[Any, ...], ...]

# One duty: a speed and a load, and the levels around them.
CELL_FIELDS: Fields = (
    ("speed", "f8"),
    ("load", "f8"),
    ("count", "f8"),
    ("offset", "f8"),  # what this duty adds to the level
    ("raised_by", "f8"),  # how far the standing rise has gone here
    ("accepted", "f8"),  # a rise that an operator has called normal here
)

# The level that a channel has held through its newest blocks of readings, and the highest before that.
HOLD = np.dtype(
    [
        ("levels", "f4", RING),
        ("times_ns", "i8", RING),
        ("blocks", "i8"),
        ("block_sum", "f8"),
        ("block_readings", "i8"),
        ("block_s", "f8"),
        ("held", "f8"),  # minus infinity while it is too low to matter
        ("top", "f8"),
        ("burst_margin", "f8"),  # by which a level must clear it, besides the channel's margin
        ("recent_peak", "f8"),  # these two wait their turn to count toward the top
        ("older_peak", "f8"),
        ("episode_top", "f8"),  # the highest rise that was reported and went away
    ]
)

# Of the readings as they come. These outlast a new baseline.
STREAM_FIELDS: Fields = (
    *silence.FIELDS,
    ("activity", "i8"),
    ("speed", "f8"),
    ("speed_mean", "f8"),
    ("speed_jitter", "f8"),
    ("speed_count", "i8"),
    ("stopped_ns", "i8"),
)

BASELINE_FIELDS: Fields = (
    ("flags", "i8"),
    # Duty
    ("cell_count", "i8"),
    ("home", "i8"),  # the cell of the newest reading
    ("offset", "f8"),  # what the newest reading's duty adds
    ("speed_exponent", "f8"),
    ("load_slope", "f8"),
    ("load_scale", "f8"),
    # What is normal
    ("learnt", "i8"),
    ("judged", "i8"),
    ("age_s", "f8"),  # in running time
    ("promoted_s", "f8"),  # the age at which the peaks last moved on
    ("typical", "f8"),
    ("deviation", "f8"),
    ("margin", "f8"),
    ("origin", "f8"),  # the typical level when the baseline came of age
    ("deepest_fall", "f8"),
    # The standing rise. Heights are above the typical level, and 0 where none stands.
    ("height", "f8"),
    ("height_before", "f8"),
    ("explained", "f8"),  # the part of it that came too slowly or too early to pass for a crack's step
    ("grade", "i8"),
    ("rises", "i8"),  # reported since it left the baseline
    ("rise_speed", "f8"),
    ("rise_s", "f8"),
    ("rise_readings", "i8"),
    ("quiet_readings", "i8"),
    ("is_fault", "i8"),  # then it is not learnt when it goes away
    ("trend_height", "f8"),  # above the origin
)
