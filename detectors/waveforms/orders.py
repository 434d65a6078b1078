"""The vibration at multiples of the running speed, as complex amplitudes.

A tone `A cos(order * angle - lag)` gives `A exp(i lag)`: zero to peak, with the lag used in balancing.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled, entry_point

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

ORDERS = (0.5, 1.0, 2.0, 3.0, 4.0, 5.0)
FEWEST_TURNS = 4  # with fewer, the window cannot keep neighbouring orders apart
HIGHEST_PER_SAMPLE = 0.48  # cycles; just short of the Nyquist frequency

_ORDERS = np.array(ORDERS)


@compiled
def _hann_response(lines_off: float) -> complex:
    """Give the share of a tone that shows at a spectral line, when the tone lies this far above it."""
    size = 0.5 if abs(abs(lines_off) - 1) < 1e-9 else float(np.sinc(lines_off)) / (1 - lines_off**2)
    return size * complex(math.cos(math.pi * lines_off), math.sin(math.pi * lines_off))


@entry_point
def _unmix(readings: Complexes, read_at: Floats, turn_count: float, turns_at_start: float) -> Complexes:
    """Solve for the vectors behind Hann-windowed `readings[channel, order]`, read at the lines `read_at`.

    Each order is freed of the window's loss, and of its neighbours' leakage, which matters in short blocks.
    """
    count = readings.shape[1]
    response = np.empty((count, count), np.complex128)
    for place in range(count):
        for other in range(count):
            response[place, other] = _hann_response(_ORDERS[other] * turn_count - read_at[place])
    vectors = np.full((len(readings), len(_ORDERS)), complex(math.nan, math.nan))
    for channel in range(len(readings)):
        tones = np.zeros(count, np.complex128)
        for _ in range(3):
            for place in range(count):
                explained = 0j
                for other in range(count):
                    explained += response[place, other] * tones[other]
                tones[place] += (readings[channel, place] - explained) / response[place, place]
        for place in range(count):
            vectors[channel, place] = np.conj(tones[place]) * np.exp(
                2j * math.pi * _ORDERS[place] * turns_at_start
            )
    return vectors


@entry_point
def _visible(turn_count: float, turns_per_sample: float) -> Floats:
    return _ORDERS[(turn_count >= FEWEST_TURNS) & (_ORDERS * turns_per_sample < HIGHEST_PER_SAMPLE)]


@entry_point
def from_spectrum(
    spectrum: Complexes, sample_count: int, turn_count: float, turns_at_start: float
) -> Complexes:
    """Read the orders at steady speed, from the nearest lines of a Hann spectrum."""
    lines = np.rint(_visible(turn_count, turn_count / sample_count) * turn_count)
    readings = np.empty((len(spectrum), len(lines)), np.complex128)
    for channel in range(len(spectrum)):
        for place, line in enumerate(lines):
            readings[channel, place] = spectrum[channel, int(line)] * (4 / sample_count)
    return _unmix(readings, lines, turn_count, turns_at_start)


def tracked(samples: Floats, turns: Floats) -> Complexes:
    """Track the orders under changing speed, by a Hann-windowed Fourier sum over the shaft's angle."""
    turn_count, pace = float(turns[-1] - turns[0]), np.gradient(turns)
    visible = _visible(turn_count, float(pace.max()))
    weight = np.sin(math.pi * (turns - turns[0]) / turn_count) ** 2 * pace
    weighted = (samples - (samples @ weight / weight.sum())[:, np.newaxis]) * weight
    angles = 2 * math.pi * np.outer(turns - turns[0], visible)
    readings = (weighted @ np.cos(angles) - 1j * (weighted @ np.sin(angles))) * (2 / weight.sum())
    return _unmix(np.ascontiguousarray(readings), visible * turn_count, turn_count, float(turns[0]))
