"""The failure rate that load does not explain: over-torque, fire, handling, corrosion."""

import math
from dataclasses import dataclass

import scipy  # scipy.special is slow to import, and this loads it at its first use

PUBLISHED_MTBF_HOURS = 1e7
CONTRADICTED_BELOW = 0.05


@dataclass(frozen=True)
class FieldRecord:
    """A constant failure rate, estimated from a prior MTBF and a plant's own hours and failures.

    The rate is `(1 + failures) / (prior_mtbf_hours + hours)`, the mean of a gamma-Poisson posterior with
    prior shape 1. If the plant has had more failures than that prior can explain, the prior is dropped, and
    the rate is `(0.5 + failures) / hours`, from Jeffreys' prior. Neither describes wear-out.

    Args:
        prior_mtbf_hours: The MTBF before any plant data, in running hours, or 0 if none is known. The default
            is Stocco's record of one maker's contoured diaphragms, and may not hold for other couplings.
        hours: The running hours of all the couplings in the record.
        failures: The number of failures in those hours.

    >>> round(1 / FieldRecord(hours=2e6, failures=1).failures_per_hour)  # (1e7 + 2e6) / 2
    6000000
    >>> round(1 / FieldRecord(hours=2e6, failures=20).failures_per_hour)  # 2e6 / 20.5
    97561
    """

    prior_mtbf_hours: float = PUBLISHED_MTBF_HOURS
    hours: float = 0.0
    failures: int = 0

    @property
    def probability_under_prior(self) -> float:
        """The probability of this many failures or more, if the prior is right: `(T / (T + T0))^r`.

        >>> round(FieldRecord(hours=2e6, failures=1).probability_under_prior, 3)
        0.167
        """
        return (self.hours / (self.hours + self.prior_mtbf_hours)) ** self.failures if self.hours else 1.0

    @property
    def contradicts_prior(self) -> bool:
        """Whether the probability under the prior is below 5 %, so that the plant's record stands alone.

        >>> FieldRecord(hours=26_280, failures=1).contradicts_prior
        True
        """
        return self.probability_under_prior < CONTRADICTED_BELOW

    @property
    def failures_per_hour(self) -> float:
        """The posterior mean of the rate, per running hour."""
        failures, hours = self._posterior
        return failures / hours

    def credible_interval_per_hour(self, level: float = 0.9) -> tuple[float, float]:
        """Return the equal-tailed interval that holds the rate with probability `level` (0 to 1).

        >>> "%.2e to %.2e" % FieldRecord().credible_interval_per_hour()  # -ln(0.95) / 1e7, -ln(0.05) / 1e7
        '5.13e-09 to 3.00e-07'
        """
        (failures, hours), tail = self._posterior, (1 - level) / 2
        if failures == 1 and 0 < level < 1:  # the usual case is exponential, which spares the import
            return -math.log1p(-tail) / hours, -math.log(tail) / hours
        bounds = scipy.special.gammaincinv(failures, [tail, 1 - tail]) / hours
        return float(bounds[0]), float(bounds[1])

    @property
    def _posterior(self) -> tuple[float, float]:
        """The shape and the rate of the gamma posterior."""
        if self.contradicts_prior or not self.prior_mtbf_hours:
            return 0.5 + self.failures, self.hours
        return 1 + self.failures, self.prior_mtbf_hours + self.hours
