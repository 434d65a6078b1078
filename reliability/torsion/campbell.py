"""The crossings of a Campbell diagram. Speeds are in revolutions a second."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

DEFAULT_MARGIN = 0.1
DEFAULT_ORDERS = (1.0, 2.0)


@dataclass(frozen=True)
class Order:
    name: str
    per_revolution: float  # of the shaft whose speed is stated


@dataclass(frozen=True)
class Crossing:
    """A speed at which an excitation order meets a torsional mode."""

    mode: int  # from 1
    frequency_hz: float
    order: Order

    @property
    def speed_hz(self) -> float:
        return self.frequency_hz / self.order.per_revolution

    def separation(self, lowest_hz: float, highest_hz: float) -> float:
        """Return the separation margin from a speed range, as a fraction of the nearest excitation."""
        return abs(self.speed_hz / min(max(self.speed_hz, lowest_hz), highest_hz) - 1)

    def band_hz(self, margin: float) -> tuple[float, float]:
        """Return the speeds between which the separation is under `margin`."""
        return self.speed_hz / (1 + margin), self.speed_hz / (1 - margin)


def crossings(frequencies_hz: Iterable[float], orders: Sequence[Order]) -> list[Crossing]:
    """Return the crossing of every mode with every order, from the lowest speed up."""
    every = (
        Crossing(mode, frequency_hz, order)
        for mode, frequency_hz in enumerate(sorted(frequencies_hz), start=1)
        for order in orders
    )
    return sorted(every, key=lambda each: each.speed_hz)
