"""Thins and deletes old readings.

Age counts back from a train's newest reading, so that a wrong clock cannot wipe its history.
"""

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from couplingwatch.service.common.results import Severity
from couplingwatch.service.common.timestamps import BEGINNING_NS, DAY_NS, NS_PER_S, to_ns
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.config.plant.plant import Plant
from couplingwatch.service.ingest.readings.batch import Batch
from couplingwatch.service.store import journal
from couplingwatch.service.store.history import History

from .state import TrainState

AROUND_EVENTS_NS = DAY_NS
MOST_VALUES = 500_000  # in one transaction, for which the train's readings wait


class Retention:
    def __init__(self, plant: Plant) -> None:
        self._rules, self._horizon_s = plant.store, plant.site.late_horizon_s

    def is_due(self, state: TrainState) -> bool:
        """Say whether a day or more of readings has grown old enough to be thinned."""
        return self._thin_until_ns(state) - state.thinned_until_ns >= DAY_NS

    def thin_some(self, connection: Connection, train: Train, state: TrainState) -> None:
        """Thin the oldest readings that are due, as many as fit into one short transaction."""
        history, since_ns = History(connection, train.id), state.thinned_until_ns
        span_ns = int(self._rules.thin_to_s * NS_PER_S)
        until_ns = self._thin_until_ns(state)
        blocks: list[Batch] = []
        size = 0
        for block in history.blocks(since_ns):
            if block.first_ns >= until_ns:
                break
            if size >= MOST_VALUES and block.first_ns > since_ns:
                until_ns = block.first_ns
                break
            blocks.append(block)
            size += block.values.size
        if (whole_spans_ns := until_ns - until_ns % span_ns) > since_ns:
            until_ns = whole_spans_ns
        if blocks:
            rows = Batch.join(blocks)
            kept = _extremes(train, rows, span_ns) | (rows.time_ns < since_ns) | (rows.time_ns >= until_ns)
            for first_ns, last_ns in _spared(connection, train, state):
                kept |= (first_ns <= rows.time_ns) & (rows.time_ns <= last_ns)
            if not kept.all():
                history.replace(blocks, rows[kept])
        state.thinned_until_ns = max(since_ns, until_ns)

    def delete(self, connection: Connection, train: Train, state: TrainState) -> None:
        """Delete the readings past the age limit, except those that a recount may need."""
        before_ns = self._older_than(state, self._rules.delete_after_s)
        History(connection, train.id, counted=False).delete_before(before_ns)
        if state.usage.settled_ns < state.usage.counted_until_ns:
            before_ns = min(before_ns, state.usage.settled_ns)
        History(connection, train.id).delete_before(before_ns)

    def _thin_until_ns(self, state: TrainState) -> int:
        """Give the time up to which readings may be thinned, which stops where a recount may start."""
        until_ns, usage = self._older_than(state, self._rules.thin_after_s), state.usage
        return min(until_ns, usage.settled_ns) if until_ns <= usage.counted_until_ns else until_ns

    def _older_than(self, state: TrainState, age_s: float | None) -> int:
        if age_s is None:
            return BEGINNING_NS
        return max(state.newest_ns - int(max(age_s, self._horizon_s) * NS_PER_S), BEGINNING_NS)


def _spared(connection: Connection, train: Train, state: TrainState) -> list[tuple[int, int]]:
    """List the periods that are not thinned: those open to a recount, and those around warnings."""
    events = journal.events_since(connection, train.id, state.thinned_until_ns - AROUND_EVENTS_NS)
    moments_ns = {
        to_ns(moment)
        for event in events
        if event.severity is not Severity.ADVISORY and event.kind != "data"
        for moment in (event.onset, event.time)
    }
    evidence = [(each - AROUND_EVENTS_NS, each + AROUND_EVENTS_NS) for each in moments_ns]
    return [(state.usage.settled_ns, state.usage.counted_until_ns), *evidence]


def _extremes(train: Train, rows: Batch, span_ns: int) -> NDArray[np.bool_]:
    """Mark the row of each tag's highest reading in each span and, except for vibration, its lowest."""
    kept = np.zeros(len(rows), bool)
    spans = rows.time_ns // span_ns
    firsts = np.flatnonzero(np.diff(spans, prepend=spans[0] - 1))
    for tag, values in zip(rows.tags, rows.values, strict=True):
        for sign in (-1,) if tag in train.vibration_tags else (-1, 1):
            best = np.lexsort((sign * values, spans))[firsts]  # NaN sorts last
            kept[best[~np.isnan(values[best])]] = True
    return kept
