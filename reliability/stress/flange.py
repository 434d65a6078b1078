"""The hub and the rim: flat rings, thicker than the web, that a fillet may lead up to."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .profile import Array, Profile, faces_m

# A square shoulder would collapse the mesh's columns. The corner that this draft cuts off carries no stress.
DRAFT_RAD = math.radians(75)
STEEPEST_JOINT_DEG = 60


@dataclass(frozen=True)
class Flange:
    """A hub or rim, from the edge of the web to `radius_m`, centred on the height of that edge."""

    radius_m: float
    thickness_m: float
    fillet_m: float = 0.0
    held: Literal["faces", "edge"] = "faces"


@dataclass(frozen=True)
class Shoulder:
    """The transition of one face from the web to a flange: a tangent arc, a draft, then a flat.

    Runs are radial, away from the web; rises are axial, away from the middle surface.
    """

    start_radius_m: float
    start_height_m: float
    start_rad: float
    step_m: float
    fillet_m: float

    @property
    def end_rad(self) -> float:
        if not self.fillet_m:
            return DRAFT_RAD
        return math.acos(max(math.cos(self.start_rad) - self.step_m / self.fillet_m, math.cos(DRAFT_RAD)))

    @property
    def arc_run_m(self) -> float:
        return self.fillet_m * (math.sin(self.end_rad) - math.sin(self.start_rad))

    @property
    def run_m(self) -> float:
        arc_rise_m = self.fillet_m * (math.cos(self.start_rad) - math.cos(self.end_rad))
        return self.arc_run_m + (self.step_m - arc_rise_m) / math.tan(DRAFT_RAD)

    def rise_m(self, run_m: Array) -> Array:
        from_centre_m = np.minimum(run_m, self.arc_run_m) + self.fillet_m * math.sin(self.start_rad)
        arc_m = self.fillet_m * math.cos(self.start_rad) - np.sqrt(self.fillet_m**2 - from_centre_m**2)
        return np.minimum(arc_m + np.maximum(run_m - self.arc_run_m, 0) * math.tan(DRAFT_RAD), self.step_m)


def shoulders(profile: Profile, flange: Flange, *, is_hub: bool) -> tuple[Shoulder, Shoulder]:
    """Return the shoulders of the bottom face and the top face."""
    edge_m = profile.inner_radius_m if is_hub else profile.outer_radius_m
    inside_m = edge_m * (1 + 1e-6 if is_hub else 1 - 1e-6)
    end_m, near_m = faces_m(profile, np.array([edge_m, inside_m]))
    middle_m = end_m[:, 1].mean()

    def shoulder(face: int, sign: int) -> Shoulder:
        (radius_m, height_m), (run_m, rise_m) = end_m[face], end_m[face] - near_m[face]
        step_m = flange.thickness_m / 2 - sign * (height_m - middle_m)
        return Shoulder(radius_m, height_m, math.atan2(sign * rise_m, abs(run_m)), step_m, flange.fillet_m)

    return shoulder(0, -1), shoulder(1, 1)


def check_flange(profile: Profile, flange: Flange, name: str) -> None:
    """Raise ValueError if the hub or rim does not fit the web."""
    is_hub = name == "hub"
    edge_m = profile.inner_radius_m if is_hub else profile.outer_radius_m
    outwards = -1 if is_hub else 1
    web_m = float(profile.thickness_m(np.array([edge_m]))[0])
    if (flange.radius_m - edge_m) * outwards <= 0:
        raise ValueError(
            f"the {name} ends at a radius of {flange.radius_m * 1e3:g} mm, which is not beyond the web's "
            f"edge at {edge_m * 1e3:g} mm; give the {'bore' if is_hub else 'outside'} radius of the {name}"
        )
    if not 1.05 * web_m <= flange.thickness_m <= 100 * web_m:
        raise ValueError(
            f"the {name} is {flange.thickness_m * 1e3:g} mm thick and the web {web_m * 1e3:.4g} mm where "
            f"they meet; make the {name} 1.05 to 100 times as thick as the web, or leave it out"
        )
    if 0 < flange.fillet_m < web_m / 10:
        raise ValueError(
            f"the {name}'s fillet of {flange.fillet_m * 1e3:g} mm is under a tenth of the web's thickness, "
            "too small to solve; leave it out to get the nominal stress at a sharp corner"
        )
    for face in shoulders(profile, flange, is_hub=is_hub):
        if abs(face.start_rad) > math.radians(STEEPEST_JOINT_DEG):
            raise ValueError(
                f"the web meets the {name} at more than {STEEPEST_JOINT_DEG} degrees; "
                f"flatten the web there, or leave the {name} out"
            )
        needed_m = face.start_radius_m + outwards * (face.run_m + web_m / 2)
        if (flange.radius_m - needed_m) * outwards < 0:
            raise ValueError(
                f"the {name} ends at a radius of {flange.radius_m * 1e3:g} mm, but its fillet and shoulder "
                f"reach to {needed_m * 1e3:.4g} mm; use a wider or thinner {name}, or a smaller fillet"
            )
