"""The plan of the mesh: blocks on a grid of radius and length, which tell its size before it is built."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise

import numpy as np

from ...disc.pack import DiscPack
from ...stress.stresses import Array
from ..assembly import PENETRATION, Assembly, Pack, Span

MOST_BRICKS = 12_000
SLENDEREST = 300  # length over diameter; past it, rounding spoils the bending
THINNEST = 1e-3  # a block's length over the greatest radius; below it, rounding spoils the bending
PINHOLE = 0.01  # of a solid section's radius, so that no node lies on the axis
FIRST_CELL = 1 / 5  # of the greatest radius, beside each corner
GROWTH = 3
LONGEST_CELL = 1 / 8  # of the whole length
PLAIN_SECTORS = 24  # of one cell each, where there are no bolts


class Role(IntEnum):
    SOLID = 0
    SLEEVE = 1  # the part of a hub that does not grip its shaft
    EVEN_WASHERS = 2
    ODD_WASHERS = 3
    DISCS = 4


@dataclass(frozen=True)
class Block:
    section: int
    radii_m: Span
    along_m: Span
    role: Role = Role.SOLID


@dataclass(frozen=True, eq=False)
class Layout:
    assembly: Assembly
    blocks: list[Block]
    radii_m: Array  # the edges of the cells
    along_m: Array
    pack: DiscPack | None  # whose bolts divide the circle
    refinement: int

    @property
    def sectors(self) -> int:
        return self.pack.bolts // 2 if self.pack else PLAIN_SECTORS

    @property
    def arc_cells(self) -> int:
        """The number of cells around the axis under one washer, and also along one link."""
        return self.refinement + 1

    @property
    def bolt_of_cell(self) -> list[int]:
        """The bolt of each cell around one sector: 0 or 1 under a washer, and -1 between washers."""
        return [each for each in (0, -1, 1, -1) for _ in range(self.arc_cells)] if self.pack else [-1]

    def cells(self, block: Block) -> tuple[range, list[int], range]:
        """Return a block's radial, circumferential and axial cell indices in one sector."""
        bolt = {Role.EVEN_WASHERS: 0, Role.ODD_WASHERS: 1}.get(block.role)
        around = [cell for cell, each in enumerate(self.bolt_of_cell) if bolt in (None, each)]
        return _between(self.radii_m, block.radii_m), around, _between(self.along_m, block.along_m)

    @property
    def bricks(self) -> int:
        return self.sectors * sum(math.prod(map(len, self.cells(block))) for block in self.blocks)


def lay_out(assembly: Assembly, refinement: int = 1) -> Layout:
    """Plan the mesh. Raise ValueError if it would be too large or could not be solved."""
    shapes = {_outline(each.discs) for each in assembly.packs}
    if len(shapes) > 1:
        raise ValueError(
            "the 3-D model needs packs with the same bolts, bolt_circle, link_width and washer_diameter; "
            "make them alike, or do without it"
        )
    blocks = list(blocks_of(assembly))
    radius_m, length_m = max(block.radii_m[1] for block in blocks), assembly.edges_m[-1]
    thinnest_m = min(section.radii_m[1] for section in assembly.sections)
    if max(length_m / 2, 10 * radius_m) > SLENDEREST * thinnest_m:
        raise ValueError(
            f"a section {thinnest_m * 2e3:g} mm thick is too slender for a 3-D model {length_m * 1e3:g} mm "
            f"long and {radius_m * 2e3:g} mm across; check the units, or do without that model"
        )
    for block in blocks:
        if block.along_m[1] - block.along_m[0] < THINNEST * radius_m:
            raise ValueError(
                f"{assembly.sections[block.section].name!r} is too thin for a 3-D model "
                f"{radius_m * 2e3:g} mm across; check the units, or do without that model"
            )
    blocks = [
        replace(each, radii_m=(max(each.radii_m[0], PINHOLE * thinnest_m), each.radii_m[1]))
        for each in blocks
    ]
    first_m, longest_m = (
        FIRST_CELL * radius_m / refinement,
        max(LONGEST_CELL * length_m, radius_m / 2) / refinement,
    )
    # More cells through a pack would let it warp, which a stack of discs does not.
    whole = [block.along_m for block in blocks if block.role is Role.DISCS]
    layout = Layout(
        assembly,
        blocks,
        _edges_m([block.radii_m for block in blocks], first_m, radius_m, []),
        _edges_m([block.along_m for block in blocks], first_m, longest_m, whole),
        assembly.packs[0].discs if shapes else None,
        refinement,
    )
    if layout.bricks > MOST_BRICKS:
        cure = "refine it less" if refinement > 1 else "merge sections of nearly the same size"
        raise ValueError(
            f"the 3-D model would have {layout.bricks:,} bricks, over the limit of {MOST_BRICKS:,}; {cure}"
        )
    return layout


