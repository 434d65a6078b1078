"""Stocco's S-N law, and the materials it was published for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

PA_PER_PSI = 6894.757293168361
REFERENCE_CYCLES = 1e7
DEFAULT_SCF = 1.333  # Stocco: a worse defect is easily seen at inspection


@dataclass(frozen=True)
class Material:
    """A material's median S-N curve `S(N) = Z + C / sqrt(N)`, with its scatter (Stocco, Eqs. 1 and 2).

    Args:
        name: The name shown in results.
        zero_damage_limit_pa: Z in Pa. Cycles at or below this stress do no damage to a median part.
        coefficient_pa: C, in Pa times the square root of cycles.
        scatter_pa: The standard deviation of Z between parts in Pa.
        highest_fitted_pa: The highest stress of the fitted points in Pa. The curve is not valid above it.

    Raises:
        ValueError: If Z, C or the scatter is not finite and above zero.

    >>> steel = Material("steel", 400e6, coefficient_pa=50e9, scatter_pa=20e6, highest_fitted_pa=500e6)
    >>> steel.strength_pa(1e6) / 1e6  # in MPa: 400 + 50,000 / sqrt(1e6)
    450.0
    """

    name: str
    zero_damage_limit_pa: float
    coefficient_pa: float
    scatter_pa: float
    highest_fitted_pa: float

    def __post_init__(self) -> None:
        if not 0 < self.coefficient_pa < math.inf:
            raise ValueError("the stress must fall as the cycles rise; check the order within each point")
        if not 0 < self.zero_damage_limit_pa < math.inf:
            raise ValueError(
                "the curve has no zero fatigue damage limit above zero; "
                "give points from the flat end of the S-N curve, and check their unit"
            )
        if not 0 < self.scatter_pa < math.inf:
            raise ValueError("the scatter must be above zero")

    @classmethod
    def fit(
        cls, name: str, points: Sequence[tuple[float, float]], *, scatter_pa: float | None = None
    ) -> Self:
        """Fit a curve to two or more `(stress_pa, cycles)` points, by least squares in stress.

        Without `scatter_pa`, Eq. 5 gives the scatter: a tenth of the median life fails 6.7 % of parts,
        which is 1.5 standard deviations. These are the paper's points for maraging steel:

        >>> steel = Material.fit("steel", [(115_500 * PA_PER_PSI, 1e6), (110_000 * PA_PER_PSI, 1e7)])
        >>> round(steel.zero_damage_limit_pa / PA_PER_PSI), round(steel.scatter_pa / PA_PER_PSI)
        (107456, 3667)
        """
        if not all(0 < value < math.inf for point in points for value in point):
            raise ValueError("every S-N point needs a stress and a number of cycles above zero")
        if len({cycles for _, cycles in points}) < 2:
            raise ValueError("an S-N curve needs two or more points at different numbers of cycles")
        stress_pa, cycles = np.array(points, dtype=float).T
        x = cycles**-0.5
        x_off = x - x.mean()
        coefficient_pa = float(x_off @ (stress_pa - stress_pa.mean()) / (x_off @ x_off))
        if scatter_pa is None:
            scatter_pa = coefficient_pa * (1e6**-0.5 - 1e7**-0.5) / 1.5
        limit_pa = float(stress_pa.mean() - coefficient_pa * x.mean())
        return cls(name, limit_pa, coefficient_pa, scatter_pa, float(stress_pa.max()))

    def strength_pa(self, cycles: float = REFERENCE_CYCLES) -> float:
        """Return the stress in Pa that fails half of all parts by `cycles`."""
        return self.zero_damage_limit_pa + self.coefficient_pa / math.sqrt(cycles)

    def median_life_cycles(self, stress_pa: float) -> float:
        """Return the cycles that fail half of all parts at `stress_pa`; infinite at or below Z."""
        excess_pa = stress_pa - self.zero_damage_limit_pa
        return (self.coefficient_pa / excess_pa) ** 2 if excess_pa > 0 else math.inf

    def derated(self, strength_pa: float) -> Self:
        """Return the curve shifted so that its strength at 1e7 cycles is `strength_pa`. C stays the same."""
        shift_pa = strength_pa - self.strength_pa()
        return replace(
            self,
            zero_damage_limit_pa=self.zero_damage_limit_pa + shift_pa,
            highest_fitted_pa=self.highest_fitted_pa + shift_pa,
        )

    def published_scatter_pa(self, cycles: float) -> float:
        """Return the scatter in Pa at `cycles` by Eqs. 4 and 6, where it falls as `1 / sqrt(N)`.

        It would vanish at plant lives, so the live model does not use it.
        """
        return self.scatter_pa * math.sqrt(REFERENCE_CYCLES / cycles)


MARAGING_250 = Material.fit(
    "maraging-250",
    [(115_500 * PA_PER_PSI, 1e6), (110_000 * PA_PER_PSI, 1e7)],
    scatter_pa=3_667 * PA_PER_PSI,
)
# The paper's Z comes from these two points. Its third, 74,285 psi at 1e6, lies 3 % off the curve.
TITANIUM_ANNEALED = Material.fit(
    "titanium-annealed",
    [(87_714 * PA_PER_PSI, 1e5), (67_143 * PA_PER_PSI, 1e7)],
    scatter_pa=4_743 * PA_PER_PSI,
)
BUILT_IN_MATERIALS = {material.name: material for material in (MARAGING_250, TITANIUM_ANNEALED)}
