"""Maintenance overrides: what records have changed about a coupling since the plant file described it.

An override belongs to a place, which is the position in a train that a coupling id names.
"""

import msgspec
from sqlalchemy import Connection, delete

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.config.plant.machine.coupling import Coupling
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.store import schema
from couplingwatch.service.store.states import States

from ..snapshots import is_unchanged, snapshot


class MaintenanceOverride(msgspec.Struct):
    """Recorded values for one place in a train. Each holds until its key in the plant file is edited."""

    in_file: dict[str, str] = {}  # what the file said when the record was made
    file_serial: str = ""
    serial: str | None = None
    hours_before: float | None = None
    stress_pa: float | None = None
    loads: dict[str, str] = {}

    def remember_file_values(self, coupling: Coupling, *keys: str) -> None:
        """Remember the plant file's values of some keys. The override holds until they are edited."""
        self.in_file |= {key: snapshot(_stated(coupling, key)) for key in keys}

    def applied_to(self, coupling: Coupling) -> Coupling:
        """Return the coupling with the overrides applied, and drop those whose key has been edited since."""
        self.in_file = {
            key: was for key, was in self.in_file.items() if is_unchanged(was, _stated(coupling, key))
        }
        changes: dict[str, object] = {}
        if "serial" in self.in_file:
            changes["serial"] = self.serial
        if changes.get("serial", coupling.serial) != self.serial:
            self.in_file.pop("hours_before", None)
        if "stress_pa" in self.in_file:
            changes["stress_pa"] = self.stress_pa
        if "loads" in self.in_file:
            changes["loads"] = coupling.loads.restated(self.loads)
        else:
            self.loads = {}
        if "hours_before" in self.in_file:  # the file's prior service was the old part's
            changes |= {"hours_before": self.hours_before, "stress_before_pa": None}
        return coupling.model_copy(update=changes)


MAINTENANCE_OVERRIDES = States(schema.fittings, MaintenanceOverride)


def _stated(coupling: Coupling, key: str) -> object:
    value = getattr(coupling, key)
    return value.model_dump(exclude_defaults=True) if key == "loads" else value


def _follow_renamings(plant: Plant, overrides: dict[str, MaintenanceOverride]) -> None:
    """Move the overrides of a renamed place to its new id, which is found by the serial in the plant file."""
    couplings = {each.id: each for train in plant.trains for each in train.couplings}
    orphans = {each.file_serial: place for place, each in overrides.items() if place not in couplings}
    for coupling in couplings.values():
        if coupling.id not in overrides and (old := orphans.get(coupling.serial)):
            overrides[coupling.id] = overrides.pop(old)
        if coupling.id in overrides:
            overrides[coupling.id].file_serial = coupling.serial


def as_maintained(connection: Connection, plant: Plant, *, saves: bool) -> dict[str, Train]:
    """Return the plant's trains with the overrides applied. With `saves`, outdated ones are deleted."""
    overrides = MAINTENANCE_OVERRIDES.load_all(connection)
    _follow_renamings(plant, overrides)
    trains = dict(plant.by_id)
    for train in plant.trains:
        if any(each.id in overrides for each in train.couplings):
            couplings = [
                overrides[each.id].applied_to(each) if each.id in overrides else each
                for each in train.couplings
            ]
            trains[train.id] = train.model_copy(update={"couplings": couplings})
    places: dict[str, str] = {}
    for coupling in (each for train in trains.values() for each in train.couplings):
        if (other := places.setdefault(coupling.serial.casefold(), coupling.id)) != coupling.id:
            raise InputError(
                f"serial {coupling.serial} would be at both {other} and {coupling.id}; "
                "give the other place its own serial, in the plant file or as vacated_serial"
            )
    if saves:
        connection.execute(delete(schema.fittings))
        MAINTENANCE_OVERRIDES.save(connection, overrides)
    return trains
