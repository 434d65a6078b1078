"""Units as plant engineers write them. They are parsed once, here; everything inside is SI."""

import math
import re
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import quoted

if TYPE_CHECKING:
    from pint import UnitRegistry

Value = TypeVar("Value", float, NDArray[np.float64])
Amplitude = Literal["pp", "pk", "rms"]


class Dimension(Enum):
    """Each with its name in messages, its SI unit, and examples."""

    SPEED = ("speed", "1/s", "rpm, Hz or rad/s")
    TIME = ("time", "s", "h, min, s or d")
    STRESS = ("stress", "Pa", "psi, ksi or MPa")
    TORQUE = ("torque", "N*m", "N*m, kN*m or lbf*ft")
    POWER = ("power", "W", "kW, MW or hp")
    ANGLE = ("angle", "rad", "deg or mrad")
    LENGTH = ("length", "m", "mm, um, mil or in")
    TEMPERATURE = ("temperature", "K", "degC, degF or K")
    VELOCITY = ("velocity", "m/s", "mm/s or ips")
    ACCELERATION = ("acceleration", "m/s^2", "g or m/s^2")
    DENSITY = ("density", "kg/m^3", "kg/m^3, g/cm^3 or lb/in^3")
    STIFFNESS = ("stiffness", "N/m", "N/mm, kN/mm or lbf/in")

    def __init__(self, noun: str, si_unit: str, examples: str) -> None:
        self.noun, self.si_unit, self.examples = noun, si_unit, examples


@dataclass(frozen=True)
class Unit:
    text: str
    scale: float = 1.0
    offset: float = 0.0
    dimension: Dimension | None = None  # None: not stated, so values are used as they come
    amplitude: Amplitude | None = None
    base: str = ""  # the text without its amplitude

    def to_si(self, value: Value) -> Value:
        return value * self.scale + self.offset

    def from_si(self, value_si: Value) -> Value:
        return (value_si - self.offset) / self.scale

    def show(self, value_si: float) -> str:
        value = self.from_si(value_si)
        number = f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value:#.3g}".rstrip(".")
        return f"{number} {self.text}".strip()


NO_UNIT = Unit("")

# Spellings that pint lacks or reads otherwise: to it, a mil is an angle, g a gram and Nm a yarn count.
_SPELLINGS = {
    spelling: meaning
    for meaning, spellings in {
        "rpm": "rpm cpm 1/min /min min-1 min^-1 r/min rev/min u/min tr/min t/min giri/min obr/min",
        "Hz": "hz cps rps rev/s",
        "hour": "h hr hrs hours std",
        "thou": "mil mils",
        "um": "um µm μm micron microns",
        "mm": "mm",
        "in": "in",
        "in/s": "ips in/s in/sec",
        "mm/s": "mm/s mm/sec mmps",
        "standard_gravity": "g gs g's",
        "millistandard_gravity": "mg",
        "m/s^2": "m/s2 m/s² m/sec2",
        "psi": "psi",
        "ksi": "ksi kpsi",
        "MPa": "mpa n/mm2 n/mm²",
        "GPa": "gpa",
        "kW": "kw",
        "MW": "mw",
        "hp": "hp",
        "N*m": "nm n-m n.m n·m",
        "kN*m": "knm kn-m kn.m kn·m",
        "lbf*ft": "ft-lb lb-ft ftlb lbft ft-lbf lbf-ft ft*lb lb*ft",
        "lbf*in": "in-lb lb-in inlb lbin in-lbf lbf-in in*lb lb*in",
        "kg/m^3": "kg/m3 kg/m³",
        "g/cm^3": "g/cm3 g/cm³ g/cc",
        "lb/in^3": "lb/in3 lb/in³",
        "lbf/in": "lb/in",
        "deg": "deg °",
        "degC": "c °c degc",
        "degF": "f °f degf",
    }.items()
    for spelling in spellings.split()
}
_AMPLITUDES: dict[Amplitude, str] = {
    "pp": r"p[-/ ]?p|pk[-/ ]?pk|ptp|p-t-p|peak[- ](?:to[- ])?peak",
    "pk": r"(?:[0o]-)?(?:pk|peak)|[0o]-p",
    "rms": r"rms|eff",
}
_VIBRATION = (Dimension.LENGTH, Dimension.VELOCITY, Dimension.ACCELERATION)
_PLAIN_UNIT = re.compile(
    r"(?:1/)?[^\W\d]+(?:(?:\^|\*\*)-?\d)?(?:\s*[*/ ]\s*[^\W\d]+(?:(?:\^|\*\*)-?\d)?){0,3}"
)
_QUANTITY = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


@cache
def _registry() -> "UnitRegistry[Any]":
    from pint import UnitRegistry  # slow to import

    return UnitRegistry()


@cache
def parse_unit(text: str, dimension: Dimension) -> Unit:
    """Raises ValueError, with the cure, unless `text` is a unit of that dimension."""
    text = text.strip()
    refusal = ValueError(f"{quoted(text)} is not a unit of {dimension.noun}; use {dimension.examples}")
    expression = _SPELLINGS.get(text.lower().replace(" ", ""), text)
    if not _PLAIN_UNIT.fullmatch(expression):  # pint would evaluate any arithmetic
        raise refusal
    registry = _registry()
    try:
        unit = registry.parse_units(expression)
        zero, one = (float(registry.Quantity(x, unit).to(dimension.si_unit).magnitude) for x in (0.0, 1.0))
        has_angle = "radian" in str(registry.get_root_units(unit)[1])
    except Exception:  # pint raises errors of many unrelated types
        raise refusal from None
    if dimension is Dimension.SPEED and has_angle:
        one /= 2 * math.pi  # speed is revolutions a second, whereas pint counts radians
    elif has_angle != (dimension is Dimension.ANGLE):
        raise refusal
    return Unit(text, one - zero, zero, dimension)


def parse_vibration_unit(text: str) -> Unit:
    """A displacement, velocity or acceleration, with `pp`, `pk` or `rms` if known; or `none`."""
    text = text.strip()
    if text.lower() == "none":
        return NO_UNIT
    base, amplitude = text, None
    for kind, pattern in _AMPLITUDES.items():
        if match := re.fullmatch(rf"(.+?)[\s_,(]*(?:{pattern})\)?", text, re.IGNORECASE):
            base, amplitude = match[1], kind
            break
    for dimension in _VIBRATION:
        try:
            return Unit(text, parse_unit(base, dimension).scale, 0.0, dimension, amplitude, base)
        except ValueError:
            continue
    raise ValueError(
        f"{quoted(text)} is not a unit of vibration; use one such as 'mil pp', 'um pp', 'mm/s rms', "
        "'ips pk' or 'g rms', or 'none' for an uncalibrated level"
    )


def split_quantity(text: object, examples: str) -> tuple[float, str]:
    """The number and the unit of a text such as "28000 psi"."""
    match = _QUANTITY.fullmatch(str(text).strip())
    if match and re.match(r"[,.' ]?\d(?!/)", match[2]):
        raise ValueError(
            f"the number in {quoted(text)} can be read in two ways; "
            "write it with a decimal point and without thousands marks"
        )
    if not match or not match[2] or not math.isfinite(number := float(match[1].replace("_", ""))):
        raise ValueError(f"{quoted(text)} must be a number and its unit ({examples}), together in quotes")
    return number, match[2]


def parse_quantity(text: object, dimension: Dimension) -> float:
    """The SI value of a text such as "28000 psi"."""
    number, unit = split_quantity(text, dimension.examples)
    return parse_unit(unit, dimension).to_si(number)
