"""Stress cycles, kept finely enough to work out the damage against any fatigue limit."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

BIN_WIDTH_PA = 0.5e6  # 2 % of the scatter of maraging steel; stored ledgers depend on it

# Cycles, and their first and second moments of stress about the bin's lower edge.
Moments = tuple[float, float, float]


@dataclass(frozen=True)
class CycleHistogram:
    """An immutable, sparse histogram of cycles by peak stress, with the SCF already applied.

    Cycles below the material's limit are kept too: a weak part's own limit may lie under them.
    """

    bins: dict[int, Moments] = field(default_factory=dict)

    def with_cycles(self, stress_pa: ArrayLike, cycles: ArrayLike) -> "CycleHistogram":
        """Add `cycles` at `stress_pa`; either may be an array."""
        stress, counts = np.broadcast_arrays(
            np.atleast_1d(np.asarray(stress_pa, dtype=float)), np.asarray(cycles, dtype=float)
        )
        if not (np.isfinite(stress + counts) & (stress >= 0) & (counts >= 0)).all():
            raise ValueError("stress and cycles must be finite and not negative")
        stress, counts = stress[counts > 0], counts[counts > 0]
        index, offset_pa = np.divmod(stress, BIN_WIDTH_PA)
        touched, position = np.unique(index.astype(int), return_inverse=True)
        keys = touched.tolist()
        sums = np.array([self.bins.get(key, (0.0, 0.0, 0.0)) for key in keys]).reshape(-1, 3)
        for power in range(3):
            # One at a time and in order, so that the rounding is the same however a stream is cut.
            np.add.at(sums[:, power], position, counts * offset_pa**power)
        added = {key: (n, first, second) for key, (n, first, second) in zip(keys, sums.tolist(), strict=True)}
        return CycleHistogram(self.bins | added)

    def plus(self, other: "CycleHistogram", times: float = 1.0) -> "CycleHistogram":
        """This history, followed by `times` repeats of another."""
        bins = dict(self.bins)
        if times > 0:
            for key, (n, first, second) in other.bins.items():
                mine = bins.get(key, (0.0, 0.0, 0.0))
                bins[key] = (mine[0] + times * n, mine[1] + times * first, mine[2] + times * second)
        return CycleHistogram(bins)

    @property
    def cycles(self) -> float:
        return math.fsum(moments[0] for moments in self.bins.values())

    @property
    def highest_stress_pa(self) -> float:
        return float(self._points[0][0]) if self.bins else 0.0

    def excess_pa2(self, limit_pa: float) -> float:
        """The sum of `n * max(S - limit, 0)^2`: Stocco's Eq. 1 without its constant."""
        stress_pa, cycles = self._points
        return float(cycles @ np.maximum(stress_pa - limit_pa, 0.0) ** 2)

    def limit_for_excess_pa(self, excess_pa2: float) -> float:
        """The inverse of `excess_pa2`. With no cycles, no limit is low enough: minus infinity."""
        if not self.bins:
            return -math.inf
        stress_pa, cycles = self._points
        depth_pa = stress_pa[0] - stress_pa
        # Between neighbouring stresses the excess is a quadratic in the limit.
        count = np.cumsum(cycles)
        mean_pa = np.cumsum(cycles * depth_pa) / count
        spread_pa2 = np.cumsum(cycles * depth_pa**2) - count * mean_pa**2
        excess_at_points = count * (depth_pa - mean_pa) ** 2 + spread_pa2
        last = np.flatnonzero(excess_at_points <= excess_pa2)[-1]
        return float(stress_pa[0] - mean_pa[last] - math.sqrt((excess_pa2 - spread_pa2[last]) / count[last]))

    @cached_property
    def _points(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Stresses, highest first, and their cycles.

        A bin becomes two equal points, a deviation either side of its mean. That keeps its moments,
        so the result is exact unless the limit falls among the different stresses of one bin.
        """
        points = []
        for key, (n, first, second) in self.bins.items():
            mean_pa = first / n
            deviation_pa = math.sqrt(max(second / n - mean_pa**2, 0.0))
            centre_pa = key * BIN_WIDTH_PA + mean_pa
            points += [(centre_pa + deviation_pa, n / 2), (centre_pa - deviation_pa, n / 2)]
        stress_pa, cycles = np.array(sorted(points, reverse=True)).reshape(-1, 2).T
        return stress_pa, cycles
