"""What is remembered of one level channel: a record of fixed size.

Levels and speeds are natural logarithms. A "residual" is the log of level over baseline.
"""

from enum import IntEnum

import numpy as np

from ..compiled import NEVER_NS, Records

MAX_CELLS = 96
RECENT = 16  # readings kept, which bounds `confirm_readings`
TREND_BLOCKS = 32


class News(IntEnum):
    """Bits of `news`: what the newest reading brought. The loop stops until they are read."""

    RISE = 1
    LARGE = 2
    GROWING = 4
    BACK = 8
    FALL = 16
    ZONE = 32
    SENSOR = 64
    REFIT = 128
    ZONE_LEFT = 256
    UNWATCHED = 512


class Fault(IntEnum):
    NONE = 0
    FROZEN = 1
    ZERO = 2
    OUT_OF_RANGE = 3
    SILENT = 4


class Activity(IntEnum):
    """What became of the newest reading."""

    NO_DATA = 0
    STOPPED = 1
    CHANGING_SPEED = 2
    LEARNING = 3
    WATCHING = 4


# The baseline around one speed and load.
CELL = np.dtype(
    [
        ("speed", "f8"),
        ("load", "f8"),
        ("count", "f8"),
        ("mean", "f8"),
        ("ceiling", "f8"),  # never rises once the cell is mature
        ("assumed", "i8"),  # 1 if it was learnt while a step stood, with the step taken out
    ]
)

# What `running.is_steady` keeps.
SPEED_FIELDS = (
    ("speed", "f8"),
    ("speed_mean", "f8"),
    ("speed_jitter", "f8"),
    ("speed_count", "i8"),
    ("stopped_ns", "i8"),
)

CHANNEL = np.dtype(
    [
        ("news", "i8"),
        ("activity", "i8"),
        ("newest_ns", "i8"),
        ("value", "f8"),  # the newest reading, in SI
        ("expected", "f8"),  # the baseline at the newest judged reading
        *SPEED_FIELDS,
        ("doubted_ns", "i8"),
        ("doubted_readings", "i8"),
        ("unwatched", "i8"),
        # Baseline
        ("cell_count", "i8"),
        ("home", "i8"),
        ("learnt", "i8"),
        ("speed_exponent", "f8"),
        ("load_slope", "f8"),
        ("load_scale", "f8"),
        ("noise", "f8"),
        ("noise_centre", "f8"),
        ("noise_error", "f8"),
        ("jitter", "f8"),  # the scatter from one reading to the next
        ("lasting_noise", "f8"),  # the noise that averaging does not remove
        ("noise_count", "i8"),
        # A ring of the newest readings
        ("seen", "i8"),
        ("recent_level", "f8", RECENT),
        ("recent_speed", "f8", RECENT),
        ("recent_load", "f8", RECENT),
        ("recent_residual", "f8", RECENT),
        # Steps
        ("judged", "i8"),
        ("evidence", "f8", RECENT),  # residuals, less the doubt in their baseline
        ("doubt", "f8"),
        ("drift", "f8"),  # smoothed residual
        ("score", "f8"),
        ("excursion_ns", "i8"),
        ("excursion_readings", "i8"),
        ("excursion_peak", "f8"),
        ("excursion_drift", "f8"),
        ("announced", "f8"),  # the residual of the standing step; 0 if none
        ("announced_before", "f8"),
        ("announced_readings", "i8"),
        ("step_speed", "f8"),
        ("step_onset_ns", "i8"),
        ("settled", "f8"),  # the part of the rise that came too slowly to be a step
        ("large", "i8"),
        ("quiet_readings", "i8"),
        ("burst_size", "f8"),
        ("burst_readings", "f8"),
        ("shown_size", "f8"),
        ("shown_readings", "f8"),
        ("low_readings", "i8"),
        ("low_ns", "i8"),
        ("fallen", "i8"),
        # Trend
        ("block_count", "i8"),
        ("block_length", "i8"),
        ("block_fill", "i8"),
        ("rise_ns", "i8"),
        ("block_s", "f8", TREND_BLOCKS),
        ("block_residual", "f8", TREND_BLOCKS),
        # Limits: for zones C and D, how long the level has been in or above them
        ("zone", "i8"),
        ("over_ns", "i8", 2),
        ("over_readings", "i8", 2),
        ("under_readings", "i8"),
        # Sensor
        ("fault", "i8"),
        ("suspect", "i8"),
        ("suspect_ns", "i8"),
        ("suspect_readings", "i8"),
        ("suspect_changes", "i8"),
        ("repeats", "i8"),
        ("longest_repeat", "i8"),
        ("changes", "i8"),
        ("mean_hold", "f8"),  # readings for which a value usually lasts
        ("resolution", "f8"),
        ("spacing_s", "f8"),
        ("missed_ns", "i8"),
    ]
)

SENSOR_FIELDS = ("newest_ns", "value", "fault", "suspect_ns", "spacing_s", "unwatched")

# Given for each channel, not stored. Limits are in SI; infinite where there is none.
LIMITS = np.dtype(
    [
        ("zone_c", "f8"),
        ("zone_d", "f8"),
        ("speed_power", "f8"),  # the limits are multiplied by rev/s to this power
        ("full_scale", "f8"),
    ]
)

PRIOR_SPEED_EXPONENT = 1.5  # between rubbing and friction (1) and unbalance (2)


def new_channels(count: int) -> tuple[Records, Records]:
    """The records of channels that have seen nothing, and their cells."""
    channels = np.zeros(count, CHANNEL)
    for name in ("newest_ns", "stopped_ns", "missed_ns"):
        channels[name] = NEVER_NS
    channels["speed_exponent"] = PRIOR_SPEED_EXPONENT
    channels["value"] = channels["expected"] = np.nan
    return channels, np.zeros((count, MAX_CELLS), CELL)