def band_m(pack: DiscPack) -> Span:
    """Return the radii of a link's inner and outer corners."""
    half_m = pack.link_length_m / 2
    return (
        math.hypot(pack.lever_m - pack.link_width_m / 2, half_m),
        math.hypot(pack.lever_m + pack.link_width_m / 2, half_m),
    )


def _outline(pack: DiscPack) -> tuple[float, ...]:
    return pack.bolts, *(round(each, 7) for each in (pack.link_length_m, *band_m(pack)))


def blocks_of(assembly: Assembly) -> Iterator[Block]:
    washers = [Role.EVEN_WASHERS, Role.ODD_WASHERS]
    for index, (section, (start_m, end_m)) in enumerate(
        zip(assembly.sections, pairwise(assembly.edges_m), strict=True)
    ):
        if isinstance(section, Pack):
            gap_m, radii_m = section.discs.washer_thickness_m, band_m(section.discs)
            yield Block(index, radii_m, (start_m, start_m + gap_m), washers[0])
            yield Block(index, radii_m, (start_m + gap_m, end_m - gap_m), Role.DISCS)
            yield Block(index, radii_m, (end_m - gap_m, end_m), washers[1])
            washers.reverse()  # a spacer has its bolts in line at both ends
        elif section.kind == "hub":
            side = assembly.shaft_side(index)
            grip_m = start_m + section.length_m * (PENETRATION if side < 0 else 1 - PENETRATION)
            loose_m, tight_m = [(start_m, grip_m), (grip_m, end_m)][::-side]
            yield Block(index, (0.0, section.inner_radius_m), (start_m, end_m))
            yield Block(index, section.radii_m, loose_m, Role.SLEEVE)
            yield Block(index, section.radii_m, tight_m)
        else:
            yield Block(index, section.radii_m, (start_m, end_m))


def _edges_m(spans_m: list[Span], first_m: float, longest_m: float, whole: list[Span]) -> Array:
    """Return cell edges. Cells grow from each corner towards the midpoint between it and the next."""
    corners_m = np.unique(spans_m)
    corners_m = corners_m[np.append(True, np.diff(corners_m) > 1e-5 * corners_m[1:])]
    edges_m = [corners_m[:1]]
    for low_m, high_m in pairwise(corners_m):
        sizes_m = [first_m]
        if not any(start_m < (low_m + high_m) / 2 < end_m for start_m, end_m in whole):
            while sum(sizes_m) < 0.7 * (high_m - low_m):
                steps = np.arange(len(sizes_m) + 1)
                sizes_m = np.minimum(first_m * GROWTH ** np.minimum(steps, steps[::-1]), longest_m).tolist()
        edges_m.append(low_m + (high_m - low_m) * np.cumsum(sizes_m) / sum(sizes_m))
    return np.concatenate(edges_m)


def _between(edges_m: Array, span_m: Span) -> range:
    return range(*(int(np.abs(edges_m - each).argmin()) for each in span_m))
