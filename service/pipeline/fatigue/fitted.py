"""One fitted coupling: adds running to its ledger of hours and cycles, and watches its fatigue risk.

A `Duty` is a list of intervals of running. A spell is a run of intervals with loads past the ultimate
strength. Slow cycles are the swings of the steady stress, as from a start, beside the one cycle of each turn.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from couplingwatch.reliability.duty import Duty
from couplingwatch.reliability.fatigue_watch import FatigueCrossing, FatigueMonitor
from couplingwatch.reliability.histogram import CycleHistogram
from couplingwatch.reliability.ledger import HOUR_S, Ledger, PriorService, running_sum
from couplingwatch.reliability.live_model import FatigueModel
from couplingwatch.service.common.results import Event, Severity
from couplingwatch.service.config.plant.machine.coupling import Coupling
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.config.plant.plant import Plant

from ..resonance import resonances_of
from ..state import CouplingState
from . import overload
from .events import CouplingEvents
from .loads import RowLoads
from .ratings import RatingWatch
from .stress import StressSource
from .stressed_duty import StressedDuty, stressed_duty, with_slow_cycles


class FittedCoupling:
    """A coupling at its place in a train. It holds no state: its methods take the part's stored state."""

    def __init__(
        self, plant: Plant, train: Train, coupling: Coupling, elements: Mapping[str, str] | None = None
    ) -> None:
        self.plant, self.train, self.coupling = plant, train, coupling
        self.material = plant.material_of(coupling)
        self.source = StressSource(train, coupling, self.material, elements)
        self.resonances = resonances_of(train)
        self.events = CouplingEvents(train, coupling, is_estimate=self.source.is_estimate)
        self.ratings = RatingWatch(train, coupling, self.source)
        self._rated_cycles_per_hour = train.rated_speed_hz * coupling.speed_ratio * HOUR_S
        # A torque that only the motor current gives is too rough to stop a plant on.
        is_rough = self.source.loads.has_rough_torque
        self.monitor = FatigueMonitor(
            FatigueModel(self.material),
            CycleHistogram().with_cycles(self.source.rated_pa, self._rated_cycles_per_hour),
            (plant.fatigue.advisory, plant.fatigue.warning, math.inf if is_rough else plant.fatigue.shutdown),
        )

    @property
    def prior_service(self) -> PriorService:
        hours = self.coupling.hours_before
        before_pa = self.coupling.stress_before_pa
        stress_pa = self.source.rated_pa if before_pa is None else before_pa * self.coupling.scf
        return PriorService(hours, hours * self._rated_cycles_per_hour, stress_pa)

    def expected_cycles_per_hour(self, ledger: Ledger) -> CycleHistogram:
        """Give the cycles in one hour of the duty that is expected from now on."""
        return self.monitor.duty(ledger)

    def check(self, part: CouplingState, time_ns: int) -> list[Event]:
        """Raise the events that the ledger warrants as it stands."""
        events = self.ratings.check(part, time_ns)
        if not self.source.is_known:
            return events
        events += self._latch(part, self.monitor.check(part.ledger, part.fatigue_level, time_ns))
        if part.has_lasting_overload and part.fatigue_level < Severity.WARNING.rank:
            part.fatigue_level = Severity.WARNING.rank
            events.append(self.events.overload(time_ns, is_lasting=True))
        return events

    def add_running(self, part: CouplingState, duty: Duty, loads: RowLoads) -> list[Event]:
        """Add intervals of running to the part's ledger, and return any events."""
        events = self._add(
            part, stressed_duty(self.source, self.coupling.speed_ratio, duty, loads), duty, loads
        )
        return events + self.ratings.follow(part, duty, loads, loads.time_ns[:0])

    def add_rows(self, part: CouplingState, duty: Duty, starts: int, loads: RowLoads) -> list[Event]:
        """Add intervals like `add_running`, with the starts, slow cycles and torque peaks of their rows."""
        running = stressed_duty(self.source, self.coupling.speed_ratio, duty, loads)
        stressed, residue_pa = with_slow_cycles(self.source, running, loads, part.ledger.residue_pa)
        events, peaks_ns = self._add(part, stressed, duty, loads), self.ratings.peaks_ns(loads)
        if starts or len(peaks_ns) or residue_pa != part.ledger.residue_pa:
            part.ledger = replace(
                part.ledger,
                starts=part.ledger.starts + starts,
                peak_torques=part.ledger.peak_torques + len(peaks_ns),
                residue_pa=residue_pa,
            )
        return events + self.ratings.follow(part, duty, loads, peaks_ns)

    def _add(self, part: CouplingState, stressed: StressedDuty, duty: Duty, loads: RowLoads) -> list[Event]:
        """Add stressed running to the ledger, and return its fatigue and overload events in time order."""
        if not len(stressed.duty):
            return []
        before, spell, added = part.ledger, part.ledger.overload, 0
        events: list[Event] = []
        news: list[overload.OverloadNews] = []
        if np.count_nonzero(stressed.overloaded):
            spell, news = overload.follow(spell, stressed.duty[stressed.overloaded])
        for time_ns, is_lasting in news:
            row = int(stressed.duty.time_ns.searchsorted(time_ns))
            events, added = events + self._accumulate(part, stressed[added:row]), row
            if time_ns > part.overload_told_ns:  # late readings have it counted again
                part.overload_told_ns = time_ns
                part.fatigue_level = max(part.fatigue_level, Severity.WARNING.rank)
                events.append(self.events.overload(time_ns, is_lasting=is_lasting))
        events += self._accumulate(part, stressed[added:] if added else stressed)
        part.ledger = replace(part.ledger, overload=spell, **self._side_totals(before, stressed, duty, loads))
        return events

    def _side_totals(
        self, before: Ledger, stressed: StressedDuty, duty: Duty, loads: RowLoads
    ) -> dict[str, Any]:
        """Work out the totals that do not bear on the risk. `duty` is at the train's speed."""
        running_s = stressed.duty.running_s
        totals: dict[str, Any] = {
            "outside_s": running_sum(before.outside_s, running_s * stressed.outside),
            "overloaded_s": running_sum(before.overloaded_s, running_s * stressed.overloaded),
        }
        if not self.source.is_known:
            totals["unstressed_s"] = running_sum(before.unstressed_s, running_s)
        if self.resonances is not None:
            totals["resonant_s"] = running_sum(before.resonant_s, self.resonances.near_s(duty))
        if self.coupling.ratings.by_load and len(duty):
            is_above = self.ratings.is_above(duty, loads)
            totals["above_rating_s"] = running_sum(before.above_rating_s, duty.running_s[is_above])
            readings = loads.at(loads.time_ns.searchsorted(duty.time_ns))
            share = self.source.rating_share(readings, len(duty), sustained=True)
            totals["weekly_share"] = before.weekly_share_with(duty.running_s, share)
        elif self.source.is_known and len(duty):
            share = stressed.stress_pa[running_s > 0] / self.material.strength_pa()
            totals["weekly_share"] = before.weekly_share_with(duty.running_s, share)
        return totals

    def _accumulate(self, part: CouplingState, stressed: StressedDuty) -> list[Event]:
        """Add hours and cycles to the ledger, and return an event for each alarm level that they cross."""
        if not self.source.is_known:
            part.ledger = part.ledger.with_duty(stressed.duty, stressed.stress_pa)
            return []
        part.ledger, crossings = self.monitor.record(
            part.ledger, part.fatigue_level, stressed.duty, stressed.stress_pa
        )
        return self._latch(part, crossings)

    def _latch(self, part: CouplingState, crossings: list[FatigueCrossing]) -> list[Event]:
        """Keep the gravest alarm level that was crossed, so that it is raised once, and word the events."""
        if crossings:
            part.fatigue_level = crossings[-1].level
        return [self.events.crossing(each, self.monitor.thresholds[each.level - 1]) for each in crossings]
