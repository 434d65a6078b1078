"""Cao, Ding, Li and Zhang (2021), section 4: an accelerated fatigue test, and its stiffness check."""

from dataclasses import dataclass

HOURS_PER_YEAR = 365 * 24  # as in Eqs. 8 and 9
EXPONENT = 5.0  # the cautious end of the 5 to 7 that they quote
LOSS_WITHOUT_DAMAGE = 1 - 8.323 / 9.01  # the greater of their two, Table 3


@dataclass(frozen=True)
class AcceleratedTest:
    service_cycles: float
    factor: float
    test_cycles: float  # service cycles over the factor, as their figures are worked
    test_hours: float
    test_hours_by_time: float  # service time over the factor, as Eq. 7 is written


def accelerated_test(
    *,
    service_hours: float,
    service_hz: float,
    service_amplitude_m: float,
    test_hz: float,
    test_amplitude_m: float,
    exponent: float = EXPONENT,
) -> AcceleratedTest:
    """Plan an accelerated test by Eq. 7, reading frequencies where the paper misprints times.

    The factor is the ratio of the test and service accelerations, to the power of `exponent`.

    This is a rule for shaker tests. It holds where stress follows acceleration, which it does not
    in a diaphragm that is bent through a set distance.

    >>> plan = accelerated_test(service_hours=20 * 8760, service_hz=20, service_amplitude_m=0.005,
    ...                         test_hz=35, test_amplitude_m=0.010)
    >>> round(plan.test_hours, 1)
    11.6
    """
    factor = (test_amplitude_m / service_amplitude_m * (test_hz / service_hz) ** 2) ** exponent
    cycles = service_hours * 3600 * service_hz
    return AcceleratedTest(
        cycles, factor, cycles / factor, cycles / factor / test_hz / 3600, service_hours / factor
    )


def stiffness_loss(before_n_per_m: float, after_n_per_m: float) -> float:
    """Return the fraction of axial stiffness lost, as in Table 3."""
    return 1 - after_n_per_m / before_n_per_m
