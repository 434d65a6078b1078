"""All couplings together: their figures, with the field rate that the whole fleet's record gives."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import msgspec
from sqlalchemy import Connection

from couplingwatch.reliability.field_record import FieldRecord
from couplingwatch.reliability.ledger import HOUR_S
from couplingwatch.service.common.formats import count, hours
from couplingwatch.service.common.results import CouplingFigures
from couplingwatch.service.config.plant.plant import Plant

from .state import COUPLING_STATES, TRAIN_STATES, CouplingState


@dataclass(frozen=True)
class FleetRecord:
    """The field failure rate, updated with the plant's own hours and failures.

    Only watched hours count, because failures in earlier service were not recorded.
    """

    record: FieldRecord
    source: str
    failures_by_mode: Counter[str]

    @classmethod
    def of(cls, plant: Plant, coupling_states: dict[str, CouplingState]) -> Self:
        stated = plant.field_record.record()
        watched_h = (
            sum(coupling_states[serial].ledger.running_s for serial in sorted(coupling_states)) / HOUR_S
        )
        modes = Counter(
            mode for coupling_state in coupling_states.values() for mode in coupling_state.failures
        )
        record = replace(stated, hours=stated.hours + watched_h, failures=stated.failures + modes.total())
        own = f"{hours(record.hours)} h and {count(record.failures, 'failure')}"
        return cls(record, f"{plant.field_record.source}, updated with the plant's {own}", modes)

    @cached_property
    def _interval_per_hour(self) -> tuple[float, float]:
        return self.record.credible_interval_per_hour()

    def applied_to(self, figures: CouplingFigures) -> CouplingFigures:
        """Put the fleet's field rate into one coupling's figures."""
        rate = self.record.failures_per_hour + figures.load_failures_per_hour
        return msgspec.structs.replace(
            figures,
            failures_per_hour=rate,
            mtbf_hours=1 / rate,
            field_failures_per_hour=self.record.failures_per_hour,
            field_interval_per_hour=self._interval_per_hour,
            field_source=self.source,
        )


@dataclass(frozen=True)
class Fleet:
    """The figures of all couplings, both fitted and removed."""

    record: FleetRecord
    fitted: list[CouplingFigures]
    removed: list[CouplingFigures]  # as they were when they left

    @classmethod
    def read(cls, connection: Connection, plant: Plant) -> Self:
        coupling_states, states = (
            COUPLING_STATES.load_all(connection),
            TRAIN_STATES.load(connection, plant.by_id),
        )
        record = FleetRecord.of(plant, coupling_states)
        figures = {
            serial: record.applied_to(each.figures)
            for serial, each in coupling_states.items()
            if each.figures
        }
        serials = [
            serial for train in plant.by_id if train in states for serial in states[train].usage.serials
        ]
        return cls(
            record, [figures.pop(serial) for serial in serials if serial in figures], list(figures.values())
        )
