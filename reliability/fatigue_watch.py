"""Finds the reading at which a coupling's fatigue risk first reaches each alarm level."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .duty import Duty
from .histogram import CycleHistogram
from .ledger import HOUR_S, RECENT_HOURS, Ledger
from .live_model import FatigueModel

OUTLOOK_HOURS = 720.0


@dataclass(frozen=True)
class FatigueCrossing:
    """The reading at which the fatigue risk reached a higher alarm level."""

    time_ns: int
    level: int  # how many of the thresholds are reached
    damage: float
    failure_probability: float
    outlook_probability: float

    @property
    def risk(self) -> float:
        return max(self.failure_probability, self.outlook_probability)


@dataclass(frozen=True)
class FatigueMonitor:
    """Compares a coupling's fatigue risk with the alarm thresholds.

    The risk is the larger of the failure probability so far and that of the next 720 running hours.
    """

    model: FatigueModel
    rated_duty: CycleHistogram
    thresholds: tuple[float, ...]  # rising

    def duty(self, ledger: Ledger) -> CycleHistogram:
        return ledger.recent_duty() or self.rated_duty

    def check(self, ledger: Ledger, latched_level: int, time_ns: int) -> list[FatigueCrossing]:
        """Return one crossing if the risk is above `latched_level`, or else none."""
        history = ledger.history()
        so_far = self.model.failure_probability(history)
        outlook = self.model.probability_within(history, self.duty(ledger), OUTLOOK_HOURS)
        level = bisect_right(self.thresholds, max(so_far, outlook))
        if level <= latched_level:
            return []
        return [FatigueCrossing(time_ns, level, self.model.damage(history), so_far, outlook)]

    def record(
        self, ledger: Ledger, latched_level: int, duty: Duty, stress_pa: NDArray[np.float64]
    ) -> tuple[Ledger, list[FatigueCrossing]]:
        """Add duty to a ledger, and return the crossings that a check after every reading would give.

        Stretches that cannot hold a crossing are passed over whole, and the others are halved.
        The bounds are exact for a material whose scatter spans several of the histogram's bins.
        """
        after = ledger.with_duty(duty, stress_pa)
        if not len(duty) or latched_level == len(self.thresholds):
            return after, []
        if self._quick_risk_bound(ledger, after) < self.thresholds[latched_level]:
            return after, []
        if len(duty) == 1:
            return after, self.check(after, latched_level, int(duty.time_ns[0]))
        added = CycleHistogram().with_cycles(stress_pa, duty.cycles)
        if self._risk_bound(ledger, added) < self.thresholds[latched_level]:
            return after, []
        half = len(duty) // 2 if ledger.running_s else 1  # without any running there is no bound
        middle, early = self.record(ledger, latched_level, duty[:half], stress_pa[:half])
        _, late = self.record(
            middle, early[-1].level if early else latched_level, duty[half:], stress_pa[half:]
        )
        return after, early + late

    def _quick_risk_bound(self, before: Ledger, after: Ledger) -> float:
        """Return a loose but quick upper bound on the risk, enough for a coupling far from its limit.

        No window of recent duty can hold more cycles than were ever recorded.
        """
        if not before.running_s:
            return 1.0
        windows = OUTLOOK_HOURS / min(before.running_s / HOUR_S, RECENT_HOURS)
        return self.model.failure_probability(after.history().plus(after.recorded, windows))

    def _risk_bound(self, before: Ledger, added: CycleHistogram) -> float:
        """Return an upper bound on the risk at every reading while `added` is being recorded."""
        duty_before = before.recent_duty()
        if duty_before is None:
            return 1.0
        # No window of recent duty can hold more than the old window plus all the added cycles.
        heaviest_duty = duty_before.plus(added, 1 / min(before.running_s / HOUR_S, RECENT_HOURS))
        history = before.history()
        return max(
            self.model.failure_probability(history.plus(added)),
            self.model.probability_within(history, added.plus(heaviest_duty, OUTLOOK_HOURS), 1.0),
        )
