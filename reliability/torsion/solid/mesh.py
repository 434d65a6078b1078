"""The bricks of one sector. The whole is that sector, turned and repeated about the z axis."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ...disc.pack import SHEAR_COEFFICIENT
from ...stress.stresses import Array
from ..assembly import Pack
from .brick import STEPS, Solid, volumes_m3
from .layout import Block, Layout, Role, band_m

# The rest of a link's mass goes to the bolts. A solid that shears so easily would flutter as no disc does.
LINK_MASS_SHARE = 1e-3

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Group:
    """Bricks of one section and one material. Their node numbers extend into the next sector."""

    section: int
    solid: Solid
    bricks: Indices


@dataclass(frozen=True, eq=False)
class Mesh:
    sectors: int
    points_m: Array  # [node of the first sector, xyz]
    rings: Indices  # the circle about the axis that each node lies on
    groups: list[Group]
    ends: tuple[Indices, Indices]  # the nodes of the two rigid faces
    length_m: float

    @property
    def turns(self) -> Array:
        """The rotation from each sector's axes to those of the first, as [sector, 3, 3]."""
        angle = 2 * np.pi * np.arange(self.sectors) / self.sectors
        cos, sin, zero = np.cos(angle), np.sin(angle), 0 * angle
        return np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)

    @property
    def all_points_m(self) -> Array:
        return (self.points_m @ self.turns.swapaxes(1, 2)).reshape(-1, 3)

    def repeated(self, nodes: Indices) -> Indices:
        """Return the same nodes or bricks in every sector."""
        count = len(self.points_m)
        return np.concatenate(
            [(nodes + count * each) % (count * self.sectors) for each in range(self.sectors)]
        )


def build_mesh(layout: Layout) -> Mesh:
    around = 2 * len(layout.bolt_of_cell)
    keys = [_node_keys(layout, block) for block in layout.blocks]
    every = np.concatenate(keys)
    in_next = every[..., 1] == around
    every[..., 1] %= around
    nodes, numbers = np.unique(every.reshape(-1, 4), axis=0, return_inverse=True)
    bricks = np.split(numbers.reshape(-1, 20) + len(nodes) * in_next, np.cumsum([len(each) for each in keys]))
    rings = np.unique(nodes[:, [0, 2, 3]], axis=0, return_inverse=True)[1]
    ends = _end_nodes(layout, nodes, 0), _end_nodes(layout, nodes, -1)
    mesh = Mesh(layout.sectors, _points_m(layout, nodes), rings, [], ends, float(layout.along_m[-1]))
    points_m, groups = mesh.all_points_m, []
    for block, own, own_keys in zip(layout.blocks, bricks, keys, strict=False):
        is_link = np.array(layout.bolt_of_cell)[own_keys[:, 0, 1] // 2] < 0
        groups += _groups(layout, block, own, is_link, points_m)
    return replace(mesh, groups=groups)


def _node_keys(layout: Layout, block: Block) -> Indices:
    """Return the grid position of each node, as [brick, node, 4].

    The four values are half cells outwards, around and along, and 1 on the loose part of a hub's bore.
    """
    outwards, around, along = layout.cells(block)
    steps = 2 * np.array(list(product(outwards, around, along)), np.intp).reshape(-1, 1, 3) + STEPS
    is_loose = np.zeros(steps.shape[:2], bool)
    if block.role is Role.SLEEVE:
        grip = along.stop if layout.assembly.shaft_side(block.section) < 0 else along.start
        is_loose = (steps[..., 0] == 2 * outwards.start) & (steps[..., 2] != 2 * grip)
    return np.dstack([steps, is_loose])


def _points_m(layout: Layout, nodes: Indices) -> Array:
    radius_m, along_m = (
        np.interp(nodes[:, axis] / 2, np.arange(len(edges_m)), edges_m)
        for axis, edges_m in ((0, layout.radii_m), (2, layout.along_m))
    )
    if (pack := layout.pack) is None:
        angle = np.pi * nodes[:, 1] / layout.sectors
        return np.column_stack([radius_m * np.cos(angle), radius_m * np.sin(angle), along_m])
    # The lines of the grid bend so as to cut each link off square.
    pad = 2 * layout.arc_cells
    bolt, step = np.divmod(nodes[:, 1], 2 * pad)
    pitch, half_m = 2 * math.pi / pack.bolts, pack.link_length_m / 2
    half_link = np.arcsin(half_m / radius_m.clip(*band_m(pack)))
    place = 2 * step / pad - 3  # from -1 to 1 along a link
    angle = np.where(
        step < pad, (pitch / 2 - half_link) * (2 * step / pad - 1), pitch / 2 + half_link * place
    )
    for block in layout.blocks:
        if block.role is Role.DISCS:
            cells = layout.cells(block)[2]
            straight = (step > pad) & (nodes[:, 2] >= 2 * cells.start) & (nodes[:, 2] <= 2 * cells.stop)
            lever_m, run_m = np.sqrt(radius_m[straight] ** 2 - half_m**2), half_m * place[straight]
            angle[straight] = pitch / 2 + np.arctan2(run_m, lever_m)
            radius_m[straight] = np.hypot(run_m, lever_m)
    angle += bolt * pitch
    return np.column_stack([radius_m * np.cos(angle), radius_m * np.sin(angle), along_m])


def _end_nodes(layout: Layout, nodes: Indices, end: int) -> Indices:
    """Return the nodes of end 0 or -1: a hub's shaft, a web's free edge, or else the section's face."""
    assembly = layout.assembly
    index = end % len(assembly.sections)
    section, own = assembly.sections[index], [each for each in layout.blocks if each.section == index]
    outwards, _, along = layout.cells(own[0])
    if section.kind == "web" and len(set(ends_m := assembly.web_ends_m(index))) == 2:
        edge = outwards.stop if ends_m[end] == max(ends_m) else outwards.start
        is_beside = (nodes[:, 2] >= 2 * along.start) & (nodes[:, 2] <= 2 * along.stop)
        return np.flatnonzero((nodes[:, 0] == 2 * edge) & is_beside)
    on_face = nodes[:, 2] == (2 * len(layout.along_m) - 2 if end else 0)
    if section.kind == "hub" and assembly.shaft_side(index) == (1 if end else -1):
        on_face &= (nodes[:, 0] <= 2 * outwards.stop) & (nodes[:, 3] == 0)
    return np.flatnonzero(on_face)


def _groups(
    layout: Layout, block: Block, bricks: Indices, is_link: NDArray[np.bool_], points_m: Array
) -> list[Group]:
    section = layout.assembly.sections[block.section]
    material = section.discs.material if isinstance(section, Pack) else section.material
    if not isinstance(section, Pack) or block.role is not Role.DISCS:
        return [Group(block.section, Solid(material), bricks)]
    links, pads = bricks[is_link], bricks[~is_link]
    moved = (1 - LINK_MASS_SHARE) * float(
        volumes_m3(points_m[links]).sum() / volumes_m3(points_m[pads]).sum()
    )
    light, heavy = (
        replace(material, density_kg_per_m3=material.density_kg_per_m3 * share)
        for share in (LINK_MASS_SHARE, 1 + moved)
    )
    # One brick through the pack shears evenly, so the beam's coefficient goes into the modulus.
    shear_pa = SHEAR_COEFFICIENT * section.discs.effective_shear_modulus_pa
    return [Group(block.section, Solid(light, shear_pa), links), Group(block.section, Solid(heavy), pads)]
