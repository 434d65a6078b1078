"""The stress study of a diaphragm: the results that the terminal, the JSON and the report share."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from couplingwatch.reliability.stress.assessment import Assessment, Method, Place, assess
from couplingwatch.reliability.stress.profile import Array
from couplingwatch.reliability.stress.solver import Solver, Stiffness
from couplingwatch.reliability.stress.surface import FACES
from couplingwatch.service.common.formats import figure
from couplingwatch.service.config.element.file import DiaphragmFile

from .labels import NAMES, common_warnings, four_figures, load_texts, safety_text

COMPONENTS = ("meridional", "hoop", "shear")


@dataclass(frozen=True, eq=False)
class Study:
    """A diaphragm's finite element solution, and its fatigue assessment at the stated loads."""

    file: DiaphragmFile
    solver: Solver
    result: Assessment

    @classmethod
    def of(cls, file: DiaphragmFile, method: Method, refinement: int) -> "Study":
        solver = Solver(file.element, file.material, refinement)
        return cls(file, solver, assess(solver, file.loads, method))

    @property
    def method_text(self) -> str:
        return f"{NAMES[self.result.method.criterion]} and {NAMES[self.result.method.mean_stress]}"

    @property
    def safety_text(self) -> str:
        return safety_text(self.result.critical.safety_factor)

    @property
    def load_texts(self) -> dict[str, str]:
        return load_texts(self.file.loads)

    def stiffness_rows(self) -> list[tuple[str, ...]]:
        """List each stiffness as its name, its value at rest and its value at the stated travel."""
        names = ("Axial, N/mm", "Angular, N m/deg", "Torsional, N m/rad")
        rest, deflected = (
            _stiffness(each.stiffness).values() for each in (self.solver.at_rest, self.result.state)
        )
        return [(name, *map(four_figures, pair)) for name, *pair in zip(names, rest, deflected, strict=True)]

    def verdict_rows(self) -> list[tuple[str, str]]:
        """List the main results as pairs of label and value."""
        critical, damaged = self.result.critical, self.result.most_damaged
        elsewhere = "" if damaged == critical else f", at {_where(damaged)}"
        allowed_rad, linear_rad = self.result.allowed_angle_rad, self.file.element.linear_angle_rad
        allowed = f"{math.degrees(allowed_rad):.3g} deg"
        if allowed_rad > linear_rad:
            allowed += f"; reliable only to {math.degrees(linear_rad):.2g} deg"
        return [
            ("Critical place", _where(critical)),
            ("Steady stress", f"{figure(critical.steady_pa / 1e6)} MPa"),
            ("Alternating stress", f"{figure(critical.alternating_pa / 1e6)} MPa"),
            ("Equivalent cyclic stress", f"{figure(damaged.equivalent_cyclic_pa / 1e6)} MPa{elsewhere}"),
            ("Axial force", f"{figure(self.result.state.force_n)} N"),
            ("Angle at a safety factor of 1", allowed),
        ]

    def warnings(self) -> list[str]:
        element, result = self.file.element, self.result
        peak_pa = (result.steady_pa + result.alternating_pa).max()
        lines = common_warnings(self.file, result.critical.safety_factor, peak_pa)
        if abs(result.loads.angle_rad) > element.linear_angle_rad:
            lines.append(
                f"Past {math.degrees(element.linear_angle_rad):.2g} deg the stress of this web is no longer "
                "proportional to the angle, and may be higher than shown."
            )
        if result.state.stiffness.axial_n_per_m < 0:
            lines.append("The axial force falls with further travel: a floating spacer would snap through.")
        return lines

    def notes(self) -> list[str]:
        element, lines = self.file.element, []
        if self.solver.section.corners:
            lines.append(
                "At a clamped edge or a sharp corner the stress is nominal, without its concentration."
            )
        if element.count > 1 and element.pitch_m is None:
            lines.append(
                "Without a pitch, all diaphragms are taken to lie in one plane. The outermost ones of a real "
                "pack have more alternating stress."
            )
        return lines

    def as_json(self) -> dict[str, Any]:
        result, rest = self.result, self.solver.at_rest
        return {
            "stiffness": _stiffness(rest.stiffness),
            "stiffness_at_travel": _stiffness(result.state.stiffness),
            "axial_force_n": result.state.force_n,
            "safety_factor": result.critical.safety_factor,
            "equivalent_cyclic_pa": result.most_damaged.equivalent_cyclic_pa,
            "allowed_angle_deg": math.degrees(result.allowed_angle_rad),
            "linear_angle_deg": math.degrees(self.file.element.linear_angle_rad),
            **asdict(result.method),
            "loads": asdict(result.loads),
            "critical": asdict(result.critical),
            "most_damaged": asdict(result.most_damaged),
            "profile": {
                "radius_m": self.solver.radius_m.tolist(),
                **{f"{name}_pa": _by_component(each) for name, each in result.by_load_pa.items()},
                "steady_pa": _by_face(result.steady_pa),
                "alternating_pa": _by_face(result.alternating_pa),
                "safety_factor": _by_face(result.safety_factors),
                "linear": {
                    "mpa_per_mm_axial": _by_component(rest.pa_per_m / 1e9),
                    "mpa_per_deg_angular": _by_component(rest.pa_per_rad * math.radians(1) / 1e6),
                    "mpa_per_knm_torque": _by_component(rest.pa_per_nm / 1e3),
                    "mpa_at_speed": _by_component(rest.pa_per_hz2 * result.loads.speed_hz**2 / 1e6),
                },
            },
            "warnings": self.warnings(),
            "notes": self.notes(),
        }


def _stiffness(stiffness: Stiffness) -> dict[str, float]:
    return {
        "axial_n_per_mm": stiffness.axial_n_per_m / 1e3,
        "angular_nm_per_deg": stiffness.angular_nm_per_rad * math.radians(1),
        "torsional_nm_per_rad": stiffness.torsional_nm_per_rad,
    }


def _where(place: Place) -> str:
    return f"radius {place.radius_m * 1e3:.1f} mm, {place.face} face"


def _by_face(values: Array) -> dict[str, list[float]]:
    return dict(zip(FACES, values.tolist(), strict=True))


def _by_component(stress: Array) -> dict[str, list[float]]:
    return {
        f"{component}_{face}": values
        for component, faces in zip(COMPONENTS, stress, strict=True)
        for face, values in _by_face(faces).items()
    }
