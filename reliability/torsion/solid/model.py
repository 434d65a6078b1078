"""The assembled model: its static stiffness, its modes, and its Craig-Bampton reduction.

A motion is an array of [sector, unknown, column]. Each end face is rigid, and moves with a point on the
axis: along x, y and z, and then about them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from ...disc.pack import Stiffness
from ...stress.stresses import Array
from .brick import matrices
from .cyclic import Cyclic, CyclicSolver
from .mesh import Group, Indices, Mesh

END_UNKNOWNS = 12
SPARE_MODES = 4  # found and dropped, as the last ones of Lanczos's method may skip the twin of a pair
_FAR_X, _FAR_Z, _FAR_TILT, _FAR_TWIST = 6, 8, 10, 11


@dataclass(frozen=True, eq=False)
class Modes:
    frequencies_hz: Array
    motions: Array  # scaled to a mass of 1


@dataclass(frozen=True, eq=False)
class Reduced:
    """A Craig-Bampton model in SI units. Its unknowns are the two ends, then the fixed-interface modes."""

    mass: Array
    stiffness: Array
    cutoff_hz: float  # of the highest mode kept

    def frequencies_hz(self) -> Array:
        """Return the natural frequencies with both ends free."""
        return _hertz(eigh(self.stiffness, self.mass, eigvals_only=True))


class SolidModel:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        points_m = mesh.all_points_m
        assembled = [_assemble(mesh, group, points_m) for group in mesh.groups]
        self._of_groups = [Cyclic.folded(stiffness) for stiffness, _ in assembled]
        self._stiffness, self.mass = (
            Cyclic.folded(sum(each[1:], each[0])) for each in zip(*assembled, strict=True)
        )
        is_end = np.zeros((2, len(mesh.points_m)), bool)
        is_end[0, mesh.ends[0]] = is_end[1, mesh.ends[1]] = True
        self._inside = np.flatnonzero(np.repeat(~is_end.any(axis=0), 3))
        self._end_motions = np.concatenate(
            [
                self.rigid_motions(at_m) * np.repeat(nodes, 3)[:, None]
                for at_m, nodes in zip((0, mesh.length_m), is_end, strict=True)
            ],
            axis=2,
        )

    @property
    def unknowns(self) -> int:
        return self.mesh.sectors * len(self._inside) + END_UNKNOWNS

    def rigid_motions(self, about_m: float = 0.0) -> Array:
        """Return the six rigid-body motions, with rotations about the axial position `about_m`."""
        arms_m = self.mesh.points_m - [0, 0, about_m]
        axes = self.mesh.turns[:, None]  # its rows are the fixed axes, as each sector sees them
        turning = np.cross(axes, arms_m[:, None])
        motions = np.concatenate([np.broadcast_to(axes, turning.shape), turning], axis=2)
        return motions.swapaxes(2, 3).reshape(self.mesh.sectors, -1, 6)

    @cached_property
    def stiffness(self) -> Stiffness:
        ends = _projected(self._stiffness, self._static_motions)
        tilt = np.zeros(END_UNKNOWNS)
        tilt[[_FAR_X, _FAR_TILT]] = self.mesh.length_m / 2, 1
        twist, axial, radial = ends.diagonal()[[_FAR_TWIST, _FAR_Z, _FAR_X]].tolist()
        return Stiffness(twist, axial, float(tilt @ ends @ tilt), radial)

    def twist_shares(self) -> Array:
        """Return each section's share of the twist, which is also the stiffness's sensitivity to it."""
        return np.asarray(self.energy_shares(self._static_motions[..., [_FAR_TWIST]])[0])

    def energy_shares(self, motions: Array) -> Array:
        """Return each section's share of the strain energy, as [column, section]."""
        energies = np.zeros((motions.shape[2], self.mesh.groups[-1].section + 1))
        for group, stiffness in zip(self.mesh.groups, self._of_groups, strict=True):
            energies[:, group.section] += (motions * (stiffness @ motions)).sum(axis=(0, 1))
        return np.asarray(energies / energies.sum(axis=1, keepdims=True))

    def held_modes(self, count: int) -> Modes:
        """Return the lowest modes with both end faces fixed."""
        return self._lowest_modes(self._held, count, 0.0)

    def free_modes(self, count: int) -> Modes:
        """Return the lowest modes with both ends free, including the rigid-body modes."""
        along = self.rigid_motions()[..., [2]]
        shift = self.stiffness.axial_n_per_m / _projected(self.mass, along).item() / 100
        shifted = self._stiffness.plus(self.mass, shift)
        held = self._fixed_end_solver(shifted)
        following = self._end_motions - held(shifted @ self._end_motions)
        end_flexibility = np.linalg.inv(_projected(shifted, following))

        def solve(loads: Array) -> Array:
            return held(loads) + following @ (
                end_flexibility @ np.tensordot(following, loads, ((0, 1), (0, 1)))
            )

        return self._lowest_modes(solve, count, shift)

    def reduced(self, held: Modes) -> Reduced:
        """Reduce the model by fixed-interface component mode synthesis (Francis 2014, section 5.1)."""
        basis = np.concatenate([self._static_motions, held.motions], axis=2)
        return Reduced(
            _projected(self.mass, basis), _projected(self._stiffness, basis), float(held.frequencies_hz[-1])
        )

    @cached_property
    def _held(self) -> Callable[[Array], Array]:
        return self._fixed_end_solver(self._stiffness)

    @cached_property
    def _static_motions(self) -> Array:
        return self._end_motions - self._held(self._stiffness @ self._end_motions)

    def _fixed_end_solver(self, matrix: Cyclic) -> Callable[[Array], Array]:
        """Return a function that solves for the motion under loads, with both ends fixed."""
        solver = CyclicSolver(matrix.among(self._inside), self.mesh.sectors)

        def solve(loads: Array) -> Array:
            motions = np.zeros_like(loads)
            motions[:, self._inside] = solver.solve(loads[:, self._inside])
            return motions

        return solve

    def _lowest_modes(self, solve: Callable[[Array], Array], count: int, shift: float) -> Modes:
        shape = (*self._end_motions.shape[:2], 1)
        size = shape[0] * shape[1]

        def operator(action: Callable[[Array], Array]) -> "LinearOperator[np.float64]":
            return LinearOperator(
                (size, size), lambda flat: action(flat.reshape(shape)).ravel(), dtype=np.float64
            )

        start = solve(self.mass @ np.random.default_rng(0).standard_normal(shape)).ravel()
        squares, vectors = eigsh(
            operator(self._stiffness.__matmul__),
            count + SPARE_MODES,
            operator(self.mass.__matmul__),
            sigma=-shift,
            OPinv=operator(solve),
            v0=start,
            tol=1e-7,
        )
        lowest = np.argsort(squares)[:count]
        return Modes(_hertz(squares[lowest]), vectors[:, lowest].reshape(*shape[:2], count))


