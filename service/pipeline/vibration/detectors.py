"""A train's level and vector detectors, loaded from its state and saved back."""

from collections.abc import Collection

import numpy as np

from couplingwatch.detectors.findings import Finding
from couplingwatch.detectors.levels.bank import LevelBank, Limits
from couplingwatch.detectors.vectors import VectorBank

from ...plant.machine.train import Train
from ...readings.batch import Batch, Floats
from ..state import VibrationState


class Detectors:
    def __init__(
        self, train: Train, limits: list[Limits], state: VibrationState, except_for: Collection[str] = ()
    ) -> None:
        self._level_tags = train.vibration_tags
        self.levels = LevelBank(self._level_tags, train.detector_settings, limits)
        if state.bank is not None:
            self.levels.restore(state.bank, except_for)
        self._vectors = [(probe, vector) for probe in train.probes for vector in probe.vectors.values()]
        names = [vector.amplitude.tag for _, vector in self._vectors]
        self._vector_bank = VectorBank(names, train.detector_settings) if names else None
        if self._vector_bank and state.vectors is not None:
            self._vector_bank.restore(state.vectors, except_for)

    def save(self, state: VibrationState) -> None:
        state.bank = self.levels.to_plain()
        state.vectors = self._vector_bank.to_plain() if self._vector_bank else None

    def forget_baselines(self) -> None:
        self.levels.forget_baselines()
        if self._vector_bank:
            self._vector_bank.forget_baselines()

    def run(self, rows: Batch, speed_hz: Floats, load: Floats, fresh_from_ns: int) -> list[Finding]:
        """Findings in time order."""
        values = rows.with_tags(self._level_tags).values
        findings = self.levels.update(rows.time_ns, values, speed_hz, load, fresh_from_ns)
        if not self._vector_bank:
            return findings
        for probe, vector in self._vectors:
            whole = np.fmax.reduce([factor * rows.column(tag) for tag, factor in probe.whole_for(vector)])
            tag, lag_rad = vector.amplitude.tag, rows.column(vector.phase_tag)
            findings += self._vector_bank.update(
                tag, rows.time_ns, rows.column(tag), lag_rad, whole, speed_hz, load
            )
        return sorted(findings, key=lambda finding: finding.time_ns)
