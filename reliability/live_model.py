"""Damage, failure probability and failure rate from a history of stress cycles."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import scipy  # scipy.special is slow to import, and this loads it at its first use

from .histogram import CycleHistogram
from .material import Material

HOURS_PER_YEAR = 8760.0
LN_2 = math.log(2)
FAR_TAIL = -30.0  # standard deviations; a little further out, `erfc` underflows


@dataclass(frozen=True)
class FatigueModel:
    """Computes fatigue damage, failure probability and failure rate from stress cycles.

    It applies Stocco's damage law (Eqs. 1 and 5) to parts whose own limit Z is normally distributed.
    At 1e7 cycles of constant stress it gives FLRE's exact result. Unlike FLRE it levels off, because
    a part that has not failed by 1e10 cycles most likely has its limit above the stress.

    It holds for diaphragms and disc packs up to `material.highest_fitted_pa`. It does not hold for couplings
    that wear out (gear, grid, elastomer), and it leaves out failures that load does not explain.

    Args:
        material: The S-N curve and its scatter.

    In the methods, `history` holds all cycles so far, and `duty` holds the cycles of one future running hour.
    In this example, the paper's median life at 110,000 psi is 1e7 cycles, and a tenth of it fails 6.7 %:

    >>> from couplingwatch.reliability import MARAGING_250, PA_PER_PSI
    >>> model = FatigueModel(MARAGING_250)
    >>> history = CycleHistogram().with_cycles(110_000 * PA_PER_PSI, 1e6)
    >>> round(model.damage(history), 6), round(model.failure_probability(history), 3)
    (0.1, 0.067)
    >>> duty = CycleHistogram().with_cycles(110_000 * PA_PER_PSI, 360_000)  # 6,000 rpm
    >>> round(model.hours_to_probability(history, duty, 0.5), 6)  # 9e6 cycles remain
    25.0
    """

    material: Material

    def damage(self, history: CycleHistogram) -> float:
        """Return `D = sum(n * max(S - Z, 0)^2) / C^2` (Eq. 1), which is 1 at the median life."""
        return self._damage_against(history, self.material.zero_damage_limit_pa)

    def damage_probability(self, history: CycleHistogram) -> float:
        """Return the failure probability from damage alone, `1 - 2^-D` (Eq. 5)."""
        return -math.expm1(-LN_2 * self.damage(history))

    def scatter_probability(self, history: CycleHistogram) -> float:
        """Return the fraction of parts whose own limit is so low that this history takes them to D = 1."""
        return -math.expm1(-self._scatter_hazard(history))

    def failure_probability(self, history: CycleHistogram) -> float:
        """Return the probability of a fatigue failure so far: the larger of those from damage and scatter."""
        return max(self.damage_probability(history), self.scatter_probability(history))

    def probability_within(self, history: CycleHistogram, duty: CycleHistogram, hours: float) -> float:
        """Return the probability of a fatigue failure in the next `hours` of running, given none so far."""
        return -math.expm1(-self._hazard_within(history, duty, hours))

    def failures_per_hour(self, history: CycleHistogram, duty: CycleHistogram) -> float:
        """Return the load-driven failure rate: the mean hazard over the next 8,760 running hours."""
        return self._hazard_within(history, duty, HOURS_PER_YEAR) / HOURS_PER_YEAR

    def hours_to_probability(
        self, history: CycleHistogram, duty: CycleHistogram, probability: float
    ) -> float:
        """Return the running hours until `failure_probability` reaches `probability` (between 0 and 1).

        The result is 0 if it already has, and infinite if it never will.
        """
        if not 0 < probability < 1:
            raise ValueError("the probability must lie between 0 and 1")
        limit_pa = self.material.zero_damage_limit_pa
        weak_limit_pa = limit_pa + self.material.scatter_pa * NormalDist().inv_cdf(probability)

        def hours_to(damage: float, limit_pa: float) -> float:
            left = damage - self._damage_against(history, limit_pa)
            per_hour = self._damage_against(duty, limit_pa)
            if left <= 0:
                return 0.0
            return left / per_hour if per_hour else math.inf

        return min(hours_to(-math.log1p(-probability) / LN_2, limit_pa), hours_to(1.0, weak_limit_pa))

    def _damage_against(self, history: CycleHistogram, limit_pa: float) -> float:
        return history.excess_pa2(limit_pa) / self.material.coefficient_pa**2

    def _scatter_hazard(self, history: CycleHistogram) -> float:
        """Return the cumulative hazard, `-ln(survival)`, which stays accurate in both tails."""
        failing_limit_pa = history.limit_for_excess_pa(self.material.coefficient_pa**2)
        margin_pa = self.material.zero_damage_limit_pa - failing_limit_pa
        return abs(_log_normal_cdf(margin_pa / self.material.scatter_pa))

    def _hazard_within(self, history: CycleHistogram, duty: CycleHistogram, hours: float) -> float:
        from_scatter = self._scatter_hazard(history.plus(duty, hours)) - self._scatter_hazard(history)
        return max(LN_2 * self.damage(duty) * hours, from_scatter)


def _log_normal_cdf(deviations: float) -> float:
    """Return the log of the standard normal distribution function. Only a ruined part needs SciPy."""
    if deviations < FAR_TAIL:
        return float(scipy.special.log_ndtr(deviations))
    tail = math.erfc(abs(deviations) / math.sqrt(2)) / 2
    return math.log1p(-tail) if deviations > 0 else math.log(tail)
