"""How long vibration waits for the train's other tags, so that results do not depend on which come first."""

import numpy as np

from couplingwatch.detectors.compiled import NEVER_NS
from couplingwatch.detectors.levels.bank import LevelBank

from ...plant.machine.channel import Channel
from ...plant.machine.train import Train
from ...readings.batch import Batch
from ..state import VibrationState

IN_STEP_ROWS = 10  # a load that came with so many rows on end is expected with the next


def _count_until(rows: Batch, time_ns: int) -> int:
    return int(rows.time_ns.searchsorted(time_ns, side="right"))


class Waiting:
    def __init__(self, train: Train, wait_ns: int) -> None:
        self._train, self._wait_ns = train, wait_ns
        self._speed_tag = train.speed.tag if train.speed else None
        self._load_tag = train.load.tag if train.load else None
        sent = [each for each in train.measuring("amplitude", "phase") if type(each) is Channel]
        self._awaited = [each.tag for each in (train.speed, train.load, *sent) if each]

    def ready_count(self, state: VibrationState, bank: LevelBank, rows: Batch) -> int:
        """How many rows nothing that is still to come can change the meaning of."""
        if rows.tags == self._train.tags and not np.count_nonzero(np.isnan(rows.values[:, -1])):
            return len(rows)
        ready = min(
            len(rows) - self._is_last_incomplete(bank, rows),
            self._ready_for_speed(state, rows),
            self._ready_for_load(state, rows),
        )
        return max(ready, _count_until(rows, state.judged_until_ns))

    def rows_with_load(self, state: VibrationState, rows: Batch, stop: int) -> int:
        """How many rows on end have had a load, before a row."""
        if self._load_tag is None:
            return 0
        load = rows.column(self._load_tag)[_count_until(rows, state.judged_until_ns) : stop]
        missing = np.flatnonzero(np.isnan(load))
        return len(load) - 1 - int(missing[-1]) if len(missing) else state.rows_with_load + len(load)

    def _is_last_incomplete(self, bank: LevelBank, rows: Batch) -> bool:
        values = rows.with_tags(self._train.vibration_tags).values
        heard = (bank.newest_ns() != NEVER_NS) | ~np.isnan(values).all(axis=1)
        awaited = [*values[heard, -1], *(rows.column(tag)[-1] for tag in self._awaited)]
        return bool(np.isnan(awaited).any())

    def _ready_for_speed(self, state: VibrationState, rows: Batch) -> int:
        read = np.flatnonzero(~np.isnan(rows.column(self._speed_tag)))
        speed_ns = int(rows.time_ns[read[-1]]) if len(read) else state.speed_ns
        if speed_ns is None or not state.judged_until_ns <= speed_ns < rows.last_ns:
            return len(rows)
        first = _count_until(rows, speed_ns)
        # After a gap in all readings the speed may well have changed, so the wait starts anew.
        since_ns = rows.time_ns[first] if rows.time_ns[first] - speed_ns > self._wait_ns else speed_ns
        return first if rows.last_ns - since_ns <= self._wait_ns else len(rows)

    def _ready_for_load(self, state: VibrationState, rows: Batch) -> int:
        """A load that is sent now and then just holds, as waiting for it would delay every alarm."""
        if self._load_tag is None:
            return len(rows)
        read = np.flatnonzero(~np.isnan(rows.column(self._load_tag)))
        first = max(int(read[-1]) + 1 if len(read) else 0, _count_until(rows, state.judged_until_ns))
        if first == len(rows) or self.rows_with_load(state, rows, first) < IN_STEP_ROWS:
            return len(rows)
        return first if rows.last_ns - rows.time_ns[first] <= self._wait_ns else len(rows)
