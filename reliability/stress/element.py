"""A flexible element: a pack of identical diaphragms, their material and their loads."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .flange import Flange, check_flange
from .profile import Array, Profile, curvature_per_m, sample_radii_m, width_m

# Limits of web width over thickness. A thicker web is not a plate, and rounding spoils a thinner one.
STOCKIEST, SLENDEREST = 8, 3000
STEEPEST_WEB_DEG = 75

Criterion = Literal["tresca", "von-mises"]
MeanStressRule = Literal["goodman", "gerber", "soderberg"]


@dataclass(frozen=True)
class Element:
    """The geometry of a diaphragm pack. A shape that is impossible or unsolvable raises ValueError."""

    profile: Profile
    count: int = 1
    hub: Flange | None = None
    rim: Flange | None = None
    pitch_m: float | None = None  # from one diaphragm to the next; without it, all lie in one plane

    def __post_init__(self) -> None:
        _check_web(self.profile)
        for name, flange in (("hub", self.hub), ("rim", self.rim)):
            if flange:
                check_flange(self.profile, flange, name)
        thickest_m = max(
            self.profile.thickness_m(sample_radii_m(self.profile)).max(),
            *(flange.thickness_m if flange else 0 for flange in (self.hub, self.rim)),
        )
        if self.pitch_m is not None and self.pitch_m < thickest_m * (1 - 1e-9):
            raise ValueError(
                f"diaphragms up to {thickest_m * 1e3:.4g} mm thick would overlap at a pitch of "
                f"{self.pitch_m * 1e3:g} mm; give the distance from the middle of one to that of the next"
            )

    @property
    def offsets_m(self) -> Array:
        """The axial distance of each diaphragm from the middle of the pack."""
        return (np.arange(self.count, dtype=np.float64) - (self.count - 1) / 2) * (self.pitch_m or 0.0)

    @property
    def linear_angle_rad(self) -> float:
        """The angle up to which stress is taken as proportional to it.

        There the web's inner edge moves by the depth of the section, and stretching begins to count.
        """
        radius_m = sample_radii_m(self.profile)
        depth_m = max(self.profile.thickness_m(radius_m).mean(), np.ptp(self.profile.height_m(radius_m)) / 4)
        return float(depth_m / self.profile.inner_radius_m)


@dataclass(frozen=True)
class ElementMaterial:
    elastic_modulus_pa: float
    poisson: float
    density_kg_per_m3: float
    ultimate_strength_pa: float
    fatigue_strength_pa: float
    yield_strength_pa: float | None = None

    @property
    def shear_modulus_pa(self) -> float:
        return self.elastic_modulus_pa / (2 * (1 + self.poisson))

    @property
    def lame_modulus_pa(self) -> float:
        return 2 * self.shear_modulus_pa * self.poisson / (1 - 2 * self.poisson)


@dataclass(frozen=True)
class Loads:
    """The loads on one pack. Positive travel moves the hub to +z, and the diaphragms share the torque."""

    axial_m: float = 0.0
    angle_rad: float = 0.0
    torque_nm: float = 0.0
    speed_hz: float = 0.0


def _check_web(profile: Profile) -> None:
    if not 0 < profile.inner_radius_m < profile.outer_radius_m:
        raise ValueError(
            f"the inner radius ({profile.inner_radius_m * 1e3:g} mm) must lie between zero and the outer "
            f"radius ({profile.outer_radius_m * 1e3:g} mm); check their order and their units"
        )
    radius_m, web_m = sample_radii_m(profile), width_m(profile)
    thickness_m = profile.thickness_m(radius_m)
    if thickness_m.mean() > web_m / STOCKIEST or thickness_m.max() > min(web_m / 2, profile.inner_radius_m):
        raise ValueError(
            f"a web {web_m * 1e3:g} mm wide and up to {thickness_m.max() * 1e3:.4g} mm thick is no "
            f"diaphragm; keep its thickness under 1/{STOCKIEST} of its width on average, and everywhere "
            "under half its width and under its inner radius"
        )
    if thickness_m.min() < web_m / SLENDEREST:
        raise ValueError(
            f"a thickness of {thickness_m.min() * 1e3:.4g} mm is under 1/{SLENDEREST} of the web's width "
            f"({web_m * 1e3:g} mm), too thin to solve; check the units"
        )
    tightness = curvature_per_m(profile, radius_m) * thickness_m
    if tightness.max() > 1:
        raise ValueError(
            f"at a radius of {radius_m[tightness.argmax()] * 1e3:.4g} mm the web bends more tightly than its "
            "own thickness; use lower, fewer or smoother waves"
        )
    slope_deg = np.degrees(np.arctan(np.abs(profile.height_m(radius_m, 1))))
    if slope_deg.max() > STEEPEST_WEB_DEG:
        raise ValueError(
            f"at a radius of {radius_m[slope_deg.argmax()] * 1e3:.4g} mm the web is steeper than "
            f"{STEEPEST_WEB_DEG} degrees; use lower or fewer waves"
        )
