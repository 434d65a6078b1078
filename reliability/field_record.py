"""The failure rate that load does not explain: over-torque, fire, handling, corrosion."""

from dataclasses import dataclass

from scipy.special import gammaincinv

PUBLISHED_MTBF_HOURS = 1e7


@dataclass(frozen=True)
class FieldRecord:
    """A constant failure rate, estimated from a prior MTBF and a plant's own hours and failures.

    The rate is `(1 + failures) / (prior_mtbf_hours + hours)`, the mean of a gamma-Poisson posterior with
    prior shape 1. It does not describe wear-out, and it stays too low if the prior MTBF is far too high.

    Args:
        prior_mtbf_hours: The MTBF before any plant data, in running hours. The default is Stocco's record
            of one maker's contoured diaphragms, and may not hold for other couplings.
        hours: The running hours of all the couplings in the record.
        failures: The number of failures in those hours.

    >>> round(1 / FieldRecord(hours=2e6, failures=1).failures_per_hour)  # (1e7 + 2e6) / 2
    6000000
    """

    prior_mtbf_hours: float = PUBLISHED_MTBF_HOURS
    hours: float = 0.0
    failures: int = 0

    @property
    def failures_per_hour(self) -> float:
        """The posterior mean of the rate, per running hour."""
        return (1 + self.failures) / (self.prior_mtbf_hours + self.hours)

    def credible_interval_per_hour(self, level: float = 0.9) -> tuple[float, float]:
        """Return the equal-tailed interval that holds the rate with probability `level` (0 to 1).

        >>> "%.2e to %.2e" % FieldRecord().credible_interval_per_hour()  # -ln(0.95) / 1e7, -ln(0.05) / 1e7
        '5.13e-09 to 3.00e-07'
        """
        tail = (1 - level) / 2
        bounds = gammaincinv(1 + self.failures, [tail, 1 - tail]) / (self.prior_mtbf_hours + self.hours)
        return float(bounds[0]), float(bounds[1])
