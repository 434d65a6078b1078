"""Undamped torsional modes of a line of inertias, springs and gears, free at both ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from operator import mul

import numpy as np
from scipy.linalg import eigh

from ..stress.stresses import Array
from .series import Spring

CELLS = 48  # shared among the springs that have inertia, by the time that a wave takes through each
WIDEST_STIFFNESS_RATIO = 1e12  # past it, rounding spoils the lowest mode
# Half way between the lumped and the consistent matrix, whose errors in frequency cancel.
_CELL_INERTIA = np.array([[5, 1], [1, 5]]) / 12
_CELL_STIFFNESS = np.array([[1, -1], [-1, 1]])


@dataclass(frozen=True)
class Inertia:
    name: str
    inertia_kg_m2: float


@dataclass(frozen=True)
class Gear:
    """A pair of wheels. Without a stiffness, their teeth are rigid."""

    name: str
    ratio: float  # the speed after it over the speed before it
    inertia_kg_m2: float  # of the wheel before the mesh
    driven_inertia_kg_m2: float
    stiffness_nm_per_rad: float | None = None  # of the mesh, at the wheel before it


Part = Spring | Inertia | Gear


@dataclass(frozen=True, eq=False)
class TrainModes:
    """A train's torsional modes from the lowest up, without the rigid-body mode."""

    frequencies_hz: Array
    places: Array  # along the train; part n reaches from n - 0.5 to n + 0.5
    shapes: Array  # [mode, place]: turn over the speed ratio, scaled to a greatest of 1
    energy_shares: Array  # [mode, part]: of the strain energy


def speed_ratios(parts: Sequence[Part]) -> list[float]:
    """Return the speed at the input of each part and after the last, as ratios to the first."""
    return list(
        accumulate((each.ratio if isinstance(each, Gear) else 1.0 for each in parts), mul, initial=1.0)
    )


def train_modes(parts: Sequence[Part]) -> TrainModes:
    """Compute the train's torsional modes. Raise ValueError if it has none, or they cannot be solved."""
    inertia, cell_nm_per_rad, owners = _chain(parts)
    if np.count_nonzero(inertia.diagonal()) < 2:
        raise ValueError(
            "the train has no mode; give it two inertias with a shaft or the coupling between them"
        )
    if cell_nm_per_rad.max() > WIDEST_STIFFNESS_RATIO * cell_nm_per_rad.min():
        stiffest, softest = (parts[owners[at]].name for at in cell_nm_per_rad.argsort()[[-1, 0]])
        raise ValueError(
            f"{stiffest!r} is too much stiffer than {softest!r} for the modes to be found; "
            "check their units and the gear ratios, or leave out a part that is rigid"
        )
    stiffness = np.zeros_like(inertia)
    for node, each in enumerate(cell_nm_per_rad):
        stiffness[node : node + 2, node : node + 2] += each * _CELL_STIFFNESS
    # Solved for 1 / (w^2 + shift), as joints may have no inertia and the whole has no stiffness.
    shift = 1 / (inertia.sum() * np.sum(1 / cell_nm_per_rad))
    inverses, vectors = eigh(inertia, stiffness + shift * inertia)
    kept = np.flatnonzero(inverses > 1e-12 / shift)[-2::-1]
    shapes = vectors.T[kept]
    shapes /= np.take_along_axis(shapes, np.abs(shapes).argmax(axis=1, keepdims=True), axis=1)
    energies = (np.diff(shapes) ** 2 * cell_nm_per_rad) @ np.eye(len(parts))[owners]
    frequencies_hz = np.sqrt(1 / inverses[kept] - shift) / (2 * np.pi)
    places, nodes = [-0.5], [0]
    for index in range(len(parts)):
        count = owners.count(index)
        places += (index + 0.5 - np.arange(count or 1)[::-1] / (count or 1)).tolist()
        nodes += range(nodes[-1] + min(count, 1), nodes[-1] + count + 1)
    shares = energies / energies.sum(axis=1, keepdims=True)
    return TrainModes(frequencies_hz, np.array(places), shapes[:, nodes], shares)


def _chain(parts: Sequence[Part]) -> tuple[Array, Array, list[int]]:
    """Return the inertia matrix, and each cell's stiffness and part, referred to the first part's speed."""
    transits_s = [
        (each.inertia_kg_m2 / each.stiffness_nm_per_rad) ** 0.5 if isinstance(each, Spring) else 0.0
        for each in parts
    ]
    cells: list[tuple[float, float, int]] = []  # stiffness, inertia and part
    lumps: list[tuple[int, float]] = []  # node and inertia
    for index, (part, ratio) in enumerate(zip(parts, speed_ratios(parts), strict=False)):
        if isinstance(part, Spring):
            count = 1 + int(CELLS * transits_s[index] / (sum(transits_s) or 1))
            cell = part.stiffness_nm_per_rad * ratio**2 * count, part.inertia_kg_m2 * ratio**2 / count, index
            cells += [cell] * count
            continue
        lumps.append((len(cells), part.inertia_kg_m2 * ratio**2))
        if isinstance(part, Gear):
            if part.stiffness_nm_per_rad:
                cells.append((part.stiffness_nm_per_rad * ratio**2, 0.0, index))
            lumps.append((len(cells), part.driven_inertia_kg_m2 * (ratio * part.ratio) ** 2))
    inertia = np.zeros((len(cells) + 1, len(cells) + 1))
    for node, (_, kg_m2, _) in enumerate(cells):
        inertia[node : node + 2, node : node + 2] += kg_m2 * _CELL_INERTIA
    for node, kg_m2 in lumps:
        inertia[node, node] += kg_m2
    return inertia, np.array([cell[0] for cell in cells]), [cell[2] for cell in cells]
