"""Equivalent stress criteria and mean stress rules. All stresses are in Pa."""

import numpy as np

from .element import Criterion, ElementMaterial, MeanStressRule
from .profile import Array


def tresca_pa(meridional_pa: Array, hoop_pa: Array, shear_pa: Array) -> Array:
    """Return the Tresca equivalent of a plane stress (Cao et al. 2021, Eqs. 2, 4 and 5)."""
    radius_pa = np.sqrt((meridional_pa - hoop_pa) ** 2 / 4 + shear_pa**2)
    return radius_pa + np.maximum(radius_pa, np.abs(meridional_pa + hoop_pa) / 2)


def von_mises_pa(meridional_pa: Array, hoop_pa: Array, shear_pa: Array) -> Array:
    """Return the von Mises equivalent of a plane stress. Stocco uses this criterion."""
    return np.sqrt(meridional_pa**2 - meridional_pa * hoop_pa + hoop_pa**2 + 3 * shear_pa**2)


REDUCTIONS = {"tresca": tresca_pa, "von-mises": von_mises_pa}


def amplitude_pa(stress_pa: Array, criterion: Criterion) -> Array:
    """Return the peak equivalent stress in a revolution, with shear 90 degrees behind the normal stresses.

    Without shear this is Cao et al. (2021), Eq. 3.
    """
    meridional_pa, hoop_pa, shear_pa = stress_pa
    # Both criteria depend on cos^2 of the phase alone. Only Tresca can peak between its ends.
    excess = np.maximum(shear_pa**2 - (meridional_pa - hoop_pa) ** 2 / 4, 0)
    centre = (meridional_pa + hoop_pa) ** 2 / 4
    above, below = centre * shear_pa**2, excess * (excess + centre)
    between = np.divide(above, below, out=np.ones_like(above), where=above < below)
    cos2 = np.stack([np.zeros_like(between), between, np.ones_like(between)])
    cos, sin = np.sqrt(cos2), np.sqrt(1 - cos2)
    return np.asarray(REDUCTIONS[criterion](meridional_pa * cos, hoop_pa * cos, shear_pa * sin).max(axis=0))


def pack_amplitude_pa(middle_pa: Array, offset_pa: Array, criterion: Criterion) -> Array:
    """Return the amplitude in the worse end diaphragm. Both criteria are convex, so no other has more."""
    first_pa, last_pa = middle_pa - offset_pa, middle_pa + offset_pa
    return np.maximum(amplitude_pa(first_pa, criterion), amplitude_pa(last_pa, criterion))


def equivalent_cyclic_pa(alternating_pa: Array, steady_pa: Array, ultimate_pa: float) -> Array:
    """Return the fully reversed stress of equal life (Goodman). Steady stress must be under the ultimate."""
    return alternating_pa / (1 - steady_pa / ultimate_pa)


def steady_limit_pa(material: ElementMaterial, rule: MeanStressRule) -> float:
    """Return the strength at which the rule allows no alternating stress."""
    if rule != "soderberg":
        return material.ultimate_strength_pa
    if material.yield_strength_pa is None:
        raise ValueError("Soderberg's line needs the yield strength; add yield_strength to [material]")
    return material.yield_strength_pa


def utilisation(
    alternating_pa: Array, steady_pa: Array, material: ElementMaterial, rule: MeanStressRule
) -> Array:
    """Return 1 / safety factor, with both stresses growing together (Cao et al. 2021, Eq. 6 and Fig. 2)."""
    cyclic, steady = (
        alternating_pa / material.fatigue_strength_pa,
        steady_pa / steady_limit_pa(material, rule),
    )
    return cyclic / 2 + np.hypot(cyclic / 2, steady) if rule == "gerber" else cyclic + steady


def allowed_alternating_pa(steady_pa: Array, material: ElementMaterial, rule: MeanStressRule) -> Array:
    """Return the alternating stress at a safety factor of 1; negative if the steady stress is too high."""
    steady = steady_pa / steady_limit_pa(material, rule)
    return material.fatigue_strength_pa * (1 - (steady**2 if rule == "gerber" else steady))
