"""Made-up waveforms."""

import numpy as np

RATE_HZ = 10_240


def shaft_turns(speed_hz, count=8192, change=0.0):
    """The shaft's angle at each sample, as the speed moves by the share `change`."""
    seconds = np.arange(count) / RATE_HZ
    return speed_hz * seconds * (1 + change * seconds / (2 * seconds[-1]))


def tones(turns, by_order):
    """One channel with an (amplitude, lag in degrees) at each order."""
    parts = (
        size * np.cos(2 * np.pi * order * turns - np.radians(lag)) for order, (size, lag) in by_order.items()
    )
    return sum(parts)[np.newaxis]


def pulses(turns):
    """A pulse whose leading edge is half way up at each whole turn."""
    return 5 * np.interp((turns + 0.5) % 1 - 0.5, [-0.02, 0.02, 0.1, 0.14], [0, 1, 1, 0])
