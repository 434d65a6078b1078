"""Fatigue and failure rates of flexible couplings. Pure: no I/O, no clock, SI units."""

from .field_record import FieldRecord
from .flre import FlreEstimate, FlreResult, flre
from .histogram import CycleHistogram
from .live_model import FatigueModel
from .material import MARAGING_250, PA_PER_PSI, TITANIUM_ANNEALED, Material

__all__ = [
    "MARAGING_250",
    "PA_PER_PSI",
    "TITANIUM_ANNEALED",
    "CycleHistogram",
    "FatigueModel",
    "FieldRecord",
    "FlreEstimate",
    "FlreResult",
    "Material",
    "flre",
]
