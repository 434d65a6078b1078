"""Compares a coupling's life from now on at its present duty and at another."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from couplingwatch.reliability.fatigue_watch import OUTLOOK_HOURS
from couplingwatch.reliability.histogram import CycleHistogram
from couplingwatch.reliability.ledger import HOUR_S, Ledger
from couplingwatch.reliability.live_model import HOURS_PER_YEAR, FatigueModel
from couplingwatch.service.common.errors import InputError, suggestion
from couplingwatch.service.config.plant.machine.coupling import Coupling
from couplingwatch.service.config.plant.machine.roles import ChannelRole
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.store.database import Store

from .fatigue.figures import FittedCoupling
from .fleet import FleetRecord
from .maintenance.overrides import MAINTENANCE_OVERRIDES, MaintenanceOverride
from .resonance import nearness
from .state import COUPLING_STATES, TRAIN_STATES

# The keys of `loads` that stand for each kind of channel.
_KEYS: dict[ChannelRole, tuple[str, ...]] = {
    "angle": ("angle", "offset"),
    "axial_position": ("axial",),
    "torque": ("torque", "power"),
    "power": ("torque", "power"),
}


@dataclass(frozen=True)
class Scenario:
    """The changes of duty to try. What is not given stays as it is."""

    loads: Mapping[str, str]  # as in the plant file
    speed_hz: float | None = None
    stress_pa: float | None = None
    starts_per_year: float = 0.0


@dataclass(frozen=True)
class Outlook:
    """The risk and the remaining life at one duty."""

    stress_pa: float
    speed_rpm: float
    damage_per_year: float
    probability_next_720_hours: float
    probability_next_year: float
    failures_per_hour: float
    mtbf_hours: float
    hours_to_life_probability: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    coupling: str
    from_store: bool
    operating_hours: float
    damage: float
    life_probability: float
    now: Outlook
    what_if: Outlook


def compare(plant: Plant, coupling_id: str | None, scenario: Scenario, store: Store | None) -> Comparison:
    """Work out both outlooks, from the stored ledger and readings, or else from the plant file."""
    train, coupling = _find(plant, coupling_id)
    ledger: Ledger | None = None
    readings: dict[str, float] = {}
    field_rate = plant.field_record.record().failures_per_hour
    if store is not None:
        coupling, ledger, readings, field_rate = _stored(store, plant, train, coupling)
    from_store = ledger is not None
    fitted = FittedCoupling(plant, train, coupling)
    ledger = ledger or Ledger(prior=fitted.prior_service)
    duty = ledger.recent_duty()
    speed_hz = duty.cycles / HOUR_S / coupling.speed_ratio if duty else train.rated_speed_hz
    changed = FittedCoupling(plant, *_changed(train, coupling, scenario))
    now = _outlook(plant, field_rate, fitted, ledger, readings, speed_hz, 0.0)
    then = _outlook(
        plant, field_rate, changed, ledger, readings, scenario.speed_hz or speed_hz, scenario.starts_per_year
    )
    damage = FatigueModel(fitted.material).damage(ledger.history())
    return Comparison(
        coupling.id, from_store, ledger.operating_hours, damage, plant.fatigue.life_probability, now, then
    )


def _find(plant: Plant, coupling_id: str | None) -> tuple[Train, Coupling]:
    places = {coupling.id: (train, coupling) for train in plant.trains for coupling in train.couplings}
    if coupling_id is None and len(places) == 1:
        (coupling_id,) = places
    if coupling_id not in places:
        hint = suggestion(coupling_id or "", places) if places else "the plant file has none"
        raise InputError(f"--coupling: name a coupling of the plant; {hint}")
    return places[coupling_id]


def _stored(
    store: Store, plant: Plant, train: Train, coupling: Coupling
) -> tuple[Coupling, Ledger | None, dict[str, float], float]:
    """Read the coupling as maintained, its ledger, the loads of its last running, and the field rate."""
    with store.read() as connection:
        coupling = (
            MAINTENANCE_OVERRIDES.load(connection, [coupling.id])
            .get(coupling.id, MaintenanceOverride())
            .applied_to(coupling)
        )
        coupling_states = COUPLING_STATES.load_all(connection)
        coupling_state = coupling_states.get(coupling.serial)
        state = TRAIN_STATES.load(connection, [train.id]).get(train.id)
    field_rate = FleetRecord.of(plant, coupling_states).record.failures_per_hour
    return (
        coupling,
        coupling_state.ledger if coupling_state else None,
        state.usage.running_loads if state else {},
        field_rate,
    )


def _changed(train: Train, coupling: Coupling, scenario: Scenario) -> tuple[Train, Coupling]:
    """Apply a scenario. A load that it states replaces the channel that measures that load."""
    if scenario.stress_pa is not None:
        if scenario.loads or scenario.starts_per_year:
            raise InputError("--stress stands in for all loads and starts; give it alone, or with --speed")
        return train, coupling.model_copy(update={"stress_pa": scenario.stress_pa})
    if coupling.stress_pa is not None and (scenario.loads or scenario.starts_per_year):
        raise InputError(
            f"coupling {coupling.id} has a stated stress, which no load changes; "
            "try --stress or --speed, or give it stress_per or an element file"
        )
    loads = coupling.loads.restated(scenario.loads)
    overruled = {measures for measures, keys in _KEYS.items() if scenario.loads.keys() & set(keys)}
    channels = [each for each in train.channels if each.measures not in overruled]
    return train.model_copy(update={"channels": channels}), coupling.model_copy(update={"loads": loads})


def _outlook(
    plant: Plant,
    field_per_hour: float,
    fitted: FittedCoupling,
    ledger: Ledger,
    readings: Mapping[str, float],
    speed_hz: float,
    starts_per_year: float,
) -> Outlook:
    source, model, history = fitted.source, FatigueModel(fitted.material), ledger.history()
    stress = source.at({tag: np.full(2, value) for tag, value in readings.items()}, np.array([speed_hz, 0.0]))
    if stress.overloaded.any():
        raise InputError(
            "at those loads the stress is past the ultimate strength, so there is no life to give"
        )
    duty = CycleHistogram().with_cycles(stress.peak_pa[0], speed_hz * fitted.coupling.speed_ratio * HOUR_S)
    if starts_per_year:
        low_pa, high_pa = np.sort(stress.steady_pa)[:, np.newaxis]
        duty = duty.with_cycles(source.cycle_stress_pa(low_pa, high_pa), starts_per_year / HOURS_PER_YEAR)
    rate = field_per_hour + model.failures_per_hour(history, duty)
    notes = fitted.stress_notes(float(stress.peak_pa[0]), is_outside=bool(stress.outside[0]))
    if fitted.resonances and fitted.resonances.are_near(np.array(speed_hz)):
        notes += (f"{nearness(fitted.resonances, speed_hz)} These figures leave that out.",)
    return Outlook(
        stress_pa=float(stress.peak_pa[0]),
        speed_rpm=60 * speed_hz,
        damage_per_year=model.damage(duty) * HOURS_PER_YEAR,
        probability_next_720_hours=model.probability_within(history, duty, OUTLOOK_HOURS),
        probability_next_year=model.probability_within(history, duty, HOURS_PER_YEAR),
        failures_per_hour=rate,
        mtbf_hours=1 / rate,
        hours_to_life_probability=model.hours_to_probability(history, duty, plant.fatigue.life_probability),
        notes=notes,
    )
