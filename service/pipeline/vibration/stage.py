"""Feeds a train's vibration to its detectors, once the speed that it was taken at is known."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from couplingwatch.detectors.findings import Finding
from couplingwatch.detectors.vote import Verdict, Vote

from ...plant.likeness import alike
from ...plant.machine.train import Train
from ...readings.batch import Batch
from ...store.history import History
from ...timestamps import BEGINNING_NS, NS_PER_S
from ..state import TrainState, VibrationState
from .conditions import held, speeds_at
from .detectors import Detectors
from .waiting import Waiting


class Judged(NamedTuple):
    verdict: Verdict
    speed_is_known: bool


class VibrationStage:
    def __init__(self, train: Train) -> None:
        self._train = train
        self._limits = [train.limits(channel) for channel in train.vibration]
        self._probes = {channel.tag: probe.name for probe in train.probes for channel in probe.channels}
        self._speed_tag = train.speed.tag if train.speed else None
        self._load_tag = train.load.tag if train.load else None
        self._wait_ns = int(train.detector.speed_wait_s * NS_PER_S)
        self._waiting = Waiting(train, self._wait_ns)

    def detectors(self, state: VibrationState, except_for: tuple[str, ...] = ()) -> Detectors:
        return Detectors(self._train, self._limits, state, except_for)

    def adopt(self, state: VibrationState) -> list[str]:
        """Start afresh the baselines that the plant file has given another meaning."""
        conditions = [(each.tag, each.unit.scale) for each in (self._train.speed, self._train.load) if each]
        units = {
            each.tag: repr((each.unit.scale, conditions))
            for probe in self._train.probes
            for each in probe.channels
        }
        changed = tuple(tag for tag, unit in units.items() if not alike(state.units.get(tag, unit), unit))
        self.detectors(state, changed).save(state)
        state.units = units
        for tag in set(state.vote.standing) - (set(units) - set(changed)):
            del state.vote.standing[tag]
        if self._speed_tag is None:
            state.speed_ns = None
        return [f"{tag}: its unit or the train's speed or load changed, so it learns anew" for tag in changed]

    def start_anew(self, state: VibrationState) -> None:
        """Forget baselines and standing steps, as after a repair."""
        detectors = self.detectors(state)
        detectors.forget_baselines()
        detectors.save(state)
        state.vote = Vote()

    def update(self, connection: Connection, state: TrainState, fresh: Batch) -> tuple[list[Judged], int]:
        """Judge what can be judged. Also return how many readings were too late for that."""
        if not self._probes:
            return [], 0
        detectors = self.detectors(state.vibration)
        rows, late = fresh, 0
        if min(fresh.first_ns - 1, state.vibration.judged_until_ns) < state.newest_ns:
            is_old = fresh.time_ns < detectors.levels.newest_ns()[:, np.newaxis]
            levels = fresh.with_tags(self._train.vibration_tags).values
            late = int(np.count_nonzero(is_old & ~np.isnan(levels)))
            since_ns = min(fresh.first_ns, state.vibration.judged_until_ns + 1)
            rows = History(connection, self._train.id).around(self._train.tags, since_ns - self._wait_ns)
        ready = self._waiting.ready_count(state.vibration, detectors.levels, rows)
        return self._judge(state.vibration, detectors, rows, ready), late

    def finish(self, connection: Connection, state: TrainState) -> list[Judged]:
        """Judge the readings that still wait, as no more will come."""
        if not self._probes or state.vibration.judged_until_ns >= state.newest_ns:
            return []
        rows = History(connection, self._train.id).around(self._train.tags, state.vibration.judged_until_ns)
        return self._judge(state.vibration, self.detectors(state.vibration), rows, len(rows))

    def _judge(self, state: VibrationState, detectors: Detectors, rows: Batch, ready: int) -> list[Judged]:
        speed_hz, load = rows.column(self._speed_tag), held(rows.column(self._load_tag), state.load)
        speed_rows = (~np.isnan(speed_hz[:ready])).nonzero()[0]
        findings: list[Finding] = []
        start, earlier_ns = 0, state.speed_ns or BEGINNING_NS
        if state.speed_ns is None:
            # Until a speed is known the train is watched as if at rated speed, and that is then forgotten.
            start = int(speed_rows[0]) if len(speed_rows) else ready
            rated = np.full(start, self._train.rated_speed_hz)
            findings += detectors.run(rows[:start], rated, load[:start], state.judged_until_ns + 1)
            if start < ready:
                detectors.forget_baselines()
        if start < ready:
            earlier = (min(earlier_ns, rows.first_ns), state.speed_hz)
            like_speed = self._train.detector.like_speed
            speeds = speeds_at(rows.time_ns, speed_hz, earlier, self._wait_ns, like_speed)
            part = slice(start, ready)
            findings += detectors.run(rows[part], speeds[part], load[part], state.judged_until_ns + 1)
        if len(speed_rows):
            state.speed_ns, state.speed_hz = (
                int(rows.time_ns[speed_rows[-1]]),
                float(speed_hz[speed_rows[-1]]),
            )
        if ready:
            state.rows_with_load = self._waiting.rows_with_load(state, rows, ready)
            state.judged_until_ns, state.load = int(rows.time_ns[ready - 1]), float(load[ready - 1])
        detectors.save(state)
        if not findings:
            return []
        speed_times = np.append(min(earlier_ns, rows.first_ns), rows.time_ns[speed_rows])

        def speed_is_known(time_ns: int) -> bool:
            return bool(time_ns - speed_times[speed_times <= time_ns].max() <= self._wait_ns)

        verdicts = state.vote.weigh(findings, self._probes)
        return [Judged(verdict, speed_is_known(verdict.finding.time_ns)) for verdict in verdicts]
