"""Recomputes the couplings' past figures, which the store does not keep, from the stored readings."""

import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from sqlalchemy import Connection

from couplingwatch.service.common.results import CouplingFigures
from couplingwatch.service.common.timestamps import HOUR_NS
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.ingest.readings.batch import Batch
from couplingwatch.service.pipeline.fatigue.usage import CouplingStates, UsageStage
from couplingwatch.service.pipeline.state import TrainState
from couplingwatch.service.store.database import Store
from couplingwatch.service.store.history import History

from .references import PAGE_ROWS

PastFigures = list[tuple[int, CouplingFigures]]  # by time


def recompute_figures(connection: Connection, plant: Plant, train: Train) -> dict[str, PastFigures]:
    """Return hourly figures for each serial number, as if the current plant file had always applied."""
    stage, state = UsageStage(plant, train), TrainState()
    coupling_states: CouplingStates = {}
    pasts: dict[str, PastFigures] = {serial: [] for serial in stage.couplings}
    with closing(Store.scratch()) as scratch, scratch.write() as checkpoints:
        stage.reconcile_config(checkpoints, state, coupling_states)
        for rows in _by_the_hour(connection, train) if pasts else ():
            stage.update(checkpoints, state, coupling_states, rows)
            state.newest_ns = rows.last_ns
            for serial, past in pasts.items():
                if figures := coupling_states[serial].figures:
                    past.append((rows.last_ns, figures))
    return pasts


def matches_ledger(past: PastFigures, present: CouplingFigures) -> bool:
    """Check that recomputed figures end at the stored totals. Changed readings or settings prevent that."""
    return bool(past) and all(
        math.isclose(getattr(past[-1][1], name), getattr(present, name), rel_tol=1e-6)
        for name in ("operating_hours", "unobserved_hours", "cycles", "damage", "failure_probability")
    )


def _by_the_hour(connection: Connection, train: Train) -> Iterator[Batch]:
    for page in History(connection, train.id).pages(train.tags, PAGE_ROWS):
        starts = np.unique(page.time_ns // HOUR_NS, return_index=True)[1].tolist()
        yield from (page[start:end] for start, end in zip(starts, [*starts[1:], len(page)], strict=True))
