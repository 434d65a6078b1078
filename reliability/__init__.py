"""Fatigue damage and failure rates of flexible couplings. It uses SI units, and no I/O or clock.

Count stress cycles in a `CycleHistogram`, and evaluate them with a `FatigueModel` of a `Material`.
`FieldRecord` gives the failure rate that load does not explain, and `flre` runs the published program.
"Stocco" means Stocco, Sisson and Findlay, *A Mathematical Formulation for Flexural Diaphragm Fatigue Life
Reliability Evaluation*.

`PA_PER_PSI` converts that paper's stresses to pascals. A psi is one pound-force per square inch:

>>> round(PA_PER_PSI / (0.45359237 * 9.80665 / 0.0254**2), 12)
1.0

`MARAGING_250` is the paper's maraging steel: Eq. 2 through 115,500 psi at 1e6 cycles and 110,000 psi at 1e7,
with a scatter of 3,667 psi. It is valid up to 115,500 psi.

>>> round(MARAGING_250.zero_damage_limit_pa / PA_PER_PSI)
107456

`TITANIUM_ANNEALED` is the paper's titanium: Eq. 2 through 87,714 psi at 1e5 cycles and 67,143 psi at 1e7,
with a scatter of 4,743 psi. It is valid up to 87,714 psi.

>>> round(TITANIUM_ANNEALED.zero_damage_limit_pa / PA_PER_PSI)
64857
"""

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
