"""Names a mode by the motion that holds most of its kinetic energy."""

import numpy as np

from ...stress.stresses import Array
from .model import Modes, SolidModel


def displacements(model: SolidModel, modes: Modes) -> Array:
    """Return the mode shapes as [mode, node of the whole mesh, xyz]."""
    mesh, count = model.mesh, len(modes.frequencies_hz)
    own = modes.motions.reshape(mesh.sectors, -1, 3, count)
    return np.asarray(np.einsum("sij,snjm->msni", mesh.turns, own).reshape(count, -1, 3))


def mode_kinds(model: SolidModel, modes: Modes) -> list[str]:
    """Name each mode `rigid`, `torsional`, `axial`, `lateral` or `flexure` (circles lose their shape)."""
    mesh, momenta = model.mesh, model.mass @ modes.motions
    rigid = model.rigid_motions()
    overlap = np.tensordot(rigid, momenta, ((0, 1), (0, 1)))
    rigid_mass = np.tensordot(rigid, model.mass @ rigid, ((0, 1), (0, 1)))
    is_rigid = (overlap * np.linalg.solve(rigid_mass, overlap)).sum(axis=0) > 1 - 1e-6

    rings = np.tile(np.repeat(mesh.rings, 3), mesh.sectors)
    flat = np.zeros_like(rigid)
    flat[:, 2::3] = rigid[:, 2::3]  # a ring tilts about its own middle
    motions, momenta = (each.reshape(len(rings), -1) for each in (modes.motions, momenta))

    def share(pattern: Array) -> Array:
        """Return the fraction of the energy in the part of each ring's motion that follows a pattern."""
        pattern = pattern.ravel()
        sizes = np.bincount(rings, pattern**2)
        return np.array(
            [
                np.sum(np.bincount(rings, pattern * motion) * np.bincount(rings, pattern * momentum) / sizes)
                for motion, momentum in zip(motions.T, momenta.T, strict=True)
            ]
        )

    shares = {"torsional": share(rigid[..., 5]), "axial": share(rigid[..., 2])}
    shares["lateral"] = np.sum(
        [share(rigid[..., axis]) + share(flat[..., 3 + axis]) for axis in (0, 1)], axis=0
    )
    shares["flexure"] = 1 - shares["torsional"] - shares["axial"] - shares["lateral"]
    kinds = np.array(list(shares))[np.argmax(list(shares.values()), axis=0)]
    return [str(each) for each in np.where(is_rigid, "rigid", kinds)]
