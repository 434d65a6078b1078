"""Symmetric matrices that repeat from sector to sector. A Fourier transform splits them into small ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ...stress.stresses import Array
from .mesh import Indices


@dataclass(frozen=True, eq=False)
class Cyclic:
    """A block-circulant matrix. It acts on [sector, unknown, column], each sector in its own axes."""

    own: sparse.csr_array
    onward: sparse.csr_array  # to the next sector

    @classmethod
    def folded(cls, both: sparse.csr_array) -> "Cyclic":
        """Build it from the matrix of one sector's bricks, whose unknowns extend into the next sector."""
        size = both.shape[0] // 2
        return cls(both[:size, :size] + both[size:, size:], both[:size, size:])

    def plus(self, other: "Cyclic", times: float) -> "Cyclic":
        return Cyclic(self.own + times * other.own, self.onward + times * other.onward)

    def among(self, unknowns: Indices) -> "Cyclic":
        return Cyclic(self.own[unknowns][:, unknowns], self.onward[unknowns][:, unknowns])

    def __matmul__(self, values: Array) -> Array:
        count = len(values)
        return np.array(
            [
                self.own @ values[at]
                + self.onward @ values[(at + 1) % count]
                + self.onward.T @ values[at - 1]
                for at in range(count)
            ]
        )


class CyclicSolver:
    def __init__(self, matrix: Cyclic, sectors: int) -> None:
        """Factorise each harmonic of a positive definite matrix."""
        self._factors = [_factor(matrix, harmonic, sectors) for harmonic in range(sectors // 2 + 1)]

    def solve(self, loads: Array) -> Array:
        waves = np.fft.rfft(loads, axis=0)
        for harmonic, factor in enumerate(self._factors):
            wave = waves[harmonic]
            waves[harmonic] = factor.solve(wave if 2 * harmonic % len(loads) else wave.real)
        return np.fft.irfft(waves, len(loads), axis=0)


def _factor(matrix: Cyclic, harmonic: int, sectors: int) -> "SuperLU[Any]":
    phase = np.exp(2j * np.pi * harmonic / sectors)
    onward = matrix.onward * (phase if 2 * harmonic % sectors else phase.real)
    block = sparse.csc_array(matrix.own + onward + onward.conj().T)
    return splu(block, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
