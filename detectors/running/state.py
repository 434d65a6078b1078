"""What is remembered to tell running from standstill."""

from enum import IntEnum

import numpy as np

from .. import silence


class Source(IntEnum):
    """What shows whether a train runs, the best first. It is also that tag's place among the signals."""

    SPEED = 0
    FLAG = 1
    DRIVE = 2  # motor current or power
    HOUR_METER = 3
    VIBRATION = 4  # and every later signal
    NONE = 5


# As plain numbers, for compiled code.
SPEED, FLAG, DRIVE, METER, VIBRATION, NONE = (each.value for each in Source)


class EventFlags(IntEnum):
    """What the newest row brought. The lowest bits say which of the four tags fell silent or came back."""

    CONTRADICTION = 16
    FIRST_START = 32
    START_OR_STEP = 64
    VOID_BASELINES = 128
    VOID_HOURS = 256


SIGNAL = np.dtype(
    [
        *silence.FIELDS,
        ("value", "f8"),
        ("usual", "f8"),  # the log of its level while running, as far as that is known
        ("count", "i8"),
        ("is_silent", "i8"),
        ("is_reported", "i8"),
    ]
)

# Given for each signal, not stored. The channels of one sensor lie side by side.
SPEC = np.dtype([("on_change", "?"), ("ends_sensor", "?"), ("quiet", "f8")])

TRAIN = np.dtype(
    [
        ("flags", "i8"),
        ("first_ns", "i8"),
        ("newest_ns", "i8"),
        ("learnt_ns", "i8"),
        ("source", "i8"),
        ("is_running", "i8"),
        ("speed_hz", "f8"),  # the last at which it ran; 0 if none was read
        ("was_told", "i8"),  # whether a speed or a flag has ever been the source
        ("was_told_stopped", "i8"),  # by the last tag that could tell
        ("has_run", "i8"),  # whether the usual levels are surely those of running
        ("guessed_ns", "i8"),  # since when it has passed for running without that
        ("jump_readings", "i8"),
        ("jump_ns", "i8"),
        ("shook_ns", "i8"),  # when the vibration was last above that of standstill
        ("meter_moved_ns", "i8"),
        ("meter_tick_s", "f8"),
        ("contradicted_ns", "i8"),
        ("contradicted", "i8"),  # the source that is, plus 1; negative when that has just ended
    ]
)
