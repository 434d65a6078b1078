"""The level detectors, on simulated readings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

from couplingwatch.detectors.findings import Sign
from couplingwatch.detectors.iso20816 import casing_limits, shaft_limits
from couplingwatch.detectors.levels import slopes
from couplingwatch.detectors.levels.bank import LevelBank, Limits
from couplingwatch.detectors.levels.state import Activity
from couplingwatch.detectors.settings import Settings
from support.plants import runs

SETTINGS = Settings(watch_above_hz=60)
MINUTE_NS = 60 * 10**9


def noisy(levels, noise=0.03, seed=0):
    return levels * np.exp(noise * np.random.default_rng(seed).standard_normal(len(levels)))


def watch(levels, speed_hz=200.0, load=None, every_s=60, limits=None, bank=None):
    """The findings as (row, sign), and the findings themselves."""
    bank = bank or LevelBank(["v"], SETTINGS, [limits or Limits()])
    time_ns = np.arange(len(levels)) * every_s * 10**9
    found = bank.update(time_ns, levels[np.newaxis], np.broadcast_to(speed_hz, len(levels)), load)
    return [(each.time_ns // (every_s * 10**9), each.sign) for each in found], found


@pytest.mark.parametrize("every_s", [1, 60, 3600])
def test_a_doubling_is_found_on_its_fifth_reading(every_s):
    rows, (step, *_) = watch(noisy(runs((200, 0.5), (50, 1.0))), every_s=every_s)
    assert rows[0] == (204, Sign.STEP)
    assert step.onset_ns == 200 * every_s * 10**9
    assert (step.before, step.after) == pytest.approx((0.5, 1.0), rel=0.05)


def test_it_works_without_any_noise():
    assert watch(runs((500, 0.5), (50, 1.0)))[0] == [(504, Sign.STEP), (504, Sign.LARGE)]


def test_a_smaller_step_takes_longer_and_is_not_large():
    ((row, sign),), _ = watch(noisy(runs((200, 0.5), (300, 0.6))))
    assert sign is Sign.STEP
    assert 205 < row < 260


@pytest.mark.parametrize("length", [1, 2, 3])
@pytest.mark.parametrize("height", [2, 50])
def test_spikes_raise_nothing(length, height):
    assert watch(noisy(runs((200, 1), (length, height), (100, 1))))[0] == []


def test_a_knock_that_dies_away_raises_nothing():
    assert watch(noisy(np.append(np.ones(200), 1 + 3 * 0.8 ** np.arange(100))))[0] == []


def test_a_spike_at_the_very_start_founds_no_baseline():
    assert watch(noisy(runs((1, 0.02), (200, 1), (10, 2))))[0][0] == (205, Sign.STEP)


def test_a_further_step_is_a_further_finding_and_is_growth():
    _, found = watch(noisy(runs((200, 0.5), (100, 1.0), (100, 1.6))))
    first, second = (each for each in found if each.sign is Sign.STEP)
    assert (first.growing, second.growing) == (False, True)
    assert (second.before, second.after) == pytest.approx((1.0, 1.6), rel=0.06)


def test_a_step_that_arrives_through_a_filter_is_not_growth():
    _, found = watch(noisy(np.append(np.ones(200), 3 - 2 * 0.7 ** np.arange(1, 200))))
    assert found
    assert not any(each.growing for each in found)


@pytest.mark.parametrize("exponent", [0, 1, 2, 3])
def test_changes_of_speed_raise_nothing_and_hide_no_step(exponent):
    speed_hz = runs(*[(120, speed) for speed in (200, 150, 180, 120, 205, 150, 200, 180)])
    levels = noisy((speed_hz / 200) ** exponent)
    assert watch(levels, speed_hz)[0] == []
    levels[900:] *= 2
    assert watch(levels, speed_hz)[0][0] == (904, Sign.STEP)


def test_a_speed_that_never_rests():
    speed_hz = np.random.default_rng(1).uniform(100, 200, 1000)
    levels = noisy((speed_hz / 200) ** 2 * runs((800, 1), (200, 2)))
    assert 804 <= watch(levels, speed_hz)[0][0][0] <= 808


@pytest.mark.parametrize("ramp_rows", [5, 30, 120])
def test_starts_and_stops_through_a_critical_speed_raise_nothing(ramp_rows):
    ramp = np.linspace(0, 200, ramp_rows)
    speed_hz = np.tile(np.concatenate([np.zeros(50), ramp, np.full(200, 200), ramp[::-1]]), 30)
    ratio = speed_hz / 110
    levels = 0.01 + ratio**2 / np.hypot(1 - ratio**2, 0.1 * ratio)
    assert watch(noisy(levels), speed_hz)[0] == []


def test_a_new_speed_is_learnt_and_the_status_says_so():
    bank = LevelBank(["v"], SETTINGS)
    speed_hz = runs((200, 200), (12, 150))
    watch(noisy(runs((200, 1), (12, 3))), speed_hz, every_s=3600, bank=bank)
    assert bank.status("v").activity is Activity.LEARNING
    assert (
        watch(noisy(runs((200, 1), (60, 3))), runs((200, 200), (60, 150)), every_s=3600, bank=bank)[0] == []
    )
    assert bank.status("v").activity is Activity.WATCHING
    assert bank.status("v").baseline == pytest.approx(3, rel=0.05)


def test_load_has_its_own_baselines():
    load = runs(*[(100, share) for share in (1, 0.4, 0.7, 1, 0.4, 0.7)]) * 5e6
    levels = noisy(0.2 + load / 5e6)
    assert watch(levels, load=load)[0] == []
    levels[450:] *= 2
    assert watch(levels, load=load)[0][0] == (454, Sign.STEP)


def test_slowing_down_neither_clears_a_step_nor_teaches_it():
    bank = LevelBank(["v"], SETTINGS)
    speed_hz = runs((230, 200), (3000, 183), (100, 200))
    rows, _ = watch(noisy(runs((200, 0.5), (30, 1), (3000, 0.5), (100, 1))), speed_hz, bank=bank)
    assert Sign.BACK not in [sign for _, sign in rows]
    assert bank.status("v").rising
    assert bank.status("v").baseline == pytest.approx(0.5, rel=0.05)


def test_after_a_burst_a_like_one_must_outlast_it_but_a_higher_one_need_not():
    history = [(200, 1), (10, 2), (200, 1)]
    rows, _ = watch(noisy(runs(*history, (10, 2), (200, 1), (100, 2))))
    assert [row for row, sign in rows if sign is Sign.STEP] == [204, pytest.approx(635, abs=3)]
    rows, _ = watch(noisy(runs(*history, (10, 3))))
    assert [row for row, sign in rows if sign is Sign.STEP] == [204, 414]


def test_run_in_is_followed_down():
    levels = np.concatenate([np.linspace(1, 0.6, 300), runs((300, 0.6), (30, 0.95))])
    rows, (step, *_) = watch(noisy(levels))
    assert rows[0][1] is Sign.STEP
    assert step.before == pytest.approx(0.62, rel=0.06)


def test_a_lasting_fall_is_reported_and_the_way_back_is_no_step():
    assert [sign for _, sign in watch(noisy(runs((1000, 1), (300, 0.5), (300, 1))))[0]] == [Sign.FALL]


def test_a_slow_rise_is_never_learnt_and_is_given_its_time_to_the_limit():
    days = np.arange(120 * 24) / 24
    levels = noisy(1 + 0.01 * np.maximum(days - 20, 0))
    _, found = watch(levels, every_s=3600, limits=Limits(zone_c=3, zone_d=5))
    assert {each.sign for each in found} == {Sign.TREND}
    forecast, left_s = found[0].forecast, 220 * 86400 - found[0].time_ns / 1e9
    assert found[0].before == pytest.approx(1, rel=0.06)
    assert forecast.limit == 3
    assert forecast.likely_s == pytest.approx(left_s, rel=0.2)
    assert forecast.soonest_s < left_s < forecast.latest_s


def test_fixed_limits_guard_while_the_baseline_is_learnt():
    limits = casing_limits("medium-rigid")
    assert watch(noisy(runs((10, 3.2e-3))), limits=limits)[0] == [(4, Sign.ZONE_C)]
    assert watch(noisy(runs((10, 6e-3))), limits=limits)[0] == [(4, Sign.ZONE_D)]
    assert watch(noisy(runs((170, 6e-3))), limits=limits, every_s=1)[0] == []


def test_shaft_limits_fall_with_the_root_of_the_speed():
    assert shaft_limits().zones_at(200) == pytest.approx((9000e-6 / 12000**0.5, 13200e-6 / 12000**0.5))


@pytest.mark.parametrize(
    ("bad", "sign"),
    [
        (1.9, Sign.FROZEN),
        (0, Sign.ZERO),
        (-5, Sign.OUT_OF_RANGE),
        (9999, Sign.OUT_OF_RANGE),
        (np.nan, Sign.SILENT),
    ],
)
def test_a_sensor_fault_is_no_step_and_hides_none_after_it(bad, sign):
    levels = noisy(runs((500, 1), (50, 2)))
    levels[200:400] = bad
    rows, _ = watch(levels)
    assert [each for _, each in rows] == [sign, Sign.SENSOR_SOUND, Sign.STEP, Sign.LARGE]
    assert rows[2][0] == 504


@pytest.mark.parametrize("step", [0.05, 0.1, 0.2])
def test_coarse_rounding_is_neither_a_step_nor_a_frozen_sensor(step):
    wander = 1 + 0.08 * np.sin(np.arange(5000) / 50)
    assert watch(np.round(noisy(0.5 * wander) / step) * step)[0] == []


@settings(max_examples=50)
@given(st.integers(0, 1000), st.lists(st.integers(0, 900), max_size=12))
def test_batches_and_restarts_change_nothing(seed, cuts):
    random = np.random.default_rng(seed)
    speed_hz = np.repeat(random.choice([0, 150, 190, 196, 200, 200], 15), 60).astype(float)
    levels = noisy(np.repeat(random.choice([1, 1, 1, 2, 0.5, 0, np.nan], 18), 50) * (speed_hz / 200) ** 2)
    time_ns = np.arange(900) * 5 * MINUTE_NS
    whole = LevelBank(["v"], SETTINGS)
    expected = whole.update(time_ns, levels[np.newaxis], speed_hz)
    found, saved = [], LevelBank(["v"], SETTINGS).to_plain()
    for rows in np.split(np.arange(900), sorted(cuts)):
        bank = LevelBank(["v"], SETTINGS)
        bank.restore(saved)
        found += bank.update(time_ns[rows], levels[np.newaxis, rows], speed_hz[rows])
        saved = bank.to_plain()
    assert repr(found) == repr(expected)
    assert saved == whole.to_plain()


def test_the_fit_to_speed_alone_is_scikit_learns():
    random = np.random.default_rng(0)
    features, level = np.column_stack([random.normal(size=6), np.zeros(6)]), random.normal(size=6)
    assert slopes._ridge(features, level) == pytest.approx(
        Ridge(1.0, fit_intercept=False).fit(features, level).coef_
    )


def test_threads_change_no_finding(monkeypatch):
    values = np.random.default_rng(0).normal(1, 0.03, (3, 900)) * np.where(
        np.arange(900) > [[300], [500], [999]], 2, 1
    )

    def findings():
        return LevelBank("abc", Settings()).update(np.arange(900) * 600 * 10**9, values)

    alone = findings()
    monkeypatch.setattr("couplingwatch.detectors.levels.bank.ROWS_FOR_THREADS", 1)
    assert findings() == alone
    assert {each.channel for each in alone} == {"a", "b"}
