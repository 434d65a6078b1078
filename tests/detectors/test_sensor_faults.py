"""Broken instruments, on simulated readings."""

import numpy as np
import pytest

from couplingwatch.detectors.findings import FindingKind as Kind
from couplingwatch.detectors.levels.limits import Limits
from support.levels import noisy, rises, row_of, watch
from support.plants import runs


@pytest.mark.parametrize(
    ("bad", "kind"),
    [
        (1.9, Kind.FROZEN),
        (0, Kind.ZERO),
        (-5, Kind.OUT_OF_RANGE),
        (9999, Kind.FROZEN),
        (np.nan, Kind.SILENT),
    ],
)
def test_a_sensor_fault_is_no_step_and_hides_none_after_it(bad, kind):
    levels = noisy(runs((500, 1), (50, 2)))
    levels[200:400] = bad
    rows, _ = watch(levels)
    assert [each for _, each in rows] == [kind, Kind.SENSOR_SOUND, Kind.STEP]
    assert rows[2][0] == 504


@pytest.mark.parametrize(
    ("level", "kind"), [(64, Kind.FROZEN), (3, Kind.FROZEN), (1.1, Kind.FROZEN), (0.01, Kind.ZERO)]
)
def test_a_dead_loop_that_jitters_is_no_step_and_hides_none_after_it(level, kind):
    levels = noisy(runs((600, 1), (50, 2)))
    levels[300:400] = level + np.random.default_rng(0).normal(0, 0.002, 100).round(3) * (level < 1 or 0.3)
    rows, _ = watch(levels, every_s=600, limits=Limits(2.5, 2.8))
    assert rows[0][1] is kind
    assert rows[1:] == [(pytest.approx(419, abs=1), Kind.SENSOR_SOUND), (604, Kind.STEP)]


@pytest.mark.parametrize(
    ("noise", "rail", "jitter"), [(0.03, 7, 0.001), (0.01, 7, 0.0005), (0.1, 16, 0.001), (0.03, 3, 0.001)]
)
@pytest.mark.parametrize("seed", range(5))
def test_a_saturated_loop_is_a_sensor_fault_for_as_long_as_it_lasts(noise, rail, jitter, seed):
    levels = np.append(noisy(np.ones(600), noise, seed), noisy(np.full(3000, rail), jitter, seed))
    ((row, kind),), (finding,) = watch(levels, every_s=600)
    assert (kind, row <= 625, finding.onset_ns) == (Kind.FROZEN, True, pytest.approx(600 * 600e9, rel=0.01))


@pytest.mark.parametrize("factor", [2, 4, 5])
def test_a_step_whose_noise_keeps_its_size_is_no_saturation(factor):
    for seed in range(10):
        levels = runs((600, 1), (30, factor)) + np.random.default_rng(seed).normal(0, 0.03, 630)
        assert row_of(rises(levels)[0]) <= (606 if factor == 2 else 612)


@pytest.mark.parametrize("factor", [10, 25.4, 100, 1000, 0.1, 1 / 25.4, 0.001])
@pytest.mark.parametrize("is_mended", [False, True])
def test_a_scale_that_jumps_is_named_and_hides_no_later_step(factor, is_mended):
    scale = runs((300, 1), (100, factor), (250, 1 if is_mended else factor))
    rows, found = watch(noisy(runs((600, 1), (50, 2))) * scale, every_s=600, limits=Limits(3, 5))
    # A fall is at first taken for a dead probe, until its noise proves to be the machine's.
    jumped = [(304, Kind.RESCALED)] if factor > 1 else [(304, Kind.ZERO), (319, Kind.RESCALED)]
    assert rows == [*jumped, *[(404, Kind.SENSOR_SOUND)] * is_mended, (604, Kind.STEP)]
    assert found[len(jumped) - 1].after / found[0].before == pytest.approx(factor, rel=0.01)


@pytest.mark.parametrize("step", [0.05, 0.1, 0.2])
def test_coarse_rounding_is_neither_a_step_nor_a_frozen_sensor(step):
    wander = 1 + 0.08 * np.sin(np.arange(5000) / 50)
    assert watch(np.round(noisy(0.5 * wander) / step) * step)[0] == []
