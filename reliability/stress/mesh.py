"""Cuts the meridian section into columns of nine-node quadrilaterals, from the hub to the rim."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid

from .element import Element
from .flange import Flange, shoulders
from .profile import Array, Profile, curvature_per_m, faces_m, sample_radii_m, width_m

Mask = NDArray[np.bool_]

WEB_CELLS = 40  # at least
GROWTH = 0.25  # of a cell's length, over the distance from a shorter cell
TURN_RAD = 0.1  # of a face, in one cell
TAPER = 0.08  # the relative change of thickness in one cell
CORNER_REACH = 4  # thicknesses from a sharp corner, over which the stress is fitted


@dataclass(frozen=True)
class Corner:
    """A clamp or a shoulder without a fillet, where elastic stress has no finite value."""

    column: int
    towards: int  # +1 if the stressed side is at greater radius
    thickness_m: float


@dataclass(frozen=True, eq=False)
class Section:
    """The mesh of a diaphragm's meridian section."""

    nodes_m: Array  # [column, row from the bottom face up, r or z]; a cell spans three of each
    hub_nodes: Mask  # [column, row], moved as one rigid ring
    rim_nodes: Mask  # fixed
    hub_height_m: float  # of the point that the hub tilts about
    reported: Mask  # for each column of cells: whether its faces are free and smooth
    corners: tuple[Corner, ...]


@dataclass(frozen=True, eq=False)
class _End:
    """The mesh columns beyond one edge of the web, in order away from it. Column 0 belongs to the web."""

    faces_m: Array
    held_faces: Mask  # [column, bottom or top]
    reported: Mask
    corners: list[Corner]


