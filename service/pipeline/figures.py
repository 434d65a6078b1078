"""One fitted coupling: its fatigue model, and the figures and events that come from its ledger."""

import math
from dataclasses import replace

import numpy as np

from couplingwatch.reliability.duty import Duty
from couplingwatch.reliability.fatigue_watch import OUTLOOK_HOURS, FatigueCrossing, FatigueWatch
from couplingwatch.reliability.histogram import CycleHistogram
from couplingwatch.reliability.ledger import HOUR_S, Ledger, PriorService
from couplingwatch.reliability.live_model import FatigueModel

from ..formats import percent
from ..plant.coupling import Coupling
from ..plant.plant import Plant
from ..plant.train import Train
from ..results import CouplingFigures, Event, Severity
from ..timestamps import to_datetime
from .state import Account

_SEVERITIES = (None, *Severity)
_ACTIONS = {
    Severity.ADVISORY: "Check the stated stress and the alignment.",
    Severity.WARNING: "Lower the stress, by realigning or by less load, and plan an inspection.",
    Severity.SHUTDOWN: "Shut down in an orderly way and inspect or replace the coupling.",
}


class FittedCoupling:
    def __init__(self, plant: Plant, train: Train, coupling: Coupling) -> None:
        self.train, self.coupling = train, coupling
        self.material = plant.material_of(coupling)
        self._rules = plant.fatigue
        self._field = plant.field_record
        self._field_rate = plant.field_record.record().failures_per_hour
        self._field_interval = plant.field_record.record().credible_interval_per_hour()
        self._rated_cycles_per_hour = train.rated_speed_hz * coupling.speed_ratio * HOUR_S
        self._watch = FatigueWatch(
            FatigueModel(self.material),
            CycleHistogram().with_cycles(coupling.peak_stress_pa, self._rated_cycles_per_hour),
            (plant.fatigue.advisory, plant.fatigue.warning, plant.fatigue.shutdown),
        )

    @property
    def prior_service(self) -> PriorService:
        hours = self.coupling.hours_before
        stress_pa = (self.coupling.stress_before_pa or self.coupling.stress_pa) * self.coupling.scf
        return PriorService(hours, hours * self._rated_cycles_per_hour, stress_pa)

    def check(self, account: Account, time_ns: int) -> list[Event]:
        return self._latch(account, self._watch.check(account.ledger, account.fatigue_level, time_ns))

    def record(self, account: Account, duty: Duty, starts: int) -> list[Event]:
        ledger, crossings = self._watch.record(account.ledger, account.fatigue_level, *self._own(duty))
        account.ledger = replace(ledger, starts=ledger.starts + starts)
        return self._latch(account, crossings)

    def figures(self, account: Account, unsettled: Duty) -> CouplingFigures:
        ledger = account.ledger.with_duty(*self._own(unsettled))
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
            cycles=history.cycles,
            stress_pa=self.coupling.peak_stress_pa,
            stress_source="stated in the plant file; no load is measured",
            damage=model.damage(history),
            failure_probability=model.failure_probability(history),
            probability_next_720_hours=model.probability_within(history, duty, OUTLOOK_HOURS),
            failures_per_hour=self._field_rate + load_rate,
            field_failures_per_hour=self._field_rate,
            field_interval_per_hour=self._field_interval,
            field_source=self._field.source,
            load_failures_per_hour=load_rate,
            mtbf_hours=1 / (self._field_rate + load_rate),
            mtbf_reliable=account.fatigue_level == 0,
            life_probability=self._rules.life_probability,
            hours_to_life_probability=hours_left if math.isfinite(hours_left) else None,
            fatigue_severity=_SEVERITIES[account.fatigue_level],
            notes=self.notes(ledger),
        )

    def notes(self, ledger: Ledger) -> tuple[str, ...]:
        """What limits the trust that the figures deserve."""
        notes = []
        highest_pa = max(self.coupling.peak_stress_pa, ledger.recorded.highest_stress_pa)
        if highest_pa > self.material.highest_fitted_pa * (1 + 1e-9):
            notes.append("The stress is above the highest S-N point, so it lies outside the damage law.")
        if self.coupling.stress_pa > self.material.strength_pa() / 2 * (1 + 1e-9):
            notes.append(
                "The nominal stress is above half the fatigue strength, against Stocco's design rule."
            )
        if self.coupling.stress_pa < self.material.strength_pa() / 50:
            notes.append("The stress is under 2 % of the fatigue strength; check its unit.")
        if not (self.train.speed or self.train.hour_meter):
            notes.append("The train has no speed or hours channel, so no running is counted.")
        return tuple(notes)

    def _own(self, duty: Duty) -> tuple[Duty, np.typing.NDArray[np.float64]]:
        """A train's duty as this coupling feels it, and the stress of each spell."""
        stress_pa = np.full(len(duty), self.coupling.peak_stress_pa)
        return replace(duty, cycles=duty.cycles * self.coupling.speed_ratio), stress_pa

    def _latch(self, account: Account, crossings: list[FatigueCrossing]) -> list[Event]:
        if crossings:
            account.fatigue_level = crossings[-1].level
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
        name = f"{self.coupling.id} (serial {self.coupling.serial})"
        return Event(
            time=to_datetime(crossing.time_ns),
            onset=to_datetime(crossing.time_ns),
            train=self.train.id,
            channel=self.coupling.id,
            kind="fatigue",
            severity=severity,
            before=threshold,
            after=crossing.risk,
            unit="probability",
            message=f"Fatigue of {name}. {' '.join(reasons)} {_ACTIONS[severity]} Do not rely on its MTBF.",
            reasons=reasons,
        )
