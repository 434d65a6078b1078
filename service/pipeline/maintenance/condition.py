"""Works out a part's condition from the records of its failure, exposures, inspections and stiffness."""

from collections.abc import Iterable
from copy import deepcopy

from couplingwatch.reliability.published.cao_2021 import LOSS_WITHOUT_DAMAGE
from couplingwatch.service.common.formats import percent
from couplingwatch.service.common.timestamps import BEGINNING_NS
from couplingwatch.service.common.units import Dimension

from ..state import Condition, CouplingState
from .logbook import Entry
from .overrides import quantity

_FIELDS = Condition.__struct_fields__


def derive_condition(serial: str, part: CouplingState, entries: Iterable[Entry]) -> None:
    """Set a part's condition from the entries of all trains, starting from what it was before the logbook."""
    if part.before_logbook is None:
        part.before_logbook = Condition(*(getattr(part, name) for name in _FIELDS))
    for name in _FIELDS:
        setattr(part, name, deepcopy(getattr(part.before_logbook, name)))
    part.found_sound_ns = BEGINNING_NS
    own = (each for each in entries if serial in (each.serial, each.details.get("serial")))
    has_failed = False  # by a record that can be withdrawn; one from before the logbook cannot
    for entry in sorted(own, key=lambda each: each.time_ns):
        if not entry.is_record or entry.withdrawal:
            continue
        has_failed |= entry.kind == "failed"
        if not (has_failed and entry.details.get("finding") == "sound"):
            _apply(entry, part)


def _apply(entry: Entry, part: CouplingState) -> None:
    part.has_records, details = True, entry.details
    if entry.kind == "failed":
        part.failures = part.failures or [details["mode"]]
        part.suspect, part.is_unfit = f"it failed by {part.failures[0]}", True
    elif entry.kind == "exposed" and not part.is_unfit:
        part.suspect = f"it was exposed to {details['exposure']}"
    elif entry.kind == "inspected":
        part.is_unfit = details["finding"] == "damaged"
        part.suspect = "an inspection found damage" if part.is_unfit else None
        part.found_sound_ns = part.found_sound_ns if part.is_unfit else entry.effective_ns
    elif entry.kind == "stiffness":
        measured = quantity("stiffness", details["stiffness"], Dimension.STIFFNESS)
        if "when_new" in details:
            part.first_stiffness_n_per_m = quantity("when_new", details["when_new"], Dimension.STIFFNESS)
        part.first_stiffness_n_per_m = part.first_stiffness_n_per_m or measured
        loss = 1 - measured / part.first_stiffness_n_per_m
        if loss > LOSS_WITHOUT_DAMAGE and not part.is_unfit:
            part.suspect = f"it has lost {percent(loss)} of its stiffness"
