"""The failure rate that load does not explain: over-torque, fire, handling, corrosion."""

from dataclasses import dataclass

from scipy.special import gammaincinv

PUBLISHED_MTBF_HOURS = 1e7


@dataclass(frozen=True)
class FieldRecord:
    """A prior MTBF, updated with a plant's own hours and failures (gamma-Poisson, prior shape 1).

    The default is one maker's record for contoured diaphragms (Stocco, Sisson and Findlay):
    an MTBF above 1e7 h.
    """

    prior_mtbf_hours: float = PUBLISHED_MTBF_HOURS
    hours: float = 0.0
    failures: int = 0

    @property
    def failures_per_hour(self) -> float:
        """The posterior mean."""
        return (1 + self.failures) / (self.prior_mtbf_hours + self.hours)

    def credible_interval_per_hour(self, level: float = 0.9) -> tuple[float, float]:
        """The equal-tailed interval that holds the rate with probability `level`."""
        tail = (1 - level) / 2
        bounds = gammaincinv(1 + self.failures, [tail, 1 - tail]) / (self.prior_mtbf_hours + self.hours)
        return float(bounds[0]), float(bounds[1])
