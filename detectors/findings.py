"""What the detectors of one channel report, before the channels of a train are weighed together."""

from dataclasses import dataclass
from enum import StrEnum

from .levels.trend import TimeToLimit


class Sign(StrEnum):
    STEP = "step"
    TREND = "trend"
    LARGE = "large"  # a standing rise has become large, and came quickly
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
    SILENT = "silent"
    SENSOR_SOUND = "sensor sound"
    UNWATCHED = "unwatched"  # the machine seems to run, but its speed says otherwise
    WATCHED = "watched"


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
    gradual: bool = False  # a large rise that came in several stages
    lags_rad: tuple[float, float] | None = None  # a vector's phase before and after
    limit: float | None = None
    forecast: TimeToLimit | None = None

    @property
    def is_first_rise(self) -> bool:
        """Whether it starts from the baseline, and not from an earlier rise."""
        return self.before == self.baseline
