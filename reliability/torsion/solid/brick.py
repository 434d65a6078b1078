"""The 20-node brick. Its nodes are in the order of Abaqus and CalculiX."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ...elastic import Elastic
from ...stress.stresses import Array

# Full integration is too stiff on a coarse mesh, and reduced integration alone has motions without strain.
FULL_SHARE = 0.05

_CORNERS, _SIDES = ((0, 0), (2, 0), (2, 2), (0, 2)), ((1, 0), (2, 1), (1, 2), (0, 1))
# In half cells: outwards, around and along.
STEPS = np.array(
    [(*at, level) for ring in (_CORNERS, _SIDES) for level in (0, 2) for at in ring]
    + [(*at, 1) for at in _CORNERS]
)
# The two directions of each strain: xx, yy, zz, xy, xz and yz.
_STRAINS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


@dataclass(frozen=True)
class Solid:
    """A brick's material: isotropic, except that a stack of discs has a low transverse shear modulus."""

    material: Elastic
    stack_shear_pa: float | None = None

    @property
    def elasticity_pa(self) -> Array:
        shear_pa, poisson = self.material.shear_modulus_pa, self.material.poisson
        across_pa = self.stack_shear_pa or shear_pa
        matrix = np.diag([2 * shear_pa] * 3 + [shear_pa, across_pa, across_pa])
        matrix[:3, :3] += 2 * shear_pa * poisson / (1 - 2 * poisson)
        return matrix


class _Quadrature(NamedTuple):
    weights: Array
    shapes: Array  # [point, node]
    slopes: Array  # [point, direction, node]


def _quadrature(order: int) -> _Quadrature:
    powers = np.array([each for each in product(range(3), repeat=3) if each.count(2) < 2])
    line, weights = np.polynomial.legendre.leggauss(order)
    points = np.array(list(product(line, repeat=3)))

    def terms(at: Array, exponents: Array) -> Array:
        return np.asarray(np.prod(at[:, None] ** exponents.clip(min=0), axis=2))

    to_nodes = np.linalg.inv(terms(STEPS - 1.0, powers))
    slopes = [powers @ axis * terms(points, powers - axis) @ to_nodes for axis in np.eye(3)]
    return _Quadrature(
        np.prod(list(product(weights, repeat=3)), axis=1),
        terms(points, powers) @ to_nodes,
        np.stack(slopes, 1),
    )


_REDUCED, _FULL = _quadrature(2), _quadrature(3)


def volumes_m3(points_m: Array, rule: _Quadrature = _FULL) -> Array:
    """Return the volume that belongs to each Gauss point, from points as [brick, node, xyz]."""
    return np.asarray(np.linalg.det(rule.slopes @ points_m[:, None]) * rule.weights)


def matrices(points_m: Array, solid: Solid) -> tuple[Array, Array]:
    """Return the stiffness [brick, 60, 60] and the mass [brick, 20, 20], the same in each direction."""
    reduced, full = (_stiffness(points_m, solid, rule) for rule in (_REDUCED, _FULL))
    volume_m3 = (_FULL.shapes.T * volumes_m3(points_m)[:, None]) @ _FULL.shapes
    return reduced + FULL_SHARE * (full - reduced), solid.material.density_kg_per_m3 * volume_m3


def _stiffness(points_m: Array, solid: Solid, rule: _Quadrature) -> Array:
    volume_m3 = volumes_m3(points_m, rule)
    gradients = np.linalg.inv(rule.slopes @ points_m[:, None]) @ rule.slopes
    strain = np.zeros((*volume_m3.shape, 6, 20, 3))
    for row, (first, second) in enumerate(_STRAINS):
        strain[:, :, row, :, first] = gradients[:, :, second]
        strain[:, :, row, :, second] = gradients[:, :, first]
    strain = strain.reshape(*volume_m3.shape, 6, 60)
    stress = solid.elasticity_pa @ strain * volume_m3[..., None, None]
    return np.asarray(
        strain.reshape(len(points_m), -1, 60).swapaxes(1, 2) @ stress.reshape(len(points_m), -1, 60)
    )
