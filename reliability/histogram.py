"""A histogram of stress cycles, fine enough to compute the damage against any fatigue limit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike, NDArray

BIN_WIDTH_PA = 0.5e6  # 2 % of the scatter of maraging steel; stored ledgers depend on it

# Cycles, and their first and second moments of stress about the bin's lower edge.
Moments = tuple[float, float, float]
Bins = dict[int, Moments]

_LOOP_LIMIT = 100  # up to this many values, a Python loop is faster than numpy
_EMPTY = (0.0, 0.0, 0.0)
_INVALID_INPUT = "stress and cycles must be finite and not negative"


@dataclass(frozen=True)
class CycleHistogram:
    """An immutable, sparse histogram of cycles by peak stress in Pa, with the SCF already applied.

    It supplies the sum in Stocco's Eq. 1 for any fatigue limit. Cycles below the material's limit are kept,
    because a weak part's own limit may be lower. The order of the cycles is not kept. The sum is exact
    unless the limit falls among different stresses within one bin of 0.5 MPa.

    Args:
        bins: The stored counts and moments. Leave it out, and add cycles with `with_cycles`.

    >>> history = CycleHistogram().with_cycles([300e6, 402e6], [5000, 1000])
    >>> history.cycles, history.excess_pa2(400e6) == 1000 * 2e6**2
    (6000.0, True)
    """

    bins: Bins = field(default_factory=dict)

    def with_cycles(self, stress_pa: ArrayLike, cycles: ArrayLike) -> "CycleHistogram":
        """Return a copy with `cycles` added at `stress_pa`. Either may be an array.

        Values are added in order, so that the rounding does not depend on the batch size.
        A negative or non-finite value raises ValueError.
        """
        stress, counts = np.asarray(stress_pa, dtype=float), np.asarray(cycles, dtype=float)
        if stress.shape != counts.shape:
            stress, counts = np.broadcast_arrays(stress, counts)
        add = _add_few if stress.size <= _LOOP_LIMIT else _add_many
        return CycleHistogram(add(dict(self.bins), stress.ravel(), counts.ravel()))

    def plus(self, other: "CycleHistogram", times: float = 1.0) -> "CycleHistogram":
        """Return this history followed by `times` repeats of another."""
        return self.plus_all([(other, times)])

    def plus_all(self, repeats: Iterable[tuple["CycleHistogram", float]]) -> "CycleHistogram":
        """Return this history followed by each (histogram, number of repeats) pair."""
        bins = dict(self.bins)
        for other, times in repeats:
            if times > 0:
                for key, (n, first, second) in other.bins.items():
                    own_n, own_first, own_second = bins.get(key, _EMPTY)
                    bins[key] = (own_n + times * n, own_first + times * first, own_second + times * second)
        return CycleHistogram(bins)

    @property
    def cycles(self) -> float:
        return math.fsum(moments[0] for moments in self.bins.values())

    @property
    def highest_stress_pa(self) -> float:
        return self._points[0][0] if self.bins else 0.0

    def excess_pa2(self, limit_pa: float) -> float:
        """Return the sum of `n * max(S - limit, 0)^2` in Pa^2: Stocco's Eq. 1 without its constant."""
        total = 0.0
        for stress_pa, cycles in self._points:
            if stress_pa <= limit_pa:
                break
            total += cycles * (stress_pa - limit_pa) ** 2
        return total

    def limit_for_excess_pa(self, excess_pa2: float) -> float:
        """Return the limit in Pa at which `excess_pa2` has this value, or minus infinity without cycles."""
        if not self.bins:
            return -math.inf
        # Between neighbouring stresses the excess is a quadratic in the limit.
        count, mean_pa, spread_pa2 = 0.0, self.highest_stress_pa, 0.0
        for stress_pa, cycles in self._points:
            below_pa = mean_pa - stress_pa
            if count * below_pa**2 + spread_pa2 > excess_pa2:
                break
            share = cycles / (count + cycles)
            spread_pa2 += count * share * below_pa**2
            count, mean_pa = count + cycles, mean_pa - share * below_pa
        return mean_pa - math.sqrt((excess_pa2 - spread_pa2) / count)

    @cached_property
    def _points(self) -> list[tuple[float, float]]:
        """The (stress, cycles) pairs, highest stress first.

        A bin becomes two equal points, a deviation either side of its mean. That keeps its moments,
        so the result is exact unless the limit falls among the different stresses of one bin.
        """
        points = []
        for key, (n, first, second) in self.bins.items():
            mean_pa = first / n
            deviation_pa = math.sqrt(max(second / n - mean_pa**2, 0.0))
            centre_pa = key * BIN_WIDTH_PA + mean_pa
            points += [(centre_pa + deviation_pa, n / 2), (centre_pa - deviation_pa, n / 2)]
        return sorted(points, reverse=True)


def _add_few(bins: Bins, stress_pa: NDArray[np.float64], cycles: NDArray[np.float64]) -> Bins:
    for stress, spells in groupby(zip(stress_pa.tolist(), cycles.tolist(), strict=True), itemgetter(0)):
        if not 0.0 <= stress < math.inf:
            raise ValueError(_INVALID_INPUT)
        index, offset_pa = divmod(stress, BIN_WIDTH_PA)
        n, first, second = bins.get(key := int(index), _EMPTY)
        offset_pa2 = offset_pa * offset_pa
        for _, count in spells:
            if not 0.0 <= count < math.inf:
                raise ValueError(_INVALID_INPUT)
            n, first, second = n + count, first + count * offset_pa, second + count * offset_pa2
        if n:
            bins[key] = (n, first, second)
    return bins


def _add_many(bins: Bins, stress_pa: NDArray[np.float64], cycles: NDArray[np.float64]) -> Bins:
    """Add cycles with numpy. The result equals that of `_add_few` to the last bit."""
    both = np.concatenate([stress_pa, cycles])
    if not (both.min() >= 0 and both.max() < math.inf):
        raise ValueError(_INVALID_INPUT)
    is_steady = (stress_pa == stress_pa[0]).all()  # as without load channels; dividing is the slowest step
    index, offset_pa = np.divmod(stress_pa[:1] if is_steady else stress_pa, BIN_WIDTH_PA)
    moments = np.array([cycles, cycles * offset_pa, cycles * (offset_pa * offset_pa)])
    touched = [index[0]] if (index == index[0]).all() else np.unique(index)
    for each in touched:
        added = moments if len(touched) == 1 else moments[:, index == each]
        added[:, 0] += bins.get(int(each), _EMPTY)
        n, first, second = added.cumsum(axis=1)[:, -1].tolist()
        if n:
            bins[int(each)] = (n, first, second)
    return bins
