"""Enters a maintenance record, and applies its consequences, in one transaction."""

from sqlalchemy import Connection

from couplingwatch.reliability.published.cao_2021 import LOSS_WITHOUT_DAMAGE
from couplingwatch.service.common.errors import InputError, NotFoundError, suggestion
from couplingwatch.service.common.formats import percent
from couplingwatch.service.common.units import Dimension, parse_quantity
from couplingwatch.service.config.plant.machine.coupling import Coupling
from couplingwatch.service.store import audit
from couplingwatch.service.store.audit import AuditEntry

from ..fatigue.usage import CouplingStates
from ..maintenance.kinds import NEW_BASELINE_KINDS
from ..maintenance.overrides import MAINTENANCE_OVERRIDES, MaintenanceOverride
from ..plant import Pipeline
from ..state import COUPLING_STATES, CouplingState, TrainState
from ..train import Outcome, TrainPipeline
from .record import Record


def enter(pipeline: Pipeline, record: Record) -> AuditEntry:
    """Apply a record to the coupling, the baselines and the alarms. Return its entry in the audit log."""
    with pipeline.exclusive_transaction() as connection:
        places = {
            each.id: (train, each)
            for train, stages in pipeline.trains.items()
            for each in stages.train.couplings
        }
        if record.kind == "baseline-accepted" and record.coupling in pipeline.trains:
            train_id, coupling = record.coupling, None
        elif record.coupling in places:
            train_id, coupling = places[record.coupling]
        else:
            raise NotFoundError(
                f"there is no coupling {record.coupling!r}; {suggestion(record.coupling, places)}"
            )

        record = _with_known_serials(connection, record)
        changed = [train_id, *(_apply_to_place(pipeline, connection, record, places) if coupling else ())]

        def work(
            connection: Connection, train: TrainPipeline, state: TrainState, coupling_states: CouplingStates
        ) -> Outcome:
            board = train.board(connection)
            if record.kind in NEW_BASELINE_KINDS:
                train.vibration.reset_baselines(state.vibration)
                train.usage.forget_running_level(connection, state, coupling_states)
            if record.kind in ("replaced", "moved", "baseline-accepted"):
                board.end(
                    "vibration", train.train.id, f"{record.who} recorded: {record.kind.replace('-', ' ')}."
                )
            if coupling is not None and train.train.id == train_id:
                _apply_to_part(pipeline, record, coupling, coupling_states[coupling.serial])
            return train.outcome(alarms=board.changes)

        pipeline.run(connection, list(dict.fromkeys(changed)), work)
        serial = coupling.serial if coupling else None
        entry = audit.add(
            connection, record.who, record.kind, record.why, train_id, serial=serial, details=record.details
        )
        pipeline.reconcile_config(connection, set(changed))
    return entry


def _with_known_serials(connection: Connection, record: Record) -> Record:
    """Spell serials as the store does, since one typed in another letter case is the same part."""
    known = {serial.casefold(): serial for serial in COUPLING_STATES.load_all(connection)}
    typed = {name: text for name, text in record.details.items() if name.endswith("serial")}
    return record.model_copy(update={name: known.get(text.casefold(), text) for name, text in typed.items()})


def _quantity(name: str, text: str, dimension: Dimension) -> float:
    try:
        if not 0 < (value := parse_quantity(text, dimension)) < 1e11:
            raise ValueError("must be above zero, and of a size that couplings have; check it and its unit")
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    return value


