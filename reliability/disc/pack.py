"""A disc pack's shape and stiffness. Its discs slide freely on each other, except under the washers."""

import math
from dataclasses import dataclass

from ..elastic import Elastic

SHEAR_COEFFICIENT = 5 / 6  # of a rectangle
# Limits of a link's free length over a disc's thickness. A thicker link is not a beam; a thinner is a foil.
STOCKIEST, SLENDEREST = 10, 2000


@dataclass(frozen=True)
class Stiffness:
    """Restoring load over misalignment, as in DIN 740-2 (Francis 2014, Table 3.1), for small motions."""

    torsional_nm_per_rad: float
    axial_n_per_m: float
    angular_nm_per_rad: float  # for a tilt about the middle
    radial_n_per_m: float  # with the shafts kept parallel


@dataclass(frozen=True)
class DiscPack:
    """A pack of discs, bolted to the two flanges alternately. An impossible shape raises ValueError."""

    bolts: int
    bolt_radius_m: float
    link_width_m: float
    discs: int
    disc_thickness_m: float
    washer_diameter_m: float
    washer_thickness_m: float  # the gap between the pack and a flange
    material: Elastic

    def __post_init__(self) -> None:
        if self.bolts < 4 or self.bolts % 2:
            raise ValueError(
                f"a pack cannot have {self.bolts} bolts; count those of both flanges, "
                "which gives an even number from 4 up"
            )
        if self.link_length_m < self.link_width_m / 2:
            raise ValueError(
                f"bolts {self.chord_m * 1e3:.4g} mm apart, with washers of "
                f"{self.washer_diameter_m * 1e3:g} mm, leave no room for a link "
                f"{self.link_width_m * 1e3:g} mm wide to flex; "
                "check that bolt_circle is a diameter, and the units"
            )
        if self.washer_diameter_m < (least_m := 1.1 * self.link_width_m * math.tan(math.pi / self.bolts)):
            raise ValueError(
                f"links {self.link_width_m * 1e3:g} mm wide would run into each other beside the washers; "
                f"narrow them, or give a washer_diameter over {least_m * 1e3:.3g} mm"
            )
        if not STOCKIEST <= self.link_length_m / self.disc_thickness_m <= SLENDEREST:
            raise ValueError(
                f"a link's free length ({self.link_length_m * 1e3:.4g} mm) must be {STOCKIEST} to "
                f"{SLENDEREST} times a disc's thickness ({self.disc_thickness_m * 1e3:g} mm); "
                "give that of one disc"
            )
        if self.thickness_m > self.link_length_m:
            raise ValueError(
                f"{self.discs} discs make a pack {self.thickness_m * 1e3:.4g} mm thick, more than its links "
                "are long; check their number and thickness"
            )

    @property
    def chord_m(self) -> float:
        return 2 * self.bolt_radius_m * math.sin(math.pi / self.bolts)

    @property
    def link_length_m(self) -> float:
        """A link's free length, from washer to washer."""
        return self.chord_m - self.washer_diameter_m

    @property
    def lever_m(self) -> float:
        """The distance from the axis to the middle of a link."""
        return self.bolt_radius_m * math.cos(math.pi / self.bolts)

    @property
    def thickness_m(self) -> float:
        return self.discs * self.disc_thickness_m

    @property
    def link_area_m2(self) -> float:
        return self.link_width_m * self.thickness_m

    @property
    def inertia_kg_m2(self) -> float:
        """The polar inertia of the discs, with one washer at each bolt."""
        gyration_m2 = self.lever_m**2 + (self.chord_m**2 + self.link_width_m**2) / 12
        washer_m3 = math.pi * self.washer_diameter_m**2 / 4 * self.washer_thickness_m
        each_m5 = self.link_area_m2 * self.chord_m * gyration_m2 + washer_m3 * self.bolt_radius_m**2
        return self.bolts * self.material.density_kg_per_m3 * each_m5

    @property
    def link_axial_n_per_m(self) -> float:
        """One link's stiffness along the shaft axis, with each disc bending by itself."""
        return self._guided_n_per_m(self.disc_thickness_m, self.material.plate_modulus_pa)

    @property
    def link_radial_n_per_m(self) -> float:
        return self._guided_n_per_m(self.link_width_m, self.material.modulus_pa)

    @property
    def effective_shear_modulus_pa(self) -> float:
        """The transverse shear modulus that makes a solid link as flexible as the stack of discs."""
        rigidity_nm2 = self.material.modulus_pa * self.link_area_m2 * self.thickness_m**2 / 12
        # Under 1 N, the washers keep the tip level with a moment of half the length.
        tip = 1 / self.link_axial_n_per_m, 0.0, -self.link_length_m / 2
        return shear_modulus_from_tip_pa(rigidity_nm2, self.link_area_m2, self.link_length_m, *tip)

    @property
    def stiffness(self) -> Stiffness:
        """The pack's stiffnesses between rigid flanges, with every link straight."""
        width_m, lever_m2, stack_m2 = self.link_width_m, self.lever_m**2, self.thickness_m**2 / 12
        pull_n_per_m = self.material.modulus_pa * self.link_area_m2 / self.link_length_m
        offsets_m2 = stack_m2 - self.disc_thickness_m**2 / 12  # the discs' mean square, from the middle
        # A tilt lifts and twists the links across its axis, and stretches the outer discs of those along it.
        across_nm = (
            self.link_axial_n_per_m * (lever_m2 + width_m**2 / 12)
            + self.link_radial_n_per_m * offsets_m2
            + self.material.shear_modulus_pa
            * self.link_area_m2
            * self.disc_thickness_m**2
            / (3 * self.link_length_m)
        )
        return Stiffness(
            torsional_nm_per_rad=self.bolts * pull_n_per_m * (lever_m2 + width_m**2 / 12),
            axial_n_per_m=self.bolts * self.link_axial_n_per_m,
            angular_nm_per_rad=self.bolts / 2 * (across_nm + pull_n_per_m * stack_m2),
            radial_n_per_m=self.bolts / 2 * (pull_n_per_m + self.link_radial_n_per_m),
        )

    def _guided_n_per_m(self, depth_m: float, modulus_pa: float) -> float:
        """Return the stiffness of a Timoshenko beam whose ends stay parallel (Francis 2014, Eq. 4.2)."""
        bending_per_pa = (self.link_length_m / depth_m) ** 2 / modulus_pa
        shear_per_pa = 1 / (SHEAR_COEFFICIENT * self.material.shear_modulus_pa)
        return self.link_area_m2 / self.link_length_m / (bending_per_pa + shear_per_pa)


def shear_modulus_from_tip_pa(
    rigidity_nm2: float,
    area_m2: float,
    length_m: float,
    deflection_m: float,
    rotation_rad: float,
    moment_nm: float,
) -> float:
    """Compute a cantilever's shear modulus from the motion and moment at its tip (Francis 2014, Eq. 4.7).

    The tip must also bear a force. Under a moment alone there is no shear, and this is zero over zero.
    """
    turn_rad = moment_nm * length_m / rigidity_nm2
    shear_m2 = turn_rad * length_m**2 + 6 * length_m * deflection_m - 4 * length_m**2 * rotation_rad
    return 12 * rigidity_nm2 * (rotation_rad - turn_rad) / (SHEAR_COEFFICIENT * area_m2 * shear_m2)
