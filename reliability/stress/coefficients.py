"""Stress from a maker's figures for each load."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .stresses import Stresses


@dataclass(frozen=True)
class LoadCoefficients:
    """A maker's stress per unit of each load, combined as in Cao et al. (2021).

    Axial and spin stress add, torque gives shear, and Tresca's criterion combines them. The angle gives the
    alternating stress, and Goodman's line the equivalent. All act at one place and in one direction, which
    errs on the safe side. Stress is linear in travel, so give `pa_per_m` at the travel in service.
    """

    pa_per_rad: float
    pa_per_m: float
    pa_per_nm: float
    pa_per_hz2: float
    ultimate_strength_pa: float

    def stresses(
        self, axial_m: ArrayLike, angle_rad: ArrayLike, torque_nm: ArrayLike, speed_hz: ArrayLike
    ) -> Stresses:
        axial, angle, torque, speed = np.abs(
            np.array(np.broadcast_arrays(axial_m, angle_rad, torque_nm, speed_hz), float)
        )
        steady_pa = np.hypot(self.pa_per_m * axial + self.pa_per_hz2 * speed**2, 2 * self.pa_per_nm * torque)
        alternating_pa, margin = self.pa_per_rad * angle, 1 - steady_pa / self.ultimate_strength_pa
        equivalent_pa = np.where(margin > 0, alternating_pa / np.maximum(margin, 1e-12), np.inf)
        return Stresses(alternating_pa, steady_pa, equivalent_pa, steady_pa, np.zeros_like(margin, bool))
