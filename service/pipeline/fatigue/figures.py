"""One fitted coupling: its fatigue model, and the figures and events that come from its ledger."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from couplingwatch.detectors.running.state import Source
from couplingwatch.reliability.duty import Duty
from couplingwatch.reliability.fatigue_watch import OUTLOOK_HOURS, FatigueCrossing, FatigueMonitor
from couplingwatch.reliability.histogram import CycleHistogram
from couplingwatch.reliability.ledger import HOUR_S, Ledger, PriorService, running_sum
from couplingwatch.reliability.live_model import FatigueModel
from couplingwatch.service.common.formats import duration, percent
from couplingwatch.service.common.results import CouplingFigures, Event, Severity
from couplingwatch.service.common.timestamps import to_datetime
from couplingwatch.service.config.plant.machine.coupling import Coupling
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.config.plant.plant import Plant

from ..resonance import resonances_of
from ..running import source_name
from ..state import CouplingState
from .stress import StressSource
from .stressed_duty import HeldLoads, StressedDuty, stressed_duty, with_slow_cycles

_SEVERITIES = (None, *Severity)
_ACTIONS = {
    Severity.ADVISORY: "Check the stress or the loads, and the alignment.",
    Severity.WARNING: "Lower the stress, by realigning or by less load, and plan an inspection.",
    Severity.SHUTDOWN: "Shut down in an orderly way and inspect or replace the coupling.",
}


def _how_running_is_counted(train: Train) -> str:
    """Say how hours are counted for a train that has no speed channel."""
    tags = train.running_signals.tags
    if (place := next((place for place, tag in enumerate(tags) if tag), None)) is None:
        return "The train has no channel that shows whether it runs, so no running is counted."
    source = source_name(train, Source(place))
    return f"There is no speed channel, so hours are counted by the {source}, at rated speed."


class FittedCoupling:
    """A coupling at its place in a train. It holds no state: its methods take the part's stored state."""

    def __init__(self, plant: Plant, train: Train, coupling: Coupling) -> None:
        self.train, self.coupling = train, coupling
        self.material = plant.material_of(coupling)
        self.source = StressSource(train, coupling)
        self.resonances = resonances_of(train)
        self._rules = plant.fatigue
        self._field = plant.field_record
        self._field_rate = plant.field_record.record().failures_per_hour
        self._field_interval = plant.field_record.record().credible_interval_per_hour()
        self._rated_cycles_per_hour = train.rated_speed_hz * coupling.speed_ratio * HOUR_S
        self._watch = FatigueMonitor(
            FatigueModel(self.material),
            CycleHistogram().with_cycles(self.source.rated_pa, self._rated_cycles_per_hour),
            (plant.fatigue.advisory, plant.fatigue.warning, plant.fatigue.shutdown),
        )

    @property
    def prior_service(self) -> PriorService:
        hours = self.coupling.hours_before
        before_pa = self.coupling.stress_before_pa
        stress_pa = self.source.rated_pa if before_pa is None else before_pa * self.coupling.scf
        return PriorService(hours, hours * self._rated_cycles_per_hour, stress_pa)

    def expected_cycles_per_hour(self, ledger: Ledger) -> CycleHistogram:
        """Give the cycles in one hour of the duty that is expected from now on."""
        return self._watch.duty(ledger)

    def check(self, coupling_state: CouplingState, time_ns: int) -> list[Event]:
        """Raise the fatigue events that the ledger warrants as it stands."""
        return self._latch(
            coupling_state, self._watch.check(coupling_state.ledger, coupling_state.fatigue_level, time_ns)
        )

    def record(self, coupling_state: CouplingState, duty: Duty, starts: int, held: HeldLoads) -> list[Event]:
        """Add intervals of running and starts to the part's ledger, and return any fatigue events."""
        running = stressed_duty(self.source, self.coupling.speed_ratio, duty, held)
        stressed, residue_pa = with_slow_cycles(self.source, running, held, coupling_state.ledger.residue_pa)
        if np.count_nonzero(stressed.overloaded):
            events = self._accumulate_with_overload(coupling_state, stressed)
        else:
            events = self._accumulate(coupling_state, stressed)
        if starts or residue_pa != coupling_state.ledger.residue_pa:
            starts += coupling_state.ledger.starts
            coupling_state.ledger = replace(coupling_state.ledger, starts=starts, residue_pa=residue_pa)
        coupling_state.ledger = self._with_resonance(coupling_state.ledger, duty)
        return events

    def figures(
        self, coupling_state: CouplingState, unsettled: Duty, loads: Mapping[str, float]
    ) -> CouplingFigures:
        """Work out damage, risk and failure rate.

        `unsettled` is running that is assumed but not yet in the ledger, and `loads` are the newest readings
        by tag.
        """
        ledger = coupling_state.ledger
        if len(unsettled):
            held = HeldLoads.throughout(loads)
            assumed = stressed_duty(self.source, self.coupling.speed_ratio, unsettled, held)
            ledger = self._with_resonance(ledger.with_duty(assumed.duty, assumed.stress_pa), unsettled)
        model, history, duty = self._watch.model, ledger.history(), self._watch.duty(ledger)
        load_rate = model.failures_per_hour(history, duty)
        hours_left = model.hours_to_probability(history, duty, self._rules.life_probability)
        return CouplingFigures(
            id=self.coupling.id,
            serial=self.coupling.serial,
            train=self.train.id,
            material=self.material.name,
            operating_hours=ledger.operating_hours,
            prior_hours=ledger.prior.hours,
            unobserved_hours=ledger.unobserved_s / HOUR_S,
            starts=ledger.starts,
            cycles=history.cycles - ledger.slow_cycles,
            slow_cycles=ledger.slow_cycles,
            outside_range_hours=ledger.outside_s / HOUR_S,
            resonance_hours=ledger.resonant_s / HOUR_S if self.resonances or ledger.resonant_s else None,
            stress_pa=self._present_stress_pa(ledger),
            stress_source=self.source.description(loads),
            damage=model.damage(history),
            failure_probability=model.failure_probability(history),
            probability_next_720_hours=model.probability_within(history, duty, OUTLOOK_HOURS),
            failures_per_hour=self._field_rate + load_rate,
            field_failures_per_hour=self._field_rate,
            field_interval_per_hour=self._field_interval,
            field_source=self._field.source,
            load_failures_per_hour=load_rate,
            mtbf_hours=1 / (self._field_rate + load_rate),
            mtbf_reliable=coupling_state.fatigue_level == 0,
            life_probability=self._rules.life_probability,
            hours_to_life_probability=hours_left if math.isfinite(hours_left) else None,
            fatigue_severity=_SEVERITIES[coupling_state.fatigue_level],
            suspect=coupling_state.suspect,
            notes=self.notes(ledger),
        )

    def notes(self, ledger: Ledger) -> tuple[str, ...]:
        """List the reasons why the figures may be wrong."""
        is_outside = self.source.is_rated_outside or ledger.outside_s > 0
        notes = list(
            self.stress_notes(self._present_stress_pa(ledger), ledger.recorded.highest_stress_pa, is_outside)
        )
        if ledger.overloaded_s:
            notes.append(
                f"For {duration(ledger.overloaded_s)} the measured loads were past the ultimate strength. "
                "That time is charged at the stated loads."
            )
        if ledger.prior.hours and not ledger.prior.stress_pa:
            notes.append("Prior service counts at no stress; state an angle, or stress_before.")
        if not self.train.speed:
            notes.append(_how_running_is_counted(self.train))
        return tuple(notes)

    def stress_notes(
        self, peak_pa: float, highest_pa: float = 0.0, is_outside: bool = False
    ) -> tuple[str, ...]:
        notes = []
        nominal_share = peak_pa / self.coupling.scf / self.material.strength_pa()
        if max(peak_pa, highest_pa) > self.material.highest_fitted_pa * (1 + 1e-9):
            notes.append("The stress is above the highest S-N point, so it lies outside the damage law.")
        if nominal_share > 0.5 + 1e-9:
            notes.append(
                "The nominal stress is above half the fatigue strength, against Stocco's design rule."
            )
        if self.source.model is None and nominal_share < 0.02:
            notes.append("The stress is under 2 % of the fatigue strength; check its unit.")
        if is_outside:
            notes.append(
                "Loads lay outside the range for which the element is solved, so stress is extrapolated."
            )
        return tuple(notes)

    def _with_resonance(self, ledger: Ledger, duty: Duty) -> Ledger:
        if self.resonances is None or not len(near_s := self.resonances.near_s(duty)):
            return ledger
        return replace(ledger, resonant_s=running_sum(ledger.resonant_s, near_s))

    def _present_stress_pa(self, ledger: Ledger) -> float:
        if self.source.model is None or ledger.latest_stress_pa is None:
            return self.source.rated_pa
        return ledger.latest_stress_pa

    def _accumulate_with_overload(self, coupling_state: CouplingState, stressed: StressedDuty) -> list[Event]:
        first = int(stressed.overloaded.argmax())
        events = self._accumulate(coupling_state, stressed[:first])
        if coupling_state.fatigue_level < Severity.WARNING.rank:
            coupling_state.fatigue_level = Severity.WARNING.rank
            events.append(self._overload_event(int(stressed.duty.time_ns[first])))
        return events + self._accumulate(coupling_state, stressed[first:])

    def _accumulate(self, coupling_state: CouplingState, stressed: StressedDuty) -> list[Event]:
        ledger, crossings = self._watch.record(
            coupling_state.ledger, coupling_state.fatigue_level, stressed.duty, stressed.stress_pa
        )
        if np.count_nonzero(stressed.outside | stressed.overloaded):
            ledger = replace(
                ledger,
                outside_s=running_sum(ledger.outside_s, stressed.duty.running_s[stressed.outside]),
                overloaded_s=running_sum(ledger.overloaded_s, stressed.duty.running_s[stressed.overloaded]),
            )
        coupling_state.ledger = ledger
        return self._latch(coupling_state, crossings)

    def _latch(self, coupling_state: CouplingState, crossings: list[FatigueCrossing]) -> list[Event]:
        """Keep the highest alarm level that was crossed, so that it is raised once, and word the events."""
        if crossings:
            coupling_state.fatigue_level = crossings[-1].level
        return [self._event(crossing) for crossing in crossings]

    def _event(self, crossing: FatigueCrossing) -> Event:
        severity = list(Severity)[crossing.level - 1]
        threshold = self._watch.thresholds[crossing.level - 1]
        reasons = (
            f"The probability of a fatigue failure is {percent(crossing.failure_probability)} so far, and "
            f"{percent(crossing.outlook_probability)} in the next {OUTLOOK_HOURS:.0f} running hours; "
            f"{severity} starts at {percent(threshold)}.",
            f"The damage is {crossing.damage:.3g}, where 1 is the median life.",
        )
        return self._fatigue_event(
            crossing.time_ns, severity, reasons, _ACTIONS[severity], (threshold, crossing.risk)
        )

    def suspect_event(self, why: str, is_unfit: bool, time_ns: int) -> Event:
        """Make the event for a part that a maintenance record has put in doubt."""
        reason = f"{self.coupling.id} (serial {self.coupling.serial}) is suspect, as {why}."
        action = "Do not run it. Fit a spare" if is_unfit else "Have it inspected, or fit a spare"
        action += ", and record that."
        return Event(
            time=to_datetime(time_ns),
            onset=to_datetime(time_ns),
            train=self.train.id,
            channel=self.coupling.id,
            kind="suspect",
            severity=Severity.SHUTDOWN if is_unfit else Severity.WARNING,
            message=f"{reason} {action}",
            reasons=(reason,),
            confidence="From a maintenance record. Such harm need not show in vibration or damage.",
            action=action,
        )

    def _overload_event(self, time_ns: int) -> Event:
        reason = "The measured loads would take the stress past the ultimate strength."
        action = "Check the sensors; if the loads are real, shut down and inspect the coupling."
        return self._fatigue_event(time_ns, Severity.WARNING, (reason,), action, (None, None))

    def _fatigue_event(
        self,
        time_ns: int,
        severity: Severity,
        reasons: tuple[str, ...],
        action: str,
        levels: tuple[float | None, float | None],
    ) -> Event:
        name = f"{self.coupling.id} (serial {self.coupling.serial})"
        return Event(
            time=to_datetime(time_ns),
            onset=to_datetime(time_ns),
            train=self.train.id,
            channel=self.coupling.id,
            kind="fatigue",
            severity=severity,
            before=levels[0],
            after=levels[1],
            unit="probability",
            message=f"Fatigue of {name}. {' '.join(reasons)} {action} Do not rely on its MTBF.",
            reasons=reasons,
            confidence="A calculation, as good as the stress and the material data behind it.",
            action=action,
        )
