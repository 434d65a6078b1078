"""What every detector promises, on simulated readings."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from couplingwatch.detectors.channel import VibrationChannel
from couplingwatch.detectors.interface import Readings
from couplingwatch.detectors.levels.detector import LevelDetector
from couplingwatch.detectors.levels.limits import Limits
from couplingwatch.detectors.running.detector import RunningDetector, RunningSignals
from couplingwatch.detectors.settings import Settings
from couplingwatch.detectors.vectors import VectorChannel, VectorDetector

ROWS = 900
SETTINGS = Settings(stopped_below_hz=2, watch_above_hz=60)
CHANNELS = [VibrationChannel("a", "A", Limits(1.5, 1.9)), VibrationChannel("b", "B")]
TAGS = ("speed", "flag", "a", "b", "phase")

DETECTORS = {
    "running": lambda: RunningDetector(RunningSignals(200, "speed", "flag", vibration=CHANNELS), SETTINGS),
    "levels": lambda: LevelDetector(CHANNELS, SETTINGS),
    "vectors": lambda: VectorDetector([VectorChannel("a", "phase", [("b", 1.0)])], SETTINGS),
}


@pytest.fixture(params=DETECTORS, scope="module")
def new_detector(request):
    return DETECTORS[request.param]


def rough_life(seed, rows=ROWS, first_row=0):
    """Stops, changes of duty, steps, and tags that die or fall silent."""
    random = np.random.default_rng(seed)

    def spells(*choices):
        return np.repeat(random.choice(choices, rows // 50), 50).astype(float)

    speed_hz = spells(0, 150, 196, 200, 200, 200)
    a, b = (
        spells(1, 1, 1, 1, 2, 0.5, 0, 100, np.nan) * (speed_hz / 200) ** 2 * random.lognormal(0, 0.03, rows)
        for _ in "ab"
    )
    values = [speed_hz * spells(1, 1, 1, np.nan), speed_hz > 0, a, b, spells(1, 1, 1, 2.5, np.nan)]
    time_ns = (first_row + np.arange(rows)) * 900 * 10**9
    return Readings(TAGS, time_ns, np.array(values), speed_hz, spells(1, 1, 1, 0.5))


def stored(detector):
    return msgspec.msgpack.encode(detector.state())


def restarted(detector, new_detector):
    fresh = new_detector()
    fresh.restore(msgspec.msgpack.decode(stored(detector)))
    return fresh


def test_findings_come_in_time_order_and_begin_before_they_are_raised(new_detector):
    lives = [new_detector().update(rough_life(seed)) for seed in range(20)]
    assert len({each.kind for found in lives for each in found}) > 1
    for found in lives:
        assert [each.time_ns for each in found] == sorted(each.time_ns for each in found)
        assert all(0 <= each.onset_ns <= each.time_ns and each.channel in TAGS for each in found)


@settings(max_examples=40)
@given(st.integers(0, 1000), st.lists(st.integers(0, ROWS), max_size=12))
def test_batches_and_restarts_change_nothing(new_detector, seed, cuts):
    readings, whole, cut, found = rough_life(seed), new_detector(), new_detector(), []
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), ROWS], strict=True):
        cut = restarted(cut, new_detector)
        found += cut.update(readings.rows(slice(start, stop)))
    assert repr(found) == repr(whole.update(readings))
    assert stored(cut) == stored(whole)


def test_repeated_rows_change_nothing(new_detector):
    detector, readings = new_detector(), rough_life(1)
    detector.update(readings)
    before = stored(detector)
    again = Readings(**vars(readings) | {"new_from_ns": readings.time_ns[-1] + 1})
    assert (detector.update(again), stored(detector)) == ([], before)


def test_the_readings_are_left_alone(new_detector):
    readings = rough_life(2)
    new_detector().update(readings)
    np.testing.assert_array_equal(readings.values, rough_life(2).values)


def test_the_state_is_bounded(new_detector):
    detector, sizes = new_detector(), []
    for year in range(3):
        readings = rough_life(year, 35_000, year * 35_000)
        readings.speed_hz[:] = np.random.default_rng(year).uniform(60, 300, 35_000)
        readings.load[:] = np.random.default_rng(year + 9).uniform(0, 1, 35_000)
        detector.update(readings)
        sizes.append(len(stored(detector)))
    assert max(sizes) < 25_000


def test_after_a_reset_another_level_is_normal(new_detector):
    def steady(level, first_row):
        noise = np.random.default_rng(first_row).lognormal(0, 0.02, (2, 300))
        values = np.vstack([np.full((2, 300), np.nan), level * noise, np.full(300, level)])
        return Readings(TAGS, (first_row + np.arange(300)) * 900 * 10**9, values, np.full(300, 200.0))

    def findings_at_another_level(resets):
        detector = new_detector()
        detector.update(steady(0.15, 0))
        detector.update(steady(0.01, 300).rows(slice(3)))  # a short stop
        if resets:
            detector.reset()
        found = detector.update(steady(0.03, 400))
        return found, getattr(detector, "status", None) if isinstance(detector, RunningDetector) else None

    (found, status), (kept, kept_status) = findings_at_another_level(True), findings_at_another_level(False)
    assert found == []
    assert (status().is_running, kept_status().is_running) == (True, False) if status else kept
