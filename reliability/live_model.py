"""Damage, failure probability and failure rate from a history of stress cycles."""

import math
from dataclasses import dataclass

from scipy.special import log_ndtr, ndtri

from .histogram import CycleHistogram
from .material import Material

HOURS_PER_YEAR = 8760.0
LN_2 = math.log(2)


@dataclass(frozen=True)
class FatigueModel:
    """Stocco's damage law (Eqs. 1 and 5), for parts whose own limit Z is normally distributed.

    At 1e7 cycles of constant stress it gives FLRE's exact result. Unlike FLRE it levels off:
    a part that has not failed by 1e10 cycles most likely has its limit above the stress.

    `history` is every cycle so far. `duty` is the cycles of one running hour from now on.

    >>> from couplingwatch.reliability import MARAGING_250, PA_PER_PSI
    >>> history = CycleHistogram().with_cycles(110_000 * PA_PER_PSI, 1e7)
    >>> round(FatigueModel(MARAGING_250).failure_probability(history), 6)
    0.5
    """

    material: Material

    def damage(self, history: CycleHistogram) -> float:
        """D, which is 1 at the median life."""
        return self._damage_against(history, self.material.zero_damage_limit_pa)

    def damage_probability(self, history: CycleHistogram) -> float:
        """`1 - 2^-D`, Eq. 5."""
        return -math.expm1(-LN_2 * self.damage(history))

    def scatter_probability(self, history: CycleHistogram) -> float:
        """The share of parts whose own limit is so low that this history takes them to D = 1."""
        return -math.expm1(-self._scatter_hazard(history))

    def failure_probability(self, history: CycleHistogram) -> float:
        """The probability of a fatigue failure so far."""
        return max(self.damage_probability(history), self.scatter_probability(history))

    def probability_within(self, history: CycleHistogram, duty: CycleHistogram, hours: float) -> float:
        """The probability of a fatigue failure in the next running hours, given none so far."""
        return -math.expm1(-self._hazard_within(history, duty, hours))

    def failures_per_hour(self, history: CycleHistogram, duty: CycleHistogram) -> float:
        """The load-driven rate: the mean hazard over the coming running year."""
        return self._hazard_within(history, duty, HOURS_PER_YEAR) / HOURS_PER_YEAR

    def hours_to_probability(
        self, history: CycleHistogram, duty: CycleHistogram, probability: float
    ) -> float:
        """Running hours until `failure_probability` reaches a value: 0 if it has, infinite if never."""
        if not 0 < probability < 1:
            raise ValueError("the probability must lie between 0 and 1")
        limit_pa = self.material.zero_damage_limit_pa
        weak_limit_pa = limit_pa + self.material.scatter_pa * float(ndtri(probability))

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
        """Minus the log of survival, which keeps its digits at both ends of the distribution."""
        failing_limit_pa = history.limit_for_excess_pa(self.material.coefficient_pa**2)
        margin_pa = self.material.zero_damage_limit_pa - failing_limit_pa
        return abs(float(log_ndtr(margin_pa / self.material.scatter_pa)))

    def _hazard_within(self, history: CycleHistogram, duty: CycleHistogram, hours: float) -> float:
        from_scatter = self._scatter_hazard(history.plus(duty, hours)) - self._scatter_hazard(history)
        return max(LN_2 * self.damage(duty) * hours, from_scatter)
