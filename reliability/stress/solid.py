"""Forces and stiffness of a solid of revolution, for one circumferential harmonic at a time.

Displacements along (r, theta, z) are (U cos n theta, V sin n theta, W cos n theta); for n = 0,
V is a twist. The formulation is total Lagrangian with a Saint Venant-Kirchhoff material: it holds for
large deflections, while strains stay small and elastic. All values are SI.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import cho_solve_banded, cholesky_banded
from skfem import Basis, ElementQuad2, MeshQuad2
from threadpoolctl import ThreadpoolController

from .element import ElementMaterial
from .mesh import Section
from .profile import Array

R, THETA, Z = range(3)
_UNIT = np.eye(3)
_THREADS = ThreadpoolController()


def _quadrature(nodes_m: Array) -> tuple[Array, Array]:
    """Return integration points and weights for each cell: three through it, and two or three along it.

    Three Gauss points lock a cell that is much longer than the section is thick. Two let ripples from
    a corner spread through short cells. So the rule changes gradually from one to the other.
    """
    length_m = np.hypot(*np.diff(nodes_m[::2].mean(axis=1), axis=0).T)
    thickness_m = np.hypot(*(nodes_m[1::2, -1] - nodes_m[1::2, 0]).T)
    outer = np.sqrt(np.interp(length_m / thickness_m, [1.5, 3], [3 / 5, 1 / 3]))
    outer = np.repeat(outer, nodes_m.shape[1] // 2)[:, None]
    along_weight = np.array([1, -2, 1]) / (3 * outer**2) + [0, 2, 0]
    through, through_weight = leggauss(3)
    points = np.broadcast_arrays(np.repeat(outer * [-1, 0, 1], 3, axis=1), np.tile(through, 3))
    return (np.stack(points) + 1) / 2, np.repeat(along_weight, 3, axis=1) * np.tile(through_weight, 3) / 4


class Solid:
    """The finite element model of one diaphragm.

    Vectors hold U, V and W of each node, column by column, which keeps the matrices narrowly banded.
    scikit-fem gives the shape functions. Its forms would loop over 729 pairs of them in Python,
    so the cell matrices are batched products here.
    """

    def __init__(self, section: Section, material: ElementMaterial) -> None:
        self.material = material
        columns, rows, _ = section.nodes_m.shape
        shape = ElementQuad2()
        corners = np.add.outer(np.arange(0, columns - 1, 2) * rows, np.arange(0, rows - 1, 2)).ravel()
        cells = corners[:, None] + np.rint(2 * shape.doflocs @ [rows, 1]).astype(int)
        mesh = MeshQuad2(section.nodes_m.reshape(-1, 2).T.copy(), cells.T.copy())
        basis = Basis(mesh, shape, elements=np.arange(len(cells)), quadrature=_quadrature(section.nodes_m))
        self._values = np.stack([np.asarray(each) for (each,) in basis.basis], axis=-1)  # [cell, point, node]
        slopes = np.stack([each.grad for (each,) in basis.basis], axis=-1)
        self._radius_m = np.einsum("cpn,cn->cp", self._values, section.nodes_m[..., 0].ravel()[cells])
        self._volume_m3 = 2 * np.pi * self._radius_m * basis.dx
        self._gradients = [self._gradient_operator(slopes, harmonic) for harmonic in (0, 1)]

        self.size = 3 * columns * rows
        self.free = np.repeat(~(section.hub_nodes | section.rim_nodes).ravel(), 3)
        self._unknowns = (3 * cells[:, :, None] + np.arange(3)).reshape(len(cells), -1)
        row, column = self._unknowns[:, :, None], self._unknowns[:, None, :]
        self._bands = int((row - column).max()) + 1
        self._in_band = np.flatnonzero((row >= column) & self.free[row] & self.free[column])
        self._band_places = (column * self._bands + row - column).ravel()[self._in_band]

    def deform(self, displacement_m: Array) -> "Deformation":
        """Return the deformation and stress at an axisymmetric displacement without twist."""
        gradient = self._gradients[0] @ displacement_m[self._unknowns][:, None, :, None]
        gradient = gradient.reshape(*self._radius_m.shape, 3, 3)
        strain = (gradient + gradient.mT + gradient.mT @ gradient) / 2
        dilatation = np.einsum("cpii->cp", strain)[..., None, None] * _UNIT
        stress_pa = self.material.lame_modulus_pa * dilatation + 2 * self.material.shear_modulus_pa * strain
        return Deformation(_UNIT + gradient, stress_pa)

    def internal_force_n(self, state: "Deformation") -> Array:
        nominal = state.stretch @ state.stress_pa * self._volume_m3[..., None, None]
        cells = len(nominal)
        return self._gather(nominal.reshape(cells, 1, -1) @ self._gradients[0].reshape(cells, -1, 27))

    def spin_force_n(self) -> Array:
        """Return the centrifugal load at one revolution a second."""
        pull_n = self.material.density_kg_per_m3 * (2 * np.pi) ** 2 * self._radius_m * self._volume_m3
        return self._gather(np.einsum("cp,cpn,i->cni", pull_n, self._values, _UNIT[R]))

    def tangent(self, state: "Deformation", harmonic: int) -> "Tangent":
        """Return the tangent stiffness in one harmonic. Raise LinAlgError if the state is unstable in it."""
        stretch, shear_pa = state.stretch, self.material.shear_modulus_pa
        pairs = stretch[..., :, :, None, None] * stretch[..., None, None, :, :]
        moduli_pa = self.material.lame_modulus_pa * pairs + shear_pa * pairs.swapaxes(-3, -1)
        square_pa = shear_pa * stretch @ stretch.mT
        for axis in range(3):
            moduli_pa[..., axis, :, axis, :] += state.stress_pa
            moduli_pa[..., :, axis, :, axis] += square_pa
        volume_m3 = self._volume_m3 / (2 if harmonic else 1)  # the mean of cos^2 and of sin^2
        operator, cells = self._gradients[harmonic], len(stretch)
        weighted = (moduli_pa.reshape(cells, -1, 9, 9) * volume_m3[..., None, None]) @ operator
        matrices = operator.reshape(cells, -1, 27).mT @ weighted.reshape(cells, -1, 27)
        band = np.bincount(self._band_places, matrices.ravel()[self._in_band], self.size * self._bands)
        lower = band.reshape(self.size, self._bands).T
        lower[0, ~self.free] = 1
        with _THREADS.limit(limits=1, user_api="blas"):  # on a narrow band, threads mostly wait
            return Tangent(self, matrices, cholesky_banded(lower, lower=True, check_finite=False))

    def multiply(self, matrices: Array, vector: Array) -> Array:
        return self._gather(matrices @ vector[self._unknowns][..., None])

    def _gather(self, by_cell: Array) -> Array:
        return np.bincount(self._unknowns.ravel(), by_cell.ravel(), self.size).astype(np.float64)

    def _gradient_operator(self, slopes: Array, harmonic: int) -> Array:
        """Return the matrices from a cell's 27 unknowns to the 9 displacement gradients at its points."""
        over_radius = self._values / self._radius_m[..., None]
        operator = np.zeros((*self._radius_m.shape, 3, 3, 9, 3))
        for axis in range(3):
            operator[:, :, axis, R, :, axis], operator[:, :, axis, Z, :, axis] = slopes
            operator[:, :, axis, THETA, :, axis] = (1 if axis == THETA else -1) * harmonic * over_radius
        operator[:, :, THETA, THETA, :, R] = over_radius
        operator[:, :, R, THETA, :, THETA] = -over_radius
        return operator.reshape(*self._radius_m.shape, 9, 27)


@dataclass(frozen=True, eq=False)
class Deformation:
    stretch: Array  # the deformation gradient, [cell, point, 3, 3]
    stress_pa: Array  # second Piola-Kirchhoff


@dataclass(frozen=True, eq=False)
class Tangent:
    """A factorised tangent stiffness, for small displacements about a deformed state."""

    solid: Solid
    matrices: Array
    factor: Array

    def under_force(self, force_n: Array) -> Array:
        """Return the small displacement under a force, with the hub and the rim fixed."""
        return np.asarray(
            cho_solve_banded((self.factor, True), force_n * self.solid.free, check_finite=False)
        )

    def under_motion(self, motion: Array) -> tuple[Array, float]:
        """Return the small displacement for a unit motion of the hub, and the load that this needs."""
        displacement = motion - self.under_force(self.solid.multiply(self.matrices, motion))
        return displacement, float(displacement @ self.solid.multiply(self.matrices, displacement))
