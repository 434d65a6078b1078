"""A disc coupling, and the discs of its links, in CalculiX, an independent program. SI units."""

import os
import re
import subprocess
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from couplingwatch.reliability.disc.pack import DiscPack
from couplingwatch.reliability.elastic import Elastic
from support.calculix import BRICK

STAINLESS = Elastic(193e9, 0.3, 7900)
PACKS = [
    DiscPack(6, 0.06, 0.016, 10, 0.4e-3, 0.018, 0.003, STAINLESS),  # that of examples/disc-pack.toml
    DiscPack(8, 0.1, 0.02, 16, 0.5e-3, 0.024, 0.003, STAINLESS),
    DiscPack(4, 0.04, 0.014, 6, 0.3e-3, 0.017, 0.002, STAINLESS),
]


def run(folder, lines):
    """The text of the results that the deck prints."""
    (folder / "model.inp").write_text("\n".join(lines) + "\n")
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(["ccx", "model"], cwd=folder, env=environment, capture_output=True, text=True)
    assert "Job finished" in done.stdout, done.stdout[-2000:]
    return (folder / "model.dat").read_text()


def tables(text, heading):
    blocks = re.findall(rf"{heading}[^\n]*\n\n(.*?)(?:\n\n|\Z)", text, re.DOTALL)
    return [np.loadtxt(block.splitlines(), ndmin=2) for block in blocks]


def nodes(points_m):
    return ["*NODE", *(f"{n}," + ",".join(f"{x:.12e}" for x in at) for n, at in enumerate(points_m, start=1))]


def bricks(name, numbers, first=1):
    yield f"*ELEMENT,TYPE=C3D20R,ELSET={name}"
    for number, brick in enumerate(numbers + 1, start=first):
        yield f"{number},{','.join(map(str, brick[:15]))},\n{','.join(map(str, brick[15:]))}"


def node_set(name, numbers):
    return [f"*NSET,NSET={name}", *(f"{n + 1}," for n in numbers)]


def material(name, elastic, across_pa=None):
    modulus, poisson, shear = elastic.modulus_pa, elastic.poisson, elastic.shear_modulus_pa
    constants = [modulus] * 3 + [poisson] * 3 + [shear, across_pa or shear]
    yield f"*MATERIAL,NAME={name}\n*ELASTIC,TYPE=ENGINEERING CONSTANTS"
    yield ",".join(f"{x:.9e}" for x in constants) + f"\n{across_pa or shear:.9e}"
    yield f"*DENSITY\n{elastic.density_kg_per_m3:.9e}\n*SOLID SECTION,ELSET={name},MATERIAL={name}"


class Coupling:
    """The whole of a mesh, without any use of its symmetry, between two rigid faces."""

    def __init__(self, mesh):
        self.length_m, count = mesh.length_m, len(mesh.all_points_m)
        self.near, self.far = count + 1, count + 3  # each followed by the node of its rotations
        self.deck = nodes([*mesh.all_points_m, *[[0, 0, 0]] * 2, *[[0, 0, mesh.length_m]] * 2])
        first = 1
        for number, group in enumerate(mesh.groups):
            self.deck += bricks(f"G{number}", mesh.repeated(group.bricks), first)
            self.deck += material(f"G{number}", group.solid.material, group.solid.stack_shear_pa)
            first += mesh.sectors * len(group.bricks)
        for end, own in zip((self.near, self.far), mesh.ends, strict=True):
            self.deck += node_set(f"N{end}", mesh.repeated(own))
            self.deck.append(f"*RIGID BODY,NSET=N{end},REF NODE={end},ROT NODE={end + 1}")
        self.deck += node_set("FAR", [self.far - 1, self.far])

    def stiffness(self, folder):
        """Torsional, axial, angular and radial, from the motion of the far end under two sets of loads."""
        held = f"*BOUNDARY\n{self.near},1,3\n{self.near + 1},1,3"
        step = "*STEP\n*STATIC\n*CLOAD,OP=NEW\n{}\n*NODE PRINT,NSET=FAR\nU\n*END STEP"
        loads = f"{self.far},1,1\n{self.far},3,1", f"{self.far + 1},2,1\n{self.far + 1},3,1"
        text = run(folder, [*self.deck, held, *map(step.format, loads)])
        pushed, turned = (each[:, 1:] for each in tables(text, "displacements"))
        bending = np.linalg.inv([[pushed[0, 0], turned[0, 0]], [pushed[1, 1], turned[1, 1]]])
        tilt = np.array([self.length_m / 2, 1])
        return np.array([1 / turned[1, 2], 1 / pushed[0, 2], tilt @ bending @ tilt, bending[0, 0]])

    def frequencies_hz(self, folder, count, *, held):
        ends = ["*BOUNDARY", *(f"{self.near + each},1,3" for each in range(4))] if held else []
        text = run(folder, [*self.deck, *ends, f"*STEP\n*FREQUENCY\n{count}\n*END STEP"])
        rows = re.findall(r"^ +\d+((?: +\S+E\S+){4}) *$", text.split("P A R T I C")[0], re.MULTILINE)
        return np.array([float(row.split()[2]) for row in rows])


