"""What any model of a coupling's stress gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Stresses:
    """For each row, at the place of the greatest equivalent cyclic stress. No SCF is included.

    Without an angle, or past the ultimate strength, that is the place of the greatest steady stress.
    A row with a load that is not finite has NaN.
    """

    alternating_pa: Array
    steady_pa: Array
    equivalent_cyclic_pa: Array  # infinite where the steady stress has reached the ultimate strength
    highest_steady_pa: Array  # anywhere on the element
    outside: NDArray[np.bool_]  # of the solved range, so the figures are extrapolated
