"""Rainflow counting (ASTM E1049) of a signal that comes in pieces.

It is the four-point form, which closes the same cycles. pyLife has it too, but keeps its residue
private, and ours must be saved with the ledger.
"""

from collections.abc import Sequence
from typing import NamedTuple


class Cycle(NamedTuple):
    row: int  # of the value that closed it
    low: float
    high: float


def count_cycles(
    residue: Sequence[float], values: Sequence[float], gate: float
) -> tuple[tuple[float, ...], list[Cycle]]:
    """Return the new residue and the cycles that `values` close.

    A reversal of no more than `gate` is ignored as noise. That also bounds the residue's length.
    """
    turns, cycles = list(residue), []
    for row, value in enumerate(values):
        if len(turns) >= 2 and (value - turns[-1]) * (turns[-1] - turns[-2]) >= 0:
            turns[-1] = value
        elif not turns or abs(value - turns[-1]) > gate:
            turns.append(value)
        while len(turns) >= 4:
            low, high = sorted(turns[-3:-1])
            if min(turns[-4], turns[-1]) > low or max(turns[-4], turns[-1]) < high:
                break
            cycles.append(Cycle(row, low, high))
            del turns[-3:-1]
    return tuple(turns), cycles
