"""An isotropic material, as far as stiffness and inertia need it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Elastic:
    modulus_pa: float
    poisson: float
    density_kg_per_m3: float

    @property
    def shear_modulus_pa(self) -> float:
        return self.modulus_pa / (2 + 2 * self.poisson)

    @property
    def plate_modulus_pa(self) -> float:
        """Of a strip that is too wide to curl across as it bends."""
        return self.modulus_pa / (1 - self.poisson**2)