def _assemble(mesh: Mesh, group: Group, points_m: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the stiffness and mass over two sectors, each in its own axes."""
    stiffness, mass = matrices(points_m[group.bricks], group.solid)
    count = len(mesh.points_m)
    unknowns = (3 * group.bricks[..., None] + np.arange(3)).reshape(-1, 60)

    def summed(blocks: Array, places: Indices, size: int) -> sparse.csr_array:
        rows, columns = np.broadcast_arrays(places[:, :, None], places[:, None])
        return sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))

    turn = sparse.block_diag([sparse.kron(sparse.eye_array(count), each) for each in mesh.turns[:2]], "csr")
    turn.eliminate_zeros()
    whole = (
        summed(stiffness, unknowns, 6 * count),
        sparse.kron(summed(mass, group.bricks, 2 * count), sparse.eye_array(3), "csr"),
    )
    return sparse.csr_array(turn.T @ whole[0] @ turn), sparse.csr_array(turn.T @ whole[1] @ turn)


def _projected(matrix: Cyclic, motions: Array) -> Array:
    product = np.tensordot(motions, matrix @ motions, ((0, 1), (0, 1)))
    return np.asarray((product + product.T) / 2)


def _hertz(squares: Array) -> Array:
    """Convert eigenvalues in (rad/s)^2 to Hz. Rounding can make a rigid mode's slightly negative."""
    return np.asarray(np.sqrt(np.abs(squares)) / (2 * np.pi))
