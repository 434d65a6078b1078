"""Runs the level detector on simulated readings."""

import numpy as np

from couplingwatch.detectors.channel import VibrationChannel
from couplingwatch.detectors.findings import FindingKind as Kind
from couplingwatch.detectors.interface import Readings
from couplingwatch.detectors.levels.detector import LevelDetector
from couplingwatch.detectors.levels.limits import Limits
from couplingwatch.detectors.settings import Settings

SETTINGS = Settings(watch_above_hz=60)
DAY = 144  # readings, at one in ten minutes


def noisy(levels, noise=0.03, seed=0):
    return levels * np.exp(noise * np.random.default_rng(seed).standard_normal(len(levels)))


def detector_of(limits=None, has_speed=True, **more):
    return LevelDetector([VibrationChannel("v", limits=limits or Limits(), **more)], SETTINGS, has_speed)


def watch(levels, speed_hz=200.0, load=None, every_s=60, limits=None, detector=None, first_row=0):
    """The findings as (row, kind), and the findings themselves."""
    time_ns = (first_row + np.arange(len(levels))) * every_s * 10**9
    readings = Readings(("v",), time_ns, levels[np.newaxis], np.broadcast_to(speed_hz, len(levels)), load)
    found = (detector or detector_of(limits)).update(readings)
    return [(each.time_ns // (every_s * 10**9), each.kind) for each in found], found


def rises(levels, **more):
    """Of readings every ten minutes."""
    _, found = watch(levels, every_s=600, **more)
    return [each for each in found if each.kind in (Kind.STEP, Kind.TREND, Kind.WORSE)]


def row_of(finding):
    return finding.time_ns // (600 * 10**9)
