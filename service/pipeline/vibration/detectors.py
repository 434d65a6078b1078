"""A train's detectors, loaded from its state and saved back."""

from collections.abc import Collection

from couplingwatch.detectors.baseline.detector import BaselineDetector
from couplingwatch.detectors.findings import Finding
from couplingwatch.detectors.interface import Readings
from couplingwatch.detectors.levels.detector import LevelDetector
from couplingwatch.detectors.running.detector import RunningDetector
from couplingwatch.detectors.vectors import VectorDetector
from couplingwatch.service.config.plant.machine.train import Train

from ..state import VibrationState


class Detectors:
    """A train's running, level and vector detectors. The tags in `except_for` start without their state."""

    def __init__(self, train: Train, state: VibrationState, except_for: Collection[str] = ()) -> None:
        settings = train.detector_settings
        self.running = RunningDetector(train.running_signals, settings)
        self.levels = LevelDetector(train.level_channels, settings, has_speed=train.speed is not None)
        self._vectors = VectorDetector(train.vector_channels, settings) if train.vector_channels else None
        stored = (state.running, state.levels, state.vector_levels)
        for detector, its_state in zip((self.running, self.levels, self._vectors), stored, strict=True):
            if detector and its_state is not None:
                detector.restore(its_state, except_for)

    @property
    def with_baselines(self) -> list[BaselineDetector]:
        return [self.levels, self._vectors] if self._vectors else [self.levels]

    def save(self, state: VibrationState) -> None:
        state.running, state.levels = self.running.state(), self.levels.state()
        state.vector_levels = self._vectors.state() if self._vectors else None

    def judge(self, readings: Readings) -> list[Finding]:
        """Compare readings with their baselines, and return what was found."""
        return self.levels.update(readings) + (self._vectors.update(readings) if self._vectors else [])


def compile_detectors(train: Train) -> None:
    """Run a train's detectors on an empty row, so that no real batch has to wait for the compiler."""
    detectors, nothing = Detectors(train, VibrationState()), Readings.blank()
    detectors.running.update(nothing)
    detectors.judge(nothing)
