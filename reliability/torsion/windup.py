"""Torsional stiffness from a static wind-up test (Francis 2014, section 6.1)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..stress.stresses import Array


@dataclass(frozen=True, eq=False)
class Windup:
    torque_nm: Array
    twist_rad: Array  # signed to rise with the torque
    stiffness_nm_per_rad: float  # the slope of the best straight line
    secant_nm_per_rad: float  # the greatest torque over its twist: Eqs. 6.1 and 6.2
    play_rad: float  # that line's twist at no torque
    scatter: float  # the worst miss of that line, over the range of the twist
    shares: list[float]  # of the twist, from each indicator to the next


def wind_up(torque_nm: Sequence[float], turns_rad: Sequence[Sequence[float]]) -> Windup:
    """Fit a torsional stiffness to wind-up readings. Raise ValueError if they give none.

    `turns_rad` is [indicator, torque], in order along the axis. A single indicator reads against the ground.
    """
    torque, turns = np.array(torque_nm), np.array(turns_rad)
    if not torque.any():
        raise ValueError("no torque is applied; give the torque of each reading")
    if np.ptp(torque) == 0:  # the indicators were zeroed without load
        torque, turns = np.append(0, torque), np.pad(turns, ((0, 0), (1, 0)))
    if len(turns) == 1:
        turns = np.vstack([0 * turns, turns])
    slopes, offsets = np.polyfit(torque, (turns - turns[0]).T, 1)
    twist = (turns[-1] - turns[0]) * np.sign(slopes[-1])
    slope, play, greatest = abs(slopes[-1]), offsets[-1] * np.sign(slopes[-1]), np.abs(torque).argmax()
    miss = np.abs(twist - slope * torque - play).max()
    if slope * np.ptp(torque) <= max(2 * miss, 1e-12) or twist[greatest] * torque[greatest] <= 0:
        raise ValueError(
            "the twist between the first and the last indicator does not follow the torque; check the order "
            "of the readings, and that each indicator was zeroed without load"
        )
    return Windup(
        torque,
        twist,
        float(1 / slope),
        float(torque[greatest] / twist[greatest]),
        float(play),
        float(miss / np.ptp(twist)),
        (np.diff(slopes) / slopes[-1]).tolist(),
    )
