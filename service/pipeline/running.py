"""Adapts the running detector to batches and stored state."""

from couplingwatch.detectors.interface import Readings, State
from couplingwatch.detectors.running.detector import Running, RunningDetector
from couplingwatch.detectors.running.state import Source
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.ingest.readings.batch import Batch


def running_detector(train: Train, state: State | None = None) -> RunningDetector:
    """Build a train's running detector, from its stored state if there is one."""
    detector = RunningDetector(train.running_signals, train.detector_settings)
    if state is not None:
        detector.restore(state)
    return detector


def classify(detector: RunningDetector, rows: Batch) -> Running:
    """Find for each row whether the train runs, and how fast."""
    return detector.classify(Readings(rows.tags, rows.time_ns, rows.values))


def source_name(train: Train, source: Source) -> str | None:
    """Name what shows whether a train runs, such as "running flag"; None if nothing does."""
    drive = "motor current" if train.drive and train.drive.measures == "current" else "power"
    return ("speed", "running flag", drive, "hour meter", "vibration", None)[source]
