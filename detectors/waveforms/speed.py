"""The running speed, read from a spectrum when there is no tachometer. Speeds are in spectral lines."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import entry_point
from .orders import FEWEST_TURNS, Complexes

SLIP = 0.03  # a stated speed may be off by this much, as an induction motor's nameplate is
PROMINENT = 4.0  # times the lines around it
AROUND = 12  # lines to either side
HARMONICS = 4


def sharpen(spectrum: Complexes, stated: float) -> float:
    """Locate the 1X peak near a stated speed, between lines. If none stands out, keep that speed."""
    return _peak(spectrum, stated, 1) or _peak(spectrum, stated, math.ceil(SLIP * stated)) or stated


@entry_point
def _peak(spectrum: Complexes, stated: float, reach: int) -> float:
    """Locate the peak within some lines, or return zero if there is none."""
    first, last = max(round(stated) - reach, 2), min(round(stated) + reach, spectrum.shape[1] - 3)
    best, best_prominence = 0.0, PROMINENT
    for channel in range(len(spectrum) if first <= last else 0):
        size = np.abs(spectrum[channel, : last + AROUND + 1])
        line = first + int(size[first : last + 1].argmax())
        around = size[max(line - AROUND, 1) : line + AROUND + 1]
        floor = np.sort(around)[len(around) // 2]
        prominence = size[line] / (floor + 1e-6 * size[line])
        if size[line - 1] <= size[line] >= size[line + 1] and prominence > best_prominence:
            # Exact for one tone under a Hann window.
            found = line + 2 * (size[line + 1] - size[line - 1]) / (
                size[line - 1] + 2 * size[line] + size[line + 1]
            )
            if abs(found - stated) <= SLIP * stated:
                best, best_prominence = found, prominence
    return best


def estimate(spectrum: Complexes, lowest: float, highest: float) -> float | None:
    """Guess the speed from the lowest strong peak whose multiples stand out too. It may be a multiple."""
    from scipy.ndimage import maximum_filter1d, median_filter  # slow to import

    last = min(int(highest), spectrum.shape[1] - 3)
    size = np.abs(spectrum[:, : HARMONICS * (last + 2) + AROUND])
    lines = np.arange(max(math.ceil(lowest), FEWEST_TURNS), last + 1)
    if not len(lines) or not size.any():
        return None
    floor = median_filter(size, (1, 2 * AROUND + 1)) + 1e-3 * size.max(axis=1, keepdims=True) + 1e-300
    prominence: NDArray[np.float64] = (size / floor).max(axis=0)
    nearby = maximum_filter1d(prominence, 3)
    lines = lines[(prominence[lines] >= PROMINENT) & (prominence[lines] == nearby[lines])]
    if not len(lines):
        return None
    peaks = np.array([sharpen(spectrum, float(line)) for line in lines])
    multiples = np.arange(1, HARMONICS + 1)
    at = np.rint(np.outer(peaks, multiples)).astype(int)
    support = np.log(np.where(at < len(nearby), nearby.take(at, mode="clip"), 1).clip(min=1)) @ (
        1 / multiples
    )
    return float(peaks[support.argmax()])