def mesh_section(element: Element, refinement: int = 1) -> Section:
    """Mesh an element's meridian section. `refinement` divides every cell in both directions."""
    profile = element.profile
    corner_m = _corner_thicknesses_m(profile)
    radii_m = _with_midpoints(_web_cuts_m(element, corner_m), refinement)
    web_m = faces_m(profile, radii_m)
    hub = _end(profile, element.hub, web_m[0], corner_m[0], refinement, is_hub=True)
    rim = _end(profile, element.rim, web_m[-1], corner_m[1], refinement, is_hub=False)
    outline_m = np.concatenate([hub.faces_m[:0:-1], web_m, rim.faces_m[1:]])
    share = _with_midpoints(_layer_cuts(element, corner_m), refinement)[None, :, None]
    nodes_m = outline_m[:, :1] * (1 - share) + outline_m[:, 1:] * share

    first, last = len(hub.faces_m) - 1, len(outline_m) - len(rim.faces_m)
    hub_nodes, rim_nodes = np.zeros((2, *nodes_m.shape[:2]), dtype=bool)
    hub_nodes[: first + 1, [0, -1]], rim_nodes[last:, [0, -1]] = hub.held_faces[::-1], rim.held_faces
    hub_nodes[0] = rim_nodes[-1] = True
    return Section(
        nodes_m,
        hub_nodes,
        rim_nodes,
        float(web_m[0, :, 1].mean()),
        np.concatenate([hub.reported[::-1], np.ones(len(radii_m) // 2, dtype=bool), rim.reported]),
        (
            *(Corner(first - each.column, 1, each.thickness_m) for each in hub.corners),
            *(Corner(last + each.column, -1, each.thickness_m) for each in rim.corners),
        ),
    )


def _corner_thicknesses_m(profile: Profile) -> list[float]:
    """Return the least thickness near each edge, so that a flared edge does not hide a thin web beside it."""
    radius_m = sample_radii_m(profile)
    thickness_m = profile.thickness_m(radius_m)
    near = (np.abs(radius_m - radius_m[end]) <= CORNER_REACH * thickness_m[end] for end in (0, -1))
    return [min(float(thickness_m[each].min()), width_m(profile) / (3 * CORNER_REACH)) for each in near]


def _layer_cuts(element: Element, corner_m: list[float]) -> Array:
    """Return the layer boundaries as fractions of the thickness. A tight corner needs thin outer layers."""
    ends = [(each, web_m) for each, web_m in zip((element.hub, element.rim), corner_m, strict=True) if each]
    if any(flange.fillet_m < 1.5 * web_m for flange, web_m in ends):
        return np.array([0, 0.03, 0.18, 0.5, 0.82, 0.97, 1])
    return np.array([0, 0.2, 0.8, 1] if ends else [0.0, 1.0])


def _web_cuts_m(element: Element, corner_m: list[float]) -> Array:
    profile = element.profile
    # Denser towards the edges, where the cells are shortest.
    radius_m = profile.inner_radius_m + width_m(profile) * (1 - np.cos(np.linspace(0, np.pi, 2001))) / 2
    along_m = cumulative_trapezoid(np.hypot(1, profile.height_m(radius_m, 1)), radius_m, initial=0)
    thickness_m = profile.thickness_m(radius_m)
    cells_per_m = np.maximum.reduce(
        [
            np.full_like(radius_m, WEB_CELLS / along_m[-1]),
            curvature_per_m(profile, radius_m) / TURN_RAD,
            np.abs(np.gradient(np.log(thickness_m), along_m)) / TAPER,
            1 / (TAPER * radius_m),
        ]
    )
    size_m = np.maximum(1 / cells_per_m, np.minimum(thickness_m / 4, along_m[-1] / WEB_CELLS))
    for end, flange in ((0, element.hub), (-1, element.rim)):
        size_m[end] = min(size_m[end], _first_cell_m(flange, corner_m[end]))
    return np.interp(_cuts_m(along_m, size_m), along_m, radius_m)


def _first_cell_m(flange: Flange | None, web_m: float) -> float:
    if flange and flange.fillet_m:
        return min(web_m / 4, TURN_RAD * flange.fillet_m)
    return web_m / 2


def _cuts_m(along_m: Array, size_m: Array) -> Array:
    """Return cell boundaries, with no cell longer than `size_m` or much longer than its neighbour."""
    slope_m = GROWTH * along_m
    size_m = np.minimum.accumulate(size_m - slope_m) + slope_m
    size_m = np.minimum.accumulate((size_m + slope_m)[::-1])[::-1] - slope_m
    cells = cumulative_trapezoid(1 / size_m, along_m, initial=0)
    return np.interp(np.linspace(0, cells[-1], int(np.ceil(cells[-1])) + 1), cells, along_m)


def _with_midpoints(cuts: Array, refinement: int) -> Array:
    places = np.arange(2 * refinement * (len(cuts) - 1) + 1) / (2 * refinement)
    return np.interp(places, np.arange(len(cuts)), cuts)


def _end(
    profile: Profile, flange: Flange | None, edge_m: Array, web_m: float, refinement: int, *, is_hub: bool
) -> _End:
    corner = Corner(0, 0, web_m)
    if flange is None:
        return _End(edge_m[None], np.ones((1, 2), dtype=bool), np.zeros(0, dtype=bool), [corner])
    faces = shoulders(profile, flange, is_hub=is_hub)
    # A clamp right beside the web is a sharp corner, whatever the fillet.
    beside = flange.held == "faces" and min(np.hypot(each.run_m, each.step_m) for each in faces) < web_m
    corners = [corner] if beside or not flange.fillet_m else []
    # Places are shares of the way to the flange's far edge, as a sloping web ends askew.
    lengths_m = np.array([abs(flange.radius_m - face.start_radius_m) for face in faces])
    arc_ends = np.array([face.arc_run_m for face in faces]) / lengths_m
    flats = np.array([face.run_m for face in faces]) / lengths_m
    cuts_m = _flange_cuts_m(flange, web_m, arc_ends * lengths_m[0], flats * lengths_m[0], lengths_m[0])
    share = _with_midpoints(cuts_m / lengths_m[0], refinement)
    outline_m = np.empty((len(share), 2, 2))
    for row, (face, sign) in enumerate(zip(faces, (-1, 1), strict=True)):
        outline_m[:, row, 0] = face.start_radius_m + share * (flange.radius_m - face.start_radius_m)
        outline_m[:, row, 1] = face.start_height_m + sign * face.rise_m(share * lengths_m[row])

    centres = share[1::2]
    # A fillet's stress peaks near its foot. Its top may touch a clamp, which is singular.
    reported = centres < (0 if corners else 0.75 * arc_ends.min())
    if flange.held == "edge" and (1 - flats.max()) * lengths_m[0] > (CORNER_REACH + 1) * flange.thickness_m:
        reported |= centres > flats.max()
        corners.append(Corner(len(share) - 1, 0, flange.thickness_m))
    held_faces = (share[:, None] >= flats - 1e-9) & (flange.held == "faces")
    return _End(outline_m, held_faces, reported, corners)


def _flange_cuts_m(flange: Flange, web_m: float, arc_ends_m: Array, flats_m: Array, length_m: float) -> Array:
    breaks_m = [0.0]
    for place_m in np.sort(np.concatenate([arc_ends_m, flats_m])):
        if place_m - breaks_m[-1] > web_m / 200:
            breaks_m.append(place_m)
    cuts_m = [np.zeros(1)]
    for start_m, stop_m in pairwise([*breaks_m, length_m]):
        along_m = np.linspace(start_m, stop_m, 401)
        if stop_m < length_m:
            # Cells are cut by their run, so a steep face needs short ones.
            steep_m = min(TURN_RAD * flange.fillet_m, web_m + flange.thickness_m / 10) or web_m / 8
            size_m = steep_m / 2 + GROWTH * np.maximum(along_m - arc_ends_m.max(), 0)
            size_m = np.minimum(size_m, _first_cell_m(flange, web_m) + GROWTH * along_m)
        else:
            size_m = np.full_like(along_m, length_m)
            size_m[0] = flange.thickness_m / 8
            if flange.held == "edge":
                size_m[-1] = flange.thickness_m / 2
        cuts_m.append(_cuts_m(along_m, size_m)[1:])
    return np.concatenate(cuts_m)
