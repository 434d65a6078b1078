"""The elastic constants and density of an isotropic material."""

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
        """The bending modulus of a wide strip, `E / (1 - poisson^2)`."""
        return self.modulus_pa / (1 - self.poisson**2)
