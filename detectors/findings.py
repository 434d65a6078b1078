"""What the detectors of one channel report, before the channels of a train are weighed together."""

from dataclasses import dataclass
from enum import StrEnum

from .levels.trend import TimeToLimit


class Sign(StrEnum):
    STEP = "step"
    TREND = "trend"
    LARGE = "large"  # a standing rise has become large, and came quickly
    BACK = "back"
    FALL = "fall"
    ZONE_C = "zone C"
    ZONE_D = "zone D"
    BELOW_C = "below zone C"
    BELOW_D = "below zone D"
    FROZEN = "frozen"
    ZERO = "zero"
    OUT_OF_RANGE = "out of range"
    SILENT = "silent"
    SENSOR_SOUND = "sensor sound"


SENSOR_SIGNS = frozenset({Sign.FROZEN, Sign.ZERO, Sign.OUT_OF_RANGE, Sign.SILENT, Sign.SENSOR_SOUND})


@dataclass(frozen=True)
class Finding:
    """Levels are in SI, at the speed and load of the reading that raised it; NaN where unknown."""

    channel: str
    sign: Sign
    time_ns: int
    onset_ns: int
    before: float
    after: float
    baseline: float
    growing: bool = False  # a further rise on top of a large one
    limit: float | None = None
    forecast: TimeToLimit | None = None
