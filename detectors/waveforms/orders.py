"""The vibration at multiples of the running speed, as complex amplitudes.

A tone `A cos(order * angle - lag)` gives `A exp(i lag)`: zero to peak, with the lag used in balancing.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import entry_point

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

ORDERS = (0.5, 1.0, 2.0, 3.0, 4.0, 5.0)
FEWEST_TURNS = 4  # with fewer, the window cannot keep neighbouring orders apart

_ORDERS = np.array(ORDERS)


@entry_point
def from_spectrum(
    spectrum: Complexes, sample_count: int, turns_per_sample: float, turns_at_start: float
) -> Complexes:
    """At steady speed: the nearest line of a Hann spectrum, divided by the window's response there."""
    vectors = np.full((len(spectrum), len(_ORDERS)), complex(math.nan, math.nan))
    for place, order in enumerate(_ORDERS):
        line = order * turns_per_sample * sample_count
        nearest = round(line)
        if turns_per_sample * sample_count >= FEWEST_TURNS and nearest + 2 < spectrum.shape[1]:
            off = line - nearest
            response = sample_count / 4 * np.sinc(off) / (1 - off**2) * np.exp(1j * math.pi * off)
            at_start = np.exp(2j * math.pi * order * turns_at_start)
            for channel in range(len(spectrum)):
                vectors[channel, place] = np.conj(spectrum[channel, nearest] / response) * at_start
    return vectors


def tracked(samples: Floats, turns: Floats) -> Complexes:
    """Under changing speed: a Fourier sum over the shaft's angle, with a Hann window in that angle."""
    span, pace = turns[-1] - turns[0], np.gradient(turns)
    weight = np.sin(math.pi * (turns - turns[0]) / span) ** 2 * pace
    weighted = (samples - (samples @ weight / weight.sum())[:, np.newaxis]) * weight
    angles = 2 * math.pi * np.outer(turns, _ORDERS)
    vectors = (weighted @ np.cos(angles) + 1j * (weighted @ np.sin(angles))) * (2 / weight.sum())
    vectors[:, (_ORDERS * pace.max() >= 0.5) | (span < FEWEST_TURNS)] = complex(math.nan, math.nan)
    return np.asarray(vectors, np.complex128)
