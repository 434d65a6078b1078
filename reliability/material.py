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
    """The median S-N curve `S(N) = Z + C / sqrt(N)` and its scatter.

    Stocco, Sisson and Findlay, Eqs. 1 and 2. It holds up to the highest stress that it was fitted on.

    >>> round(MARAGING_250.strength_pa(1e6) / PA_PER_PSI)
    115500
    """

    name: str
    zero_damage_limit_pa: float  # Z
    coefficient_pa: float  # C
    scatter_pa: float  # s, the standard deviation of Z between parts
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
        """Fit `(stress_pa, cycles)` points by least squares in stress; two points are met exactly.

        Without a scatter, Eq. 5 gives one: a tenth of the median life fails 6.7 % of parts,
        which is 1.5 deviations.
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
        """The stress that fails half of all parts by `cycles`."""
        return self.zero_damage_limit_pa + self.coefficient_pa / math.sqrt(cycles)

    def median_life_cycles(self, stress_pa: float) -> float:
        """The cycles that fail half of all parts; infinite at or below Z."""
        excess_pa = stress_pa - self.zero_damage_limit_pa
        return (self.coefficient_pa / excess_pa) ** 2 if excess_pa > 0 else math.inf

    def derated(self, strength_pa: float) -> Self:
        """The same curve, moved so that its strength at 1e7 cycles is `strength_pa`."""
        shift_pa = strength_pa - self.strength_pa()
        return replace(
            self,
            zero_damage_limit_pa=self.zero_damage_limit_pa + shift_pa,
            highest_fitted_pa=self.highest_fitted_pa + shift_pa,
        )

    def published_scatter_pa(self, cycles: float) -> float:
        """The scatter of Eqs. 4 and 6, which falls as `1 / sqrt(N)`.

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
