"""Where the orders of a train's speed meet its modes. Speeds are revolutions a second."""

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
    mode: int  # from 1
    frequency_hz: float
    order: Order

    @property
    def speed_hz(self) -> float:
        return self.frequency_hz / self.order.per_revolution

    def separation(self, lowest_hz: float, highest_hz: float) -> float:
        """From the mode to the nearest excitation in a range of speed, over that excitation."""
        return abs(self.speed_hz / min(max(self.speed_hz, lowest_hz), highest_hz) - 1)

    def band_hz(self, margin: float) -> tuple[float, float]:
        """The speeds between which the separation is under a margin."""
        return self.speed_hz / (1 + margin), self.speed_hz / (1 - margin)


def crossings(frequencies_hz: Iterable[float], orders: Sequence[Order]) -> list[Crossing]:
    """The slowest first."""
    every = (
        Crossing(mode, frequency_hz, order)
        for mode, frequency_hz in enumerate(sorted(frequencies_hz), start=1)
        for order in orders
    )
    return sorted(every, key=lambda each: each.speed_hz)
