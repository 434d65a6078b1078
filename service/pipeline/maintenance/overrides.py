"""What records have changed about a coupling since the plant file described it."""

import msgspec
from sqlalchemy import Connection, delete

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.config.plant.likeness import alike
from couplingwatch.service.config.plant.machine.coupling import Coupling
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.store import schema
from couplingwatch.service.store.states import States


class MaintenanceOverride(msgspec.Struct):
    """A recorded value holds until the plant file's own value for that key is edited."""

    in_file: dict[str, str] = {}  # what the file said when the record was made
    file_serial: str = ""
    serial: str | None = None
    hours_before: float | None = None
    stress_pa: float | None = None
    loads: dict[str, str] = {}

    def overrule(self, coupling: Coupling, *keys: str) -> None:
        self.in_file |= {key: _said(coupling, key) for key in keys}

    def applied_to(self, coupling: Coupling) -> Coupling:
        """Also forgets what the file has since overruled."""
        self.in_file = {key: said for key, said in self.in_file.items() if alike(said, _said(coupling, key))}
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


def _said(coupling: Coupling, key: str) -> str:
    value = getattr(coupling, key)
    return repr(value.model_dump(exclude_defaults=True) if key == "loads" else value)


def _follow_renamings(plant: Plant, fittings: dict[str, MaintenanceOverride]) -> None:
    """A place with a new id is known by the serial that the file still gives it."""
    couplings = {each.id: each for train in plant.trains for each in train.couplings}
    orphans = {each.file_serial: place for place, each in fittings.items() if place not in couplings}
    for coupling in couplings.values():
        if coupling.id not in fittings and (old := orphans.get(coupling.serial)):
            fittings[coupling.id] = fittings.pop(old)
        if coupling.id in fittings:
            fittings[coupling.id].file_serial = coupling.serial


def as_maintained(connection: Connection, plant: Plant, *, saves: bool) -> dict[str, Train]:
    """The plant's trains, with the records applied. With `saves`, those overruled are dropped."""
    fittings = MAINTENANCE_OVERRIDES.load_all(connection)
    _follow_renamings(plant, fittings)
    trains = dict(plant.by_id)
    for train in plant.trains:
        if any(each.id in fittings for each in train.couplings):
            couplings = [
                fittings[each.id].applied_to(each) if each.id in fittings else each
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
        MAINTENANCE_OVERRIDES.save(connection, fittings)
    return trains
