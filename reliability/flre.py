"""FLRE, the fatigue life and reliability program printed by Stocco, Sisson and Findlay.

It holds only near 1e7 cycles, so it is offered for comparison and never run live.
"""

import math
from dataclasses import dataclass

from scipy.special import ndtr

from .material import REFERENCE_CYCLES

# The cycle term adds a whole deviation for each factor of e, without limit. This keeps it near one.
VALID_CYCLES = (REFERENCE_CYCLES / 3, REFERENCE_CYCLES * 3)


@dataclass(frozen=True)
class FlreEstimate:
    """A probability of failure over the run, and what the program derives from it."""

    probability: float
    confidence: float
    mtbf_hours: float
    failures_per_hour: float


@dataclass(frozen=True)
class FlreResult:
    """`published` repeats the listing's coarse sum; `exact` is the integral that it stands for."""

    cycles: float
    deviations: float
    published: FlreEstimate
    exact: FlreEstimate

    @property
    def near_reference(self) -> bool:
        """Whether the run is near enough to 1e7 cycles for the result to mean anything."""
        return VALID_CYCLES[0] <= self.cycles <= VALID_CYCLES[1]


def flre(
    *, speed_hz: float, hours: float, stress_pa: float, scf: float, strength_pa: float, scatter_pa: float
) -> FlreResult:
    """Run FLRE A. `speed_hz` is revolutions per second, and `stress_pa` is nominal.

    The other three variants differ only in what they put in:

    - B: `strength_pa` is the stress survived in a substantiation test, and `scf` is 1.
    - C: `scf` is the strength over the nominal stress survived in an acceptance test.
    - D: `stress_pa` is a stated fraction of the strength.

    The listing's reference of 1e6 cycles is a misprint: only 1e7 gives its printed result.
    """
    cycles = speed_hz * 3600 * hours
    if not all(0 < x < math.inf for x in (speed_hz, cycles, stress_pa, scf, strength_pa, scatter_pa)):
        raise ValueError("speed, hours, stress, SCF, strength and scatter must be finite and above zero")
    deviations = (scf * stress_pa - strength_pa) / scatter_pa + math.log(cycles / REFERENCE_CYCLES)
    return FlreResult(
        cycles=cycles,
        deviations=deviations,
        published=_estimate(_listing_sum(deviations), hours),
        exact=_estimate(float(ndtr(deviations)), hours),
    )


def _listing_sum(deviations: float) -> float:
    """The normal integral as the listing takes it: in steps of 0.125, ending one step too late."""
    step = 0.125
    total = 0.0
    for index in range(1, 201):
        position = -12.5 + index * step
        total += step * math.exp(-0.5 * position**2) / math.sqrt(2 * 3.14159)
        if position > deviations:
            break
    return min(total, 1.0)


def _estimate(probability: float, hours: float) -> FlreEstimate:
    return FlreEstimate(
        probability=probability,
        confidence=1 - probability,
        mtbf_hours=0.5 * hours / probability if probability else math.inf,
        failures_per_hour=probability / (0.5 * hours),
    )
