"""Describes a change from a hold's newest blocks: when it began, how suddenly, and where it is heading."""

from dataclasses import dataclass

import numpy as np

from ..compiled import S_PER_NS, Record
from ..findings import TimeToLimit
from ..interface import Floats, Times
from .state import RING

FEWEST_BLOCKS = 5
CONFIDENCE = 0.9


@dataclass(frozen=True)
class Course:
    """The log levels of a hold's blocks, the oldest first."""

    time_ns: Times
    levels: Floats

    @classmethod
    def of(cls, hold: Record) -> "Course":
        # The oldest slot may already belong to the block that is being filled.
        slots = np.arange(max(hold["blocks"] - RING + 1, 0), hold["blocks"]) % RING
        return cls(hold["times_ns"][slots], hold["levels"][slots].astype(float))

    def step_onset_ns(self, before: float, after: float, blocks: int) -> int | None:
        """Find where the level went most of the way between two values within some blocks; else None."""
        share = (self.levels - before) / (after - before)
        first = self._leaves(share, 0.5)
        earlier, later = share[max(first - blocks, 0) : first], share[first : first + blocks]
        is_sudden = len(earlier) and np.median(later) - np.median(earlier) > 0.5
        return int(self.time_ns[first]) if is_sudden else None

    def since_it_left(self, before: float, after: float) -> "Course":
        """Cut the course to the part from where a gradual change began."""
        first = self._leaves((self.levels - before) / (after - before), 0.1)
        return Course(self.time_ns[first:], self.levels[first:])

    def time_to_limit(self, limit: float, offset: float, now_ns: int) -> TimeToLimit | None:
        """Extend a Theil-Sen line to a level in SI, at the duty's `offset`. None unless it surely rises."""
        if len(self.levels) < FEWEST_BLOCKS:
            return None
        from scipy.stats import theilslopes  # slow to import

        ago_s = (self.time_ns - now_ns) * S_PER_NS + np.median(np.diff(self.time_ns)) * S_PER_NS / 2
        level = np.exp(self.levels + offset)
        line = theilslopes(level, ago_s, alpha=CONFIDENCE)
        now = float(np.median(level - line.slope * ago_s))
        if not line.low_slope > 0 or now >= limit:
            return None
        # The lines of the interval turn about the middle of the data, where the level is best known.
        middle_s = float(np.median(ago_s))
        left = limit - (now + line.slope * middle_s)
        slopes = (line.slope, line.high_slope, line.low_slope)
        return TimeToLimit(limit, *(max(float(middle_s + left / slope), 0.0) for slope in slopes))

    @staticmethod
    def _leaves(share: Floats, bar: float) -> int:
        """Find the block from which the rest lies furthest above a bar, by Page's cumulative sum."""
        sums = np.cumsum((share.clip(0, 1) - bar)[::-1])
        # Whatever lies beyond a stretch at the old level is an earlier episode.
        is_earlier = np.maximum.accumulate(np.maximum.accumulate(sums) - sums > FEWEST_BLOCKS * bar)
        return len(share) - 1 - int(sums[~is_earlier].argmax())
