"""The result type that all stress models share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Stresses:
    """The stresses for each row of loads, where the equivalent cyclic stress is greatest. No SCF is applied.

    Without an angle, or past the ultimate strength, that is the place of the greatest steady stress.
    A row with a load that is not finite has NaN.
    """

    alternating_pa: Array
    steady_pa: Array
    equivalent_cyclic_pa: Array  # infinite where the steady stress has reached the ultimate strength
    highest_steady_pa: Array  # anywhere on the element
    outside: NDArray[np.bool_]  # the loads are outside the solved range, so the figures are extrapolated
