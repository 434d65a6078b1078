"""Features of made-up signals, against their closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from couplingwatch.detectors.waveforms.features import SpeedSource, analyse, phase_deg
from support.signals import RATE_HZ, pulses, shaft_turns, tones

TONES = {0.5: (0.2, 10), 1: (2.0, 40), 2: (0.8, 250), 3: (0.4, 120), 4: (0.3, 300), 5: (0.25, 175)}


def assert_orders(features, degrees=2):
    sizes, lags = np.array(list(TONES.values())).T
    assert np.abs(features.vectors[0]) == pytest.approx(sizes, rel=0.01)
    errors = (phase_deg(features.vectors[0]) - lags + 180) % 360 - 180
    assert np.abs(errors[1:]).max() < degrees  # half a turn has no phase of its own


@given(st.floats(10, 200), st.sampled_from([8192, 10_000]))
def test_tones_between_lines_with_a_speed(speed_hz, count):
    features = analyse(tones(shaft_turns(speed_hz, count), TONES), RATE_HZ, speed_hz=speed_hz)
    assert_orders(features)
    assert not features.has_phase


@given(st.floats(10, 100), st.floats(0.01, 0.99), st.sampled_from([1, -1]))
def test_phase_counts_from_the_leading_edge_of_the_pulse(speed_hz, start, polarity):
    turns = shaft_turns(speed_hz) + start
    features = analyse(tones(turns, TONES), RATE_HZ, tachometer=polarity * pulses(turns) - 10)
    assert_orders(features)
    assert features.speed_hz == pytest.approx(speed_hz, rel=1e-4)
    assert (features.has_phase, features.speed_changed) == (True, False)


def test_a_square_pulse_is_timed_by_averaging():
    turns = shaft_turns(49.7) + 0.3
    features = analyse(tones(turns, TONES), RATE_HZ, tachometer=5.0 * (turns % 1 < 0.1))
    assert_orders(features)
    assert not features.speed_changed


@pytest.mark.parametrize("wobble", [0, 0.2])
@pytest.mark.parametrize("change", [0.01, 0.1, 0.6, -0.3])
def test_order_tracking(change, wobble):
    turns = shaft_turns(47.3, change=change) + wobble * np.sin(np.arange(8192) / 400)
    features = analyse(tones(turns, TONES), RATE_HZ, tachometer=pulses(turns))
    assert_orders(features)
    assert features.speed_changed


def test_a_nameplate_speed_is_corrected_for_slip():
    features = analyse(tones(shaft_turns(29.4), TONES), RATE_HZ, speed_hz=30)
    assert features.speed_hz == pytest.approx(29.4, rel=1e-4)
    assert_orders(features)


@pytest.mark.parametrize("second", [0, 0.5, 3])
def test_without_a_speed_it_is_found(second):
    noise = np.random.default_rng(0).normal(0, 0.1, 8192)
    features = analyse(tones(shaft_turns(49.7), {1: (1, 0), 2: (second, 0)}) + noise, RATE_HZ)
    assert (features.speed_source, features.speed_hz) == (
        SpeedSource.ESTIMATED,
        pytest.approx(49.7, rel=1e-3),
    )


def test_a_tachometer_that_misses_a_pulse_is_not_trusted():
    turns = shaft_turns(50)
    features = analyse(
        tones(turns, TONES), RATE_HZ, tachometer=pulses(turns) * (np.round(turns) != 9), speed_hz=50
    )
    assert features.speed_source is SpeedSource.STATED


def test_levels_of_a_sine_and_of_noise():
    noise = np.random.default_rng(1).laplace(size=8192)
    features = analyse(np.vstack([7 + tones(shaft_turns(50), {1: (2, 0)}), noise]), RATE_HZ, speed_hz=50)
    measures = (features.rms, features.peak, features.peak_to_peak, features.crest_factor, features.kurtosis)
    assert [each[0] for each in measures] == pytest.approx([2**0.5, 2, 4, 2**0.5, 1.5], rel=1e-3)
    assert features.kurtosis[1] == pytest.approx(stats.kurtosis(noise, fisher=False))


def test_band_velocity_leaves_out_what_is_below_10_and_above_1000_hz():
    parts = {3: (1, 0), 49.7: (1, 0), 320: (5, 0), 2500: (50, 0)}
    velocity = analyse(tones(shaft_turns(1), parts), RATE_HZ, speed_hz=49.7).band_integral_rms[0]
    assert velocity == pytest.approx(math.hypot(1 / 49.7, 5 / 320) / (2 * math.pi * 2**0.5), rel=0.005)


def test_what_a_block_cannot_show_is_nan():
    assert np.isnan(analyse(tones(shaft_turns(2), TONES), RATE_HZ, speed_hz=2).vectors).all()
    fast = analyse(tones(shaft_turns(2000), {1: (1, 0)}), RATE_HZ, speed_hz=2000).vectors[0]
    assert np.isnan(fast).tolist() == [False, False, False, True, True, True]
    flat = analyse(np.full((1, 1024), 0.1), RATE_HZ, tachometer=np.zeros(1024))
    assert (flat.rms[0], flat.speed_source) == (0, SpeedSource.UNKNOWN)


def test_a_tachometer_that_disagrees_with_the_stated_speed_is_not_trusted():
    hum = np.sin(2 * np.pi * shaft_turns(60))
    assert analyse(
        tones(shaft_turns(199), TONES), RATE_HZ, tachometer=hum, speed_hz=199
    ).speed_hz == pytest.approx(199, rel=1e-4)


def test_a_stronger_neighbour_is_not_taken_for_1x():
    signal = tones(shaft_turns(1, 204_800), {29.5: (0.3, 0), 30: (1, 0)})
    assert abs(analyse(signal, RATE_HZ, speed_hz=29.5).vectors[0, 1]) == pytest.approx(0.3, rel=0.01)