def _apply_to_part(
    pipeline: Pipeline, record: Record, coupling: Coupling, coupling_state: CouplingState
) -> None:
    """Apply failure, exposure, inspection and stiffness results to the part."""
    coupling_state.has_records = True
    if record.mode is not None:
        modes = [each.name for each in pipeline.plant.fmeca.modes_of(coupling.kind)]
        if record.mode not in modes:
            raise InputError(f"mode: {record.mode!r} is not in the FMECA; {suggestion(record.mode, modes)}")
        if record.mode in coupling_state.failures:
            raise InputError("that failure is recorded already")
        coupling_state.failures.append(record.mode)
        coupling_state.suspect, coupling_state.is_unfit = f"it failed by {record.mode}", True
    if record.exposure is not None and not coupling_state.is_unfit:
        coupling_state.suspect = f"it was exposed to {record.exposure}"
    if record.finding is not None:
        coupling_state.is_unfit = record.finding == "damaged"
        coupling_state.suspect = "an inspection found damage" if coupling_state.is_unfit else None
    if record.stiffness is not None:
        measured = _quantity("stiffness", record.stiffness, Dimension.STIFFNESS)
        stated = _quantity("when_new", record.when_new, Dimension.STIFFNESS) if record.when_new else None
        coupling_state.first_stiffness_n_per_m = stated or coupling_state.first_stiffness_n_per_m or measured
        if (
            loss := 1 - measured / coupling_state.first_stiffness_n_per_m
        ) > LOSS_WITHOUT_DAMAGE and not coupling_state.is_unfit:
            coupling_state.suspect = f"it has lost {percent(loss)} of its stiffness"


def _apply_to_place(
    pipeline: Pipeline, connection: Connection, record: Record, places: dict[str, tuple[str, Coupling]]
) -> list[str]:
    """Store a new serial, stress or alignment for a place: the position in a train that a coupling id names.

    Return the ids of other trains that change, because a moved part has left them.
    """
    in_file = {each.id: each for train in pipeline.plant.trains for each in train.couplings}
    overrides, others = MAINTENANCE_OVERRIDES.load_all(connection), []
    present = places[record.coupling][1]

    def install_part(place: str, serial: str, hours_before: float | None) -> None:
        override = overrides.setdefault(place, MaintenanceOverride())
        known = COUPLING_STATES.load(connection, [serial]).get(serial)
        if known and hours_before is not None:
            raise InputError(f"serial {serial} has a ledger, with its hours; leave out hours_before")
        if known and known.material != pipeline.plant.material_of(in_file[place]):
            raise InputError(
                f"serial {serial} is of another material or strength than the plant file gives {place}; "
                "change the serial and the material there together"
            )
        override.serial = serial
        override.hours_before = (
            hours_before if hours_before is not None else known.ledger.prior.hours if known else 0.0
        )
        override.remember_file_values(in_file[place], "serial", "hours_before")

    if record.serial is not None:
        if record.serial == present.serial:
            raise InputError(f"serial {record.serial} is fitted there already; give that of the new part")
        if record.kind == "moved" and not COUPLING_STATES.load(connection, [record.serial]):
            raise InputError(
                f"serial {record.serial} has no ledger; check it, or record the part as replaced"
            )
        install_part(record.coupling, record.serial, record.hours_before)
        for place, (train_id, coupling) in places.items():
            if coupling.serial == record.serial and record.vacated_serial:
                install_part(place, record.vacated_serial, None)
                others.append(train_id)
    loads = {
        name: text
        for name, text in record.details.items()
        if name in ("angle", "offset", "spacer_length", "axial")
    }
    if (loads and present.stress_pa is not None) or (record.stress and present.stress_pa is None):
        raise InputError("a coupling with a stated stress takes a new stress, and any other takes new loads")
    override = overrides.setdefault(record.coupling, MaintenanceOverride())
    if record.stress:
        override.stress_pa = _quantity("stress", record.stress, Dimension.STRESS)
        override.remember_file_values(in_file[record.coupling], "stress_pa")
    if loads:
        is_new_alignment = bool(loads.keys() & {"angle", "offset"})
        kept = {
            k: v for k, v in override.loads.items() if not (is_new_alignment and k in ("angle", "offset"))
        }
        override.loads = kept | loads
        override.remember_file_values(in_file[record.coupling], "loads")
    MAINTENANCE_OVERRIDES.save(connection, overrides)
    return others
