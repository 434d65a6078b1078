"""Labels, number formats and warnings that the diaphragm and disc pack studies share."""

import math

from couplingwatch.reliability.stress.element import ElementMaterial, Loads
from couplingwatch.service.common.formats import figure
from couplingwatch.service.config.element.file import Conditions

LOAD_KEYS = ("axial", "angle", "torque", "speed")
NAMES = {
    "tresca": "Tresca",
    "von-mises": "von Mises",
    "goodman": "Goodman",
    "gerber": "Gerber",
    "soderberg": "Soderberg",
}


def four_figures(value: float) -> str:
    return f"{float(f'{value:.4g}'):,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def safety_text(factor: float) -> str:
    # Rounded down, so that a factor just under 1 never reads as 1.00.
    return f"{math.floor(factor * 100) / 100:.2f}" if factor < 1e6 else "unlimited"


def load_texts(loads: Loads) -> dict[str, str]:
    return {
        "axial": f"{loads.axial_m * 1e3:.4g} mm",
        "angle": f"{math.degrees(loads.angle_rad):.4g} deg",
        "torque": f"{figure(loads.torque_nm)} N m",
        "speed": f"{figure(loads.speed_hz * 60)} rpm",
    }


def material_rows(material: ElementMaterial) -> list[tuple[str, str]]:
    strengths_pa = {
        "Ultimate strength": material.ultimate_strength_pa,
        "Yield strength": material.yield_strength_pa,
        "Fatigue strength": material.fatigue_strength_pa,
    }
    return [
        ("Elasticity", f"{material.elastic_modulus_pa / 1e9:.4g} GPa, Poisson's ratio {material.poisson:g}"),
        ("Density", f"{figure(material.density_kg_per_m3)} kg/m³"),
        *((name, f"{figure(value_pa / 1e6)} MPa") for name, value_pa in strengths_pa.items() if value_pa),
    ]


def common_warnings(file: Conditions, safety_factor: float, peak_pa: float) -> list[str]:
    """List the warnings that apply to both diaphragms and disc packs."""
    material, lines = file.material, []
    if safety_factor < 1:
        lines.append("The safety factor is under 1: expect fatigue failure at these loads.")
    if peak_pa > (material.yield_strength_pa or material.ultimate_strength_pa):
        lines.append(
            f"Steady and alternating stress together pass the "
            f"{'yield' if material.yield_strength_pa else 'ultimate'} strength, so the elastic solution "
            "does not hold."
        )
    if left_out := [name for name in LOAD_KEYS if name not in file.stated]:
        lines.append(f"[load] gives no {' or '.join(left_out)}; zero is taken.")
    return lines
