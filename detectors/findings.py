"""What a detector reports of one channel, before the channels of a train are weighed together."""

import math
from dataclasses import dataclass
from enum import IntEnum, StrEnum


class FindingKind(StrEnum):
    STEP = "step"
    TREND = "trend"
    WORSE = "worse"  # a standing rise has reached a higher grade
    BACK = "back"
    VECTOR = "vector"
    VECTOR_BACK = "vector back"
    FALL = "fall"
    ZONE_C = "zone C"
    ZONE_D = "zone D"
    BELOW_C = "below zone C"
    BELOW_D = "below zone D"
    FROZEN = "frozen"
    ZERO = "zero"
    OUT_OF_RANGE = "out of range"
    RESCALED = "rescaled"
    SILENT = "silent"
    CONTRADICTED = "contradicted"  # a tag says that the train stands, but it seems to run
    SENSOR_SOUND = "sensor sound"
    RELEARNING = "relearning"  # a channel's first readings were of a dead probe or a standing machine
    FIRST_START = "first start"  # what passed for running so far was standstill
    START_OR_STEP = "start or step"  # the same, unless it is a grave step on a smooth machine
    VOID_BASELINES = "void baselines"  # they were learnt at standstill, or before the speed was known


SENSOR_FAULTS = (
    FindingKind.FROZEN,
    FindingKind.ZERO,
    FindingKind.OUT_OF_RANGE,
    FindingKind.RESCALED,
    FindingKind.SILENT,
    FindingKind.CONTRADICTED,
)


class Grade(IntEnum):
    """What a rise can lead to."""

    RAISED = 0  # a warning
    LARGE = 1  # shutdown advice, if another sensor bears it out
    EXTREME = 2  # shutdown advice by itself


@dataclass(frozen=True)
class TimeToLimit:
    """When a level is reached if a rise keeps its rate, with a 90 % interval."""

    limit: float
    likely_s: float
    soonest_s: float
    latest_s: float


@dataclass(frozen=True)
class Finding:
    """One change of one channel. Levels are in SI, at the duty of its reading, and NaN where unknown."""

    channel: str
    kind: FindingKind
    time_ns: int
    onset_ns: int
    before: float = math.nan
    after: float = math.nan
    baseline: float = math.nan
    is_new_episode: bool = False  # no rise stood on this channel
    grade: Grade = Grade.RAISED
    baseline_age_s: float = math.inf  # in running time
    lags_rad: tuple[float, float] | None = None  # a vector's phase before and after
    limit: float | None = None
    forecast: TimeToLimit | None = None
