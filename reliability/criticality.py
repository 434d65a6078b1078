"""Failure mode ratios and criticality numbers (MIL-STD-1629A, task 102)."""

from collections.abc import Sequence


def mode_ratios(
    shares: Sequence[float],
    failures: Sequence[int],
    fatigue_mode: int,
    field_per_hour: float,
    load_per_hour: float,
) -> list[float]:
    """Return each failure mode's share of the failure rate (alpha). The shares add up to 1.

    The prior shares of the field rate weigh as one failure, as its gamma prior does.
    The load-driven rate goes wholly to the fatigue mode.
    """
    rates = [
        field_per_hour * (share + count) / (1 + sum(failures))
        for share, count in zip(shares, failures, strict=True)
    ]
    rates[fatigue_mode] += load_per_hour
    return [rate / sum(rates) for rate in rates]


def criticality(beta: float, alpha: float, failures_per_hour: float, hours: float) -> float:
    """Return Cm, the expected number of failures with the mode's effect in `hours` of running."""
    return beta * alpha * failures_per_hour * hours
