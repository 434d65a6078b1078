"""Stress on the two faces, where it is greatest and where cracks start.

A free face is in plane stress, so its own strains give its stress. They are taken at the two Gauss
points of each cell, where they are most accurate. Stresses are [component, face, station].
"""

import numpy as np

from .element import ElementMaterial
from .mesh import CORNER_REACH, Section
from .profile import Array

MERIDIONAL, HOOP, SHEAR = range(3)
FACES = ("bottom", "top")

_POINTS = np.array([-1, 1]) / np.sqrt(3)
_VALUES = np.stack([_POINTS * (_POINTS - 1) / 2, 1 - _POINTS**2, _POINTS * (_POINTS + 1) / 2], axis=-1)
_SLOPES = np.stack([_POINTS - 0.5, -2 * _POINTS, _POINTS + 0.5], axis=-1)


class Surface:
    """Computes the stress on both faces from nodal displacements."""

    def __init__(self, section: Section, material: ElementMaterial) -> None:
        self._material, self._shape = material, (*section.nodes_m.shape[:2], 3)
        self._radius_m = _at_points(section.nodes_m, _VALUES)[0]
        tangent_m = _at_points(section.nodes_m, _SLOPES)
        self._scale_m = np.hypot(*tangent_m)
        self._tangent = tangent_m / self._scale_m
        self.radius_m, self._to_stations = _stations(section)

    def stress_pa(self, displacement_m: Array) -> Array:
        """Return the stress along the deformed faces at a large axisymmetric displacement."""
        (radial_m, _, _), (radial, _, axial) = self._sample(displacement_m)
        meridional = self._tangent[0] * radial + self._tangent[1] * axial + (radial**2 + axial**2) / 2
        hoop = radial_m / self._radius_m
        return self._hooke(meridional, hoop + hoop**2 / 2, np.zeros_like(hoop))

    def change_pa(self, displacement_m: Array, change_m: Array, harmonic: int) -> Array:
        """Return the stress that a small further displacement adds. In harmonic 1, shear lags 90 degrees."""
        (growth_m, _, _), (turn_r, _, turn_z) = self._sample(displacement_m)
        along_r, along_z = self._tangent[0] + turn_r, self._tangent[1] + turn_z
        hoop_stretch = 1 + growth_m / self._radius_m
        (radial_m, twist_m, axial_m), (radial, twist, axial) = self._sample(change_m)
        around_m = along_r * (harmonic * radial_m + twist_m) + along_z * harmonic * axial_m
        return self._hooke(
            along_r * radial + along_z * axial,
            hoop_stretch * (radial_m + harmonic * twist_m) / self._radius_m,
            hoop_stretch * twist - around_m / self._radius_m,
        )

    def _sample(self, vector: Array) -> tuple[Array, Array]:
        """Return a displacement at the Gauss points, and its slope along the face."""
        nodes = vector.reshape(self._shape)
        return _at_points(nodes, _VALUES), _at_points(nodes, _SLOPES) / self._scale_m

    def _hooke(self, meridional: Array, hoop: Array, shear: Array) -> Array:
        poisson = self._material.poisson
        plate_pa = self._material.elastic_modulus_pa / (1 - poisson**2)
        stress_pa = [
            plate_pa * (meridional + poisson * hoop),
            plate_pa * (hoop + poisson * meridional),
            self._material.shear_modulus_pa * shear,
        ]
        return np.stack(stress_pa) @ self._to_stations


def _at_points(nodes: Array, weights: Array) -> Array:
    """Interpolate nodal values [column, row, component] to Gauss points [component, face, point]."""
    faces = nodes[:, [0, -1]].T
    by_cell = np.stack([faces[..., :-1:2], faces[..., 1::2], faces[..., 2::2]], axis=-1)
    return (by_cell @ weights.T).reshape(*faces.shape[:2], -1)


def _stations(section: Section) -> tuple[Array, Array]:
    """Return the radii at which stress is reported, and the matrix that maps the Gauss points to them.

    Within one thickness of a sharp corner the stress grows with every refinement. There it is replaced
    by a parabola through the stress further off, which is the nominal stress of plate theory.
    """
    middle_m = section.nodes_m.mean(axis=1)
    columns_m = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(middle_m, axis=0).T))])
    points_m = _at_points(columns_m[:, None, None], _VALUES)[0, 0]
    kept = np.repeat(section.reported, 2)
    places_m, weights = [], []
    for corner in section.corners:
        distance = corner.towards * (points_m - columns_m[corner.column]) / corner.thickness_m
        kept &= (distance < 0) | (distance >= 1)
        fitted = (distance >= 1) & (distance <= CORNER_REACH)
        wanted = np.array([0, 0.5])
        fit = np.zeros((len(wanted), len(points_m)))
        fit[:, fitted] = np.vander(wanted, 3) @ np.linalg.pinv(np.vander(distance[fitted], 3))
        places_m.append(columns_m[corner.column] + corner.towards * wanted * corner.thickness_m)
        weights.append(fit)
    stations_m = np.concatenate([*places_m, points_m[kept]])
    order = np.argsort(stations_m)
    to_stations = np.concatenate([*weights, np.eye(len(points_m))[kept]])[order].T
    return np.interp(stations_m[order], columns_m, middle_m[:, 0]), to_stations
