"""The web of a diaphragm: the height of its middle surface, and its thickness along the normal."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline, PchipInterpolator

Array = NDArray[np.float64]


class Profile(Protocol):
    @property
    def inner_radius_m(self) -> float: ...

    @property
    def outer_radius_m(self) -> float: ...

    def height_m(self, radius_m: Array, derivative: int = 0) -> Array:
        """Return z of the middle surface, or its derivative with respect to the radius."""

    def thickness_m(self, radius_m: Array) -> Array: ...


@dataclass(frozen=True)
class FormulaProfile:
    """A web with thickness proportional to 1 / r^exponent, on a sine wave that leaves the hub towards +z.

    Without an amplitude it is the contoured web of Zhu and Zhu (2008), and without an exponent
    the corrugated web of Cao et al. (2021).
    """

    inner_radius_m: float
    outer_radius_m: float
    outer_thickness_m: float
    exponent: float = 0.0
    amplitude_m: float = 0.0
    waves: float = 1.0

    def height_m(self, radius_m: Array, derivative: int = 0) -> Array:
        rad_per_m = 2 * np.pi * self.waves / (self.outer_radius_m - self.inner_radius_m)
        phase_rad = rad_per_m * (radius_m - self.inner_radius_m) + derivative * np.pi / 2
        return self.amplitude_m * rad_per_m**derivative * np.sin(phase_rad)

    def thickness_m(self, radius_m: Array) -> Array:
        return self.outer_thickness_m * (self.outer_radius_m / radius_m) ** self.exponent


@dataclass(frozen=True)
class TabulatedProfile:
    """A web interpolated smoothly through points that are given from the hub outwards."""

    radii_m: tuple[float, ...]
    thicknesses_m: tuple[float, ...]
    heights_m: tuple[float, ...]

    @property
    def inner_radius_m(self) -> float:
        return self.radii_m[0]

    @property
    def outer_radius_m(self) -> float:
        return self.radii_m[-1]

    def height_m(self, radius_m: Array, derivative: int = 0) -> Array:
        return np.asarray(self._height(radius_m, derivative))

    def thickness_m(self, radius_m: Array) -> Array:
        return np.asarray(self._thickness(radius_m))

    @cached_property
    def _height(self) -> CubicSpline:
        return CubicSpline(self.radii_m, self.heights_m)  # a jump in curvature would kink the faces

    @cached_property
    def _thickness(self) -> PchipInterpolator:
        return PchipInterpolator(self.radii_m, self.thicknesses_m)  # never thinner than its points


def width_m(profile: Profile) -> float:
    return profile.outer_radius_m - profile.inner_radius_m


def sample_radii_m(profile: Profile, count: int = 4001) -> Array:
    return np.linspace(profile.inner_radius_m, profile.outer_radius_m, count)


def integral_to_rim(profile: Profile, function: Callable[[Array], Array], radius_m: Array) -> Array:
    """Integrate a function of the radius from each given radius to the web's outer edge."""
    dense_m = sample_radii_m(profile)
    from_hub = cumulative_simpson(function(dense_m), x=dense_m, initial=0)
    return np.asarray(from_hub[-1] - np.interp(radius_m, dense_m, from_hub))


def curvature_per_m(profile: Profile, radius_m: Array) -> Array:
    stretch: Array = np.hypot(1, profile.height_m(radius_m, 1))
    return np.abs(profile.height_m(radius_m, 2)) / stretch**3


def faces_m(profile: Profile, radius_m: Array) -> Array:
    """Return points on the two faces, as [radius, bottom or top, r or z]."""
    slope_rad = np.arctan(profile.height_m(radius_m, 1))
    middle_m = np.stack([radius_m, profile.height_m(radius_m)], axis=-1)
    normal = np.stack([-np.sin(slope_rad), np.cos(slope_rad)], axis=-1)
    offset_m = normal * profile.thickness_m(radius_m)[:, None] / 2
    return np.stack([middle_m - offset_m, middle_m + offset_m], axis=1)
