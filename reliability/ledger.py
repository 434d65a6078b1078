"""The life history of one coupling, which follows its serial number."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from .duty import Duty
from .histogram import CycleHistogram

HOUR_S = 3600.0
RECENT_HOURS = 24


@dataclass(frozen=True)
class PriorService:
    """Service before the first reading, as the user stated it."""

    hours: float = 0.0
    cycles: float = 0.0
    stress_pa: float = 0.0


@dataclass(frozen=True)
class Ledger:
    """Immutable and bounded in size. It holds stresses, not damage, so any S-N curve can read it."""

    prior: PriorService = PriorService()
    running_s: float = 0.0
    unobserved_s: float = 0.0
    starts: int = 0
    recorded: CycleHistogram = field(default_factory=CycleHistogram)
    recent: dict[int, CycleHistogram] = field(default_factory=dict)  # by running hour

    @property
    def operating_hours(self) -> float:
        return self.prior.hours + self.running_s / HOUR_S

    def history(self) -> CycleHistogram:
        """Every cycle, prior service included."""
        if not self.prior.cycles:
            return self.recorded
        return self.recorded.with_cycles(self.prior.stress_pa, self.prior.cycles)

    def recent_duty(self) -> CycleHistogram | None:
        """The cycles of a mean hour among the last 24 running ones; None before any running."""
        if not self.running_s:
            return None
        hours = self.running_s / HOUR_S
        window_start = max(hours - RECENT_HOURS, 0.0)
        duty = CycleHistogram()
        for hour, cycles in self.recent.items():
            share_inside = min(hour + 1 - window_start, 1.0)
            duty = duty.plus(cycles, share_inside / (hours - window_start))
        return duty

    def with_duty(self, duty: Duty, stress_pa: NDArray[np.float64]) -> "Ledger":
        """Record spells of running, each at its peak stress."""
        if not len(duty):
            return self
        # A running sum rounds the same way however the stream is cut; np.sum does not.
        edges_s = np.cumsum(np.append(self.running_s, duty.running_s))
        return replace(
            self,
            running_s=float(edges_s[-1]),
            unobserved_s=float(np.cumsum(np.append(self.unobserved_s, duty.unobserved_s))[-1]),
            recorded=self.recorded.with_cycles(stress_pa, duty.cycles),
            recent=self._recent_with(edges_s, duty.cycles / duty.running_s, stress_pa),
        )

    def _recent_with(
        self, edges_s: NDArray[np.float64], speed_hz: NDArray[np.float64], stress_pa: NDArray[np.float64]
    ) -> dict[int, CycleHistogram]:
        newest = int(edges_s[-1] // HOUR_S)
        oldest = newest - RECENT_HOURS
        recent = {hour: cycles for hour, cycles in self.recent.items() if hour >= oldest}
        first = max(int(np.searchsorted(edges_s, oldest * HOUR_S)) - 1, 0)
        for hour in range(max(int(edges_s[0] // HOUR_S), oldest), newest + 1):
            inside_s = np.diff(edges_s[first:].clip(hour * HOUR_S, (hour + 1) * HOUR_S))
            so_far = recent.get(hour, CycleHistogram())
            recent[hour] = so_far.with_cycles(stress_pa[first:], inside_s * speed_hz[first:])
        return recent