class Link:
    """Discs of one link, each a solid of its own, clamped at both washers. It lies along x, at y = lever."""

    def __init__(self, pack, heights_m, along=20, across=6):
        self.pack = pack
        # Closer towards the washers, where the bending crowds.
        edges = np.sin(np.linspace(-np.pi / 2, np.pi / 2, along + 1))
        x_m = np.interp(np.arange(2 * along + 1) / 2, np.arange(along + 1), edges) * pack.link_length_m / 2
        self.across = np.linspace(-1, 1, 2 * across + 1)
        y_m = pack.lever_m + self.across * pack.link_width_m / 2
        z_m = np.add.outer(heights_m, np.array([-0.5, 0, 0.5]) * pack.disc_thickness_m).ravel()
        grid = np.arange(len(x_m) * len(y_m) * len(z_m)).reshape(len(x_m), len(y_m), -1)
        starts = product(range(0, 2 * along, 2), range(0, 2 * across, 2), range(0, len(z_m), 3))
        numbers = np.array([[grid[tuple(np.add(start, step))] for step in BRICK] for start in starts])
        used, numbers = np.unique(numbers, return_inverse=True)
        self.points_m = np.array(list(product(x_m, y_m, z_m)))[used]
        self.fixed, self.moved = (np.flatnonzero(self.points_m[:, 0] == x_m[end]) for end in (0, -1))
        self.deck = [*nodes(self.points_m), *bricks("DISCS", numbers), *material("DISCS", pack.material)]
        self.deck += [*node_set("FIXED", self.fixed), *node_set("MOVED", self.moved), "*BOUNDARY\nFIXED,1,3"]

    def small(self, folder, motions):
        """Twice the work of each rigid motion of a flange: shifts along x, y, z and turns about them."""
        moves_m = [each[:3] + np.cross(each[3:], self.points_m[self.moved]) for each in np.array(motions)]
        text = run(folder, [*self.deck, *(self._step("*STEP\n*STATIC", each) for each in moves_m)])
        return np.array([np.sum(f[:, 1:] * m) for f, m in zip(tables(text, "forces"), moves_m, strict=True)])

    def large(self, folder, axial_m, twist_rad, tilts_rad):
        """For each tilt (about x, about y): the forces on the moved end, and the stress at the washers.

        That is [end, place across, face], along the link, and taken out to the clamp and the face from the
        Gauss points of the bricks there. The link must be of one disc.
        """
        steps, at_m = [], self.points_m[self.moved]
        for tilt in tilts_rad:
            turned_m = (Rotation.from_rotvec([*tilt, 0]) * Rotation.from_rotvec([0, 0, twist_rad])).apply(
                at_m
            )
            start = "*STEP,NLGEOM\n*STATIC\n1,1"
            steps.append(
                self._step(
                    start, turned_m - at_m + [0, 0, axial_m], "*EL PRINT,ELSET=DISCS,FREQUENCY=999\nS\n"
                )
            )
        text = run(folder, [*self.deck, *steps])
        gauss = 1 / np.sqrt(3)
        outwards = np.array([[1 + 1 / gauss, 1 - 1 / gauss], [1 - 1 / gauss, 1 + 1 / gauss]]) / 2
        stresses_pa = []
        for table in tables(text, "stresses"):
            # [along, across, z, y, x], then to each brick's ends and faces.
            along_pa = table[:, 2].reshape(-1, len(self.across) // 2, 2, 2, 2).mean(axis=3)
            corners_pa = outwards @ along_pa @ outwards.T
            stresses_pa.append([corners_pa[0, ..., 0], corners_pa[-1, ..., 1]])
        return np.array([each[:, 1:] for each in tables(text, "forces")]), np.array(stresses_pa)

    def _step(self, start, moves_m, more=""):
        held = (
            f"{n + 1},{axis},{axis},{x:.12e}"
            for n, move_m in zip(self.moved, moves_m, strict=True)
            for axis, x in enumerate(move_m, start=1)
        )
        return "\n".join(
            [start, "*BOUNDARY", *held, f"*NODE PRINT,NSET=MOVED,FREQUENCY=999\nRF\n{more}*END STEP"]
        )


def stack_stiffness(folder, pack, **mesh):
    """Torsional, axial, angular and radial, of a whole pack, from every disc of one link."""
    heights_m = (np.arange(pack.discs) - (pack.discs - 1) / 2) * pack.disc_thickness_m
    x, y, z, about_x, about_y, about_z = Link(pack, heights_m, **mesh).small(folder, np.eye(6) * 1e-6) * 1e12
    return pack.bolts * np.array([about_z, z, (about_x + about_y) / 2, (x + y) / 2])


def link_stresses(folder, pack, axial_m, angle_rad, twist_rad, **mesh):
    """Of the outermost disc of a driving link, at large deflection, over a turn.

    Returns the torque, and the greatest steady and alternating stress across the width.
    """
    link = Link(pack, [(pack.thickness_m - pack.disc_thickness_m) / 2], **mesh)
    tilts_rad = angle_rad * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    forces_n, stresses_pa = link.large(folder, axial_m, -twist_rad, tilts_rad)
    # Without a twist, the driving and the trailing links balance. With one, the latter are taken as slack.
    pull_n = forces_n[..., 0].sum(axis=1).mean() if twist_rad else 0
    alternating_pa = np.hypot(*(stresses_pa[:2] - stresses_pa[2:])) / 2
    return (
        pack.bolts / 2 * pack.discs * pack.lever_m * pull_n,
        stresses_pa.mean(axis=0).max(),
        alternating_pa.max(),
    )
