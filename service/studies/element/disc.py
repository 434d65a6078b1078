"""The stress study of a disc pack: the results that the terminal, the JSON and the reports share."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from couplingwatch.reliability.disc.links import LinkStress, axial_force_n, link_stress, slack_torque_nm
from couplingwatch.reliability.disc.pack import Stiffness
from couplingwatch.reliability.stress.assessment import Method, Place
from couplingwatch.reliability.stress.criteria import (
    allowed_alternating_pa,
    equivalent_cyclic_pa,
    utilisation,
)
from couplingwatch.reliability.stress.stresses import Array
from couplingwatch.service.common.formats import figure
from couplingwatch.service.config.element.file import DiscFile

from ..reports.listing import Listing
from .labels import NAMES, common_warnings, four_figures, load_texts, safety_text

STIFFNESS_NAMES = ("Torsional, N m/rad", "Axial, N/mm", "Angular, N m/deg", "Radial, N/mm")


def stiffness_json(stiffness: Stiffness) -> dict[str, float]:
    """Convert a stiffness to the units, and the order, of STIFFNESS_NAMES."""
    return {
        "torsional_nm_per_rad": stiffness.torsional_nm_per_rad,
        "axial_n_per_mm": stiffness.axial_n_per_m / 1e3,
        "angular_nm_per_deg": stiffness.angular_nm_per_rad * math.radians(1),
        "radial_n_per_mm": stiffness.radial_n_per_m / 1e3,
    }


@dataclass(frozen=True, eq=False)
class DiscStudy:
    """The link stress and the safety factor of a disc pack at its stated loads."""

    file: DiscFile
    method: Method
    stress: LinkStress
    critical: Place

    @classmethod
    def of(cls, file: DiscFile, method: Method) -> "DiscStudy":
        """Solve the pack. Raise ValueError, with advice, for loads that it cannot carry."""
        stress, material = link_stress(file.pack, **asdict(file.loads)), file.material
        steady_pa, alternating_pa = stress.steady_pa, stress.alternating_pa
        if steady_pa >= material.ultimate_strength_pa:
            alone_pa = {
                "torque": stress.torque_pa,
                "axial travel": stress.stretch_pa + stress.bending_pa,
                "speed": stress.spin_pa,
            }
            chief = max(alone_pa, key=lambda name: float(alone_pa[name]))
            raise ValueError(
                f"the steady stress passes the ultimate strength ({material.ultimate_strength_pa / 1e6:,.0f} "
                f"MPa), so the discs would break; the {chief} "
                "does most of it: reduce that, or check its unit and the discs"
            )
        used = float(utilisation(alternating_pa, steady_pa, material, method.mean_stress))
        equivalent_pa = equivalent_cyclic_pa(alternating_pa, steady_pa, material.ultimate_strength_pa)
        radius_m = math.hypot(file.pack.lever_m + file.pack.link_width_m / 2, file.pack.link_length_m / 2)
        stresses_pa = float(steady_pa), float(alternating_pa), float(equivalent_pa)
        return cls(file, method, stress, Place(radius_m, "top", *stresses_pa, 1 / used if used else math.inf))

    @property
    def slack_torque_nm(self) -> float:
        return slack_torque_nm(self.file.pack, self.file.loads.axial_m)

    @property
    def is_slack(self) -> bool:
        return abs(self.file.loads.torque_nm) > self.slack_torque_nm

    @property
    def axial_force_n(self) -> float:
        return float(axial_force_n(self.file.pack, np.array(self.file.loads.axial_m)))

    def allowed_angle_rad(self, axial_m: Array) -> Array:
        """Return the angle at which the safety factor is 1, at the stated torque and speed."""
        file = self.file
        per_rad = link_stress(file.pack, axial_m, 1.0, file.loads.torque_nm, file.loads.speed_hz)
        allowed_pa = allowed_alternating_pa(per_rad.steady_pa, file.material, self.method.mean_stress)
        return np.asarray(np.maximum(allowed_pa, 0) / per_rad.alternating_pa)

    def listings(self, name: str = "the pack") -> list[Listing]:
        file, loads, critical, stress = self.file, load_texts(self.file.loads), self.critical, self.stress
        stiffness = map(four_figures, stiffness_json(file.pack.stiffness).values())
        stresses_pa: dict[str, Array | float] = {
            f"Torque, {loads['torque']}": stress.torque_pa,
            f"Stretching, {loads['axial']}": stress.stretch_pa,
            f"Bending, {loads['axial']}": stress.bending_pa,
            f"Spin, {loads['speed']}": stress.spin_pa,
            "Steady, in all": critical.steady_pa,
            f"Alternating, {loads['angle']}": critical.alternating_pa,
            "Equivalent cyclic": critical.equivalent_cyclic_pa,
        }
        return [
            Listing(
                f"Stiffness of {name}",
                ["", ">"],
                [
                    *zip(STIFFNESS_NAMES, stiffness, strict=True),
                    (
                        "Effective shear modulus, MPa",
                        four_figures(file.pack.effective_shear_modulus_pa / 1e6),
                    ),
                    (f"Axial force at {loads['axial']}, N", four_figures(self.axial_force_n)),
                    ("Trailing links buckle past, N m", four_figures(self.slack_torque_nm)),
                ],
            ),
            Listing(
                f"Link stress of {name}",
                ["", ">"],
                [
                    *((label, f"{figure(float(each) / 1e6)} MPa") for label, each in stresses_pa.items()),
                    (
                        f"Safety factor, by {NAMES[self.method.mean_stress]}",
                        safety_text(critical.safety_factor),
                    ),
                    ("Angle at a safety factor of 1", f"{self._allowed_deg:.3g} deg"),
                ],
            ),
        ]

    def warnings(self) -> list[str]:
        critical = self.critical
        lines = common_warnings(
            self.file, critical.safety_factor, critical.steady_pa + critical.alternating_pa
        )
        if self.stress.reach > 1:
            lines.append(
                "At this misalignment the outer discs buckle or the links are steep, so their stress may be "
                "higher than shown."
            )
        return lines

    def notes(self) -> list[str]:
        return ["Link stress is nominal, for straight links: without fretting, or the notch at the washer."]

    def as_json(self) -> dict[str, Any]:
        parts = {name: float(each) for name, each in asdict(self.stress).items() if name.endswith("_pa")}
        return {
            "stiffness": stiffness_json(self.file.pack.stiffness),
            "effective_shear_modulus_pa": self.file.pack.effective_shear_modulus_pa,
            "slack_torque_nm": self.slack_torque_nm,
            "axial_force_n": self.axial_force_n,
            "safety_factor": self.critical.safety_factor,
            "equivalent_cyclic_pa": self.critical.equivalent_cyclic_pa,
            "allowed_angle_deg": self._allowed_deg,
            "link": parts | {"steady_pa": self.critical.steady_pa},
            "mean_stress": self.method.mean_stress,
            "loads": asdict(self.file.loads),
            "warnings": self.warnings(),
            "notes": self.notes(),
        }

    @property
    def _allowed_deg(self) -> float:
        return math.degrees(self.allowed_angle_rad(np.array(self.file.loads.axial_m)))
