"""A diaphragm as a full 3-D model in CalculiX, an independent program. SI units."""

import os
import subprocess
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from couplingwatch.reliability.stress.profile import faces_m

# The nodes of a 20-node brick, as steps along the section, around the axis and through the thickness.
BRICK = [
    *[(i, j, k) for k in (0, 2) for i, j in ((0, 0), (2, 0), (2, 2), (0, 2))],
    *[(i, j, k) for k in (0, 2) for i, j in ((1, 0), (2, 1), (1, 2), (0, 1))],
    *[(i, j, 1) for i, j in ((0, 0), (2, 0), (2, 2), (0, 2))],
]


@dataclass
class Step:
    """Where the hub is, and how fast the whole spins."""

    axial_m: float = 0.0
    angle_rad: float = 0.0
    twist_rad: float = 0.0
    speed_hz: float = 0.0
    pivot_m: float = 0.0  # how far the point of tilting lies below the hub's middle


@dataclass
class Answer:
    force_n: float
    moment_nm: float
    torque_nm: float
    near_pa: np.ndarray  # [meridional, hoop or shear; bottom or top; corner column] on the meridian at +x
    far_pa: np.ndarray  # the same at -x


class Model:
    def __init__(self, section_m, material, sectors, hub=None, rim=None):
        """`section_m` is [column, row, r or z]. `hub` and `rim` mark its held nodes; default, its ends."""
        self.section_m, self.material = section_m, material
        columns, rows, _ = section_m.shape
        self.radius_m = section_m[::2, :, 0].mean(axis=1)
        around = np.arange(2 * sectors)[None, :, None] * np.pi / sectors
        radius_m, height_m = section_m[:, None, :, 0], section_m[:, None, :, 1]
        parts = np.broadcast_arrays(radius_m * np.cos(around), radius_m * np.sin(around), height_m)
        self.points_m = np.stack(parts, axis=-1).reshape(-1, 3)
        self.ids = np.arange(len(self.points_m)).reshape(columns, 2 * sectors, rows)
        self.bricks = [
            [self.ids[i + di, (j + dj) % (2 * sectors), k + dk] for di, dj, dk in BRICK]
            for i, j, k in np.mgrid[: columns - 1 : 2, : 2 * sectors : 2, : rows - 1 : 2].reshape(3, -1).T
        ]
        self.used = np.unique(self.bricks)
        self.hub, self.rim = (
            np.intersect1d(self.used, self.ids[end] if held is None else self.ids.swapaxes(1, 2)[held])
            for held, end in ((hub, 0), (rim, -1))
        )
        self.centre_m = np.array([0, 0, section_m[0, :, 1].mean()])

    @classmethod
    def of_web(cls, profile, material, cells, sectors):
        """Even cells, one through the thickness."""
        bottom_m, top_m = faces_m(
            profile, np.linspace(profile.inner_radius_m, profile.outer_radius_m, 2 * cells + 1)
        ).swapaxes(0, 1)
        return cls(np.stack([bottom_m, (bottom_m + top_m) / 2, top_m], axis=1), material, sectors)

    def solve(self, folder, steps, *, large=False):
        (folder / "model.inp").write_text("\n".join(self._deck(steps, large)) + "\n")
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        run = subprocess.run(["ccx", "model"], cwd=folder, env=environment, capture_output=True, text=True)
        assert "Job finished" in run.stdout, run.stdout[-2000:]
        blocks = self._blocks((folder / "model.frd").read_text())
        results = zip(steps, blocks["FORC"], blocks["STRESS"], strict=True)
        return [self._answer(*each, large) for each in results]

    def _deck(self, steps, large):
        material = self.material
        yield "*NODE,NSET=NALL"
        yield from (f"{n + 1}," + ",".join(f"{x:.12e}" for x in self.points_m[n]) for n in self.used)
        yield "*ELEMENT,TYPE=C3D20R,ELSET=EALL"
        for number, brick in enumerate(self.bricks, start=1):
            nodes = [str(n + 1) for n in brick]
            yield f"{number},{','.join(nodes[:15])},\n{','.join(nodes[15:])}"
        yield "*NSET,NSET=SHOWN"
        meridians = self.ids[:, [0, self.ids.shape[1] // 2]]
        yield from (f"{n + 1}," for n in np.union1d(self.hub, np.intersect1d(self.used, meridians)))
        yield f"*MATERIAL,NAME=M\n*ELASTIC\n{material.elastic_modulus_pa},{material.poisson}"
        yield f"*DENSITY\n{material.density_kg_per_m3}\n*SOLID SECTION,ELSET=EALL,MATERIAL=M\n*BOUNDARY"
        yield from (f"{n + 1},1,3" for n in self.rim)
        for step in steps:
            yield "*STEP,NLGEOM\n*STATIC\n0.5,1" if large else "*STEP\n*STATIC"
            yield "*BOUNDARY"
            for n, motion_m in zip(self.hub, self._motion_m(step, large), strict=True):
                yield from (f"{n + 1},{axis},{axis},{x:.12e}" for axis, x in enumerate(motion_m, start=1))
            if step.speed_hz:
                yield f"*DLOAD\nEALL,CENTRIF,{(2 * np.pi * step.speed_hz) ** 2:.10e},0,0,0,0,0,1"
            yield "*NODE FILE,NSET=SHOWN,FREQUENCY=1000\nRF\n*EL FILE,NSET=SHOWN,FREQUENCY=1000\nS\n*END STEP"

    def _motion_m(self, step, large):
        arm_m = self.points_m[self.hub] - self.centre_m + [0, 0, step.pivot_m]
        if large:
            turned_m = Rotation.from_euler("zy", [step.twist_rad, step.angle_rad]).apply(arm_m) - arm_m
        else:
            turned_m = np.cross([0, step.angle_rad, step.twist_rad], arm_m)
        return turned_m + np.array([0, 0, step.axial_m])

    def _blocks(self, text):
        blocks, values = {"FORC": [], "STRESS": []}, None
        for line in text.splitlines():
            if line.startswith(" -4"):
                values = np.zeros((len(self.points_m), 6))
                blocks.setdefault(line.split()[1], []).append(values)
            elif line.startswith(" -1") and values is not None:
                row = [float(line[at : at + 12]) for at in range(13, len(line), 12)]
                values[int(line[3:13]) - 1, : len(row)] = row
        return blocks

    def _answer(self, step, reactions_n, stresses_pa, large):
        arm_m = self.points_m[self.hub] - self.centre_m + [0, 0, step.pivot_m]
        if large:
            arm_m += self._motion_m(step, large) - [0, 0, step.axial_m]
        forces_n = reactions_n[self.hub, :3]
        moments_nm = np.cross(arm_m, forces_n).sum(axis=0)
        sides = []
        for meridian, sign in ((0, 1), (self.ids.shape[1] // 2, -1)):
            xx, yy, zz, xy, yz, zx = stresses_pa[self.ids[::2, meridian][:, [0, -1]]].T
            along_r, along_z = np.gradient(self.section_m[:, [0, -1]], axis=0)[::2].T
            # A free face has no normal stress, which leaves the trace. At a clamp the face keeps its slope.
            clamped = (xx * along_r**2 + zz * along_z**2 + 2 * zx * along_r * along_z) / (
                along_r**2 + along_z**2
            )
            meridional = np.hstack([clamped[:, :1], (xx + zz)[:, 1:-1], clamped[:, -1:]])
            shear = (xy * along_r + sign * yz * along_z) / np.hypot(along_r, along_z)
            sides.append(np.stack([meridional, yy, shear]))
        return Answer(forces_n[:, 2].sum(), moments_nm[1], moments_nm[2], *sides)


def stress_error(radius_m, stress_pa, model, expected_pa, margin=0.09):
    """The worst difference over the peak, leaving out a share of the width at each edge."""
    place = (model.radius_m - radius_m[0]) / (radius_m[-1] - radius_m[0])
    inside = (place >= margin) & (place <= 1 - margin)
    found_pa = np.apply_along_axis(lambda curve: np.interp(model.radius_m, radius_m, curve), -1, stress_pa)
    return np.abs(found_pa - expected_pa)[..., inside].max() / np.abs(expected_pa).max()


LINEAR_STEPS = [Step(axial_m=1e-3), Step(angle_rad=1e-3), Step(twist_rad=1e-3), Step(speed_hz=100)]


def linear_errors(solver, model, answers, margin=0.09):
    """Of the three stiffnesses and of the four loads' stresses, against the answers to LINEAR_STEPS."""
    state, (pushed, tilted, twisted, spun) = solver.at_rest, answers
    stiffnesses = [
        state.stiffness.axial_n_per_m * 1e-3 / pushed.force_n,
        state.stiffness.angular_nm_per_rad * 1e-3 / tilted.moment_nm,
        state.stiffness.torsional_nm_per_rad * 1e-3 / twisted.torque_nm,
    ]
    pairs = [
        (state.pa_per_m * 1e-3, pushed.near_pa),
        (state.pa_per_rad[:2] * 1e-3, tilted.near_pa[:2]),
        (-state.pa_per_nm * twisted.torque_nm, twisted.near_pa),
        (state.pa_per_hz2 * 100**2, spun.near_pa),
    ]
    stresses = [stress_error(solver.radius_m, found, model, expected, margin) for found, expected in pairs]
    return np.abs(np.array(stiffnesses) - 1), np.array(stresses)
