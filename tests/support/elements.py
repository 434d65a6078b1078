"""The diaphragms of the papers, as objects and as files."""

from couplingwatch.reliability.stress.element import ElementMaterial
from couplingwatch.reliability.stress.profile import FormulaProfile

STEEL = ElementMaterial(200e9, 0.3, 7850, 1300e6, 500e6, 1000e6)
FLAT = FormulaProfile(0.05, 0.1, 0.4e-3)
HYPERBOLIC = FormulaProfile(0.05, 0.1, 0.3e-3, exponent=2)  # Zhu and Zhu (2008)
CORRUGATED = FormulaProfile(0.104, 0.162, 0.5e-3, amplitude_m=3.5e-3)  # Cao et al. (2021)

MATERIAL = """
[material]
elastic_modulus = "206 GPa"
poisson = 0.3
density = "7850 kg/m3"
ultimate_strength = "1300 MPa"
fatigue_strength = "500 MPa"
"""
LOAD = """
[load]
axial = "1 mm"
angle = "0.2 deg"
torque = "1500 N*m"
speed = "5200 rpm"
"""
ZHU = """
[element]
kind = "contoured"
inner_radius = "50 mm"
outer_radius = "100 mm"
thickness = "0.3 mm"
exponent = 2
"""
CAO = """
[element]
kind = "corrugated"
inner_radius = "104 mm"
outer_radius = "162 mm"
thickness = "0.5 mm"
amplitude = "3.5 mm"
count = 15
"""


def element_file(folder, text=ZHU + MATERIAL + LOAD, name="element.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
