"""Advises once when a coupling has been loaded past a rating that no fatigue alarm watches.

These are the continuous ratings of a coupling that has no fatigue figure, and any coupling's peak torque.
The advisory stands until it is reset, and only what is counted after that can raise it again.
"""

import numpy as np
from numpy.typing import NDArray

from couplingwatch.reliability.duty import Duty
from couplingwatch.reliability.ledger import HOUR_S
from couplingwatch.service.common.formats import figure
from couplingwatch.service.common.results import Event, Severity
from couplingwatch.service.config.plant.machine.coupling import Coupling
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.ingest.readings.batch import Times

from ..state import CouplingState, RatingExcess
from .events import plain_event
from .loads import RowLoads
from .stress import StressSource

ADVISED_AFTER_S = HOUR_S  # above a continuous rating, in all; starts and short upsets are allowed for
ROUNDING = 1 + 1e-9
_ACTIONS = {
    "continuous": "Bring its loads within the ratings, and check it for wear at the next stop.",
    "peak": "Find out what caused the peak, and inspect the coupling and its bolts at the next stop.",
}


class RatingWatch:
    def __init__(self, train: Train, coupling: Coupling, source: StressSource) -> None:
        self._train, self._coupling, self._source = train, coupling, source
        self._watches_hours = bool(coupling.ratings.by_load) and not source.is_known

    def is_above(self, duty: Duty, loads: RowLoads) -> NDArray[np.bool_]:
        """Say of each interval whether a load was above its continuous rating."""
        return (
            self._source.rating_share(loads.at(loads.time_ns.searchsorted(duty.time_ns)), len(duty))
            > ROUNDING
        )

    def peaks_ns(self, loads: RowLoads) -> Times:
        """Find when the torque rose above the peak rating, or else the continuous one."""
        limit_nm = self._coupling.ratings.peak_torque_nm or self._coupling.ratings.torque_nm
        if limit_nm is None or not self._source.loads.sources["torque"]:
            return loads.time_ns[:0]
        torque_nm = self._source.loads.at("torque", loads.readings, len(loads.speed_hz))
        is_above = np.abs(torque_nm) > limit_nm * ROUNDING
        return loads.time_ns[is_above[1:] & ~is_above[:-1]]

    def passed(self, part: CouplingState) -> list[RatingExcess]:
        """List the ratings that a part has passed since its advisory was last reset."""
        if not (self._watches_hours or self._coupling.ratings.peak_torque_nm):
            return []
        above_s, peaks = part.excess_since_reset
        found: dict[RatingExcess, object] = {
            "peak": self._coupling.ratings.peak_torque_nm and peaks > 0,
            "continuous": self._watches_hours and above_s >= ADVISED_AFTER_S,
        }
        return [rating for rating, is_passed in found.items() if is_passed]

    def check(self, part: CouplingState, time_ns: int) -> list[Event]:
        """Make the event that the ledger warrants as it stands, unless it has been told."""
        return self._tell(part, dict.fromkeys(self._untold(part), time_ns))[-1:]

    def follow(self, part: CouplingState, duty: Duty, loads: RowLoads, peaks_ns: Times) -> list[Event]:
        """Make the events for running that has just been counted, at the readings that passed a rating."""
        passed_ns: dict[RatingExcess, int] = {}
        for rating in self._untold(part):
            times_ns = peaks_ns
            if rating == "continuous":
                added_s = (duty.running_s * self.is_above(duty, loads)).cumsum()
                total_s = part.excess_since_reset[0] - added_s[-1:] + added_s
                times_ns = duty.time_ns[total_s * ROUNDING >= ADVISED_AFTER_S]
            if len(times_ns):
                passed_ns[rating] = int(times_ns[0])
        return self._tell(part, passed_ns)

    def _untold(self, part: CouplingState) -> list[RatingExcess]:
        return [each for each in self.passed(part) if each not in part.ratings_told]

    def _tell(self, part: CouplingState, passed_ns: dict[RatingExcess, int]) -> list[Event]:
        events = []
        for rating in sorted(passed_ns, key=passed_ns.__getitem__):
            part.ratings_told = [rating, *part.ratings_told]
            events.append(self._event(part.ratings_told, passed_ns[rating]))
        return events

    def _event(self, passed: list[RatingExcess], time_ns: int) -> Event:
        coupling, is_rough = self._coupling, self._source.loads.has_rough_torque
        peak_nm = figure(coupling.ratings.peak_torque_nm or 0)
        words = {
            "continuous": "has run above a continuous rating for an hour or more",
            "peak": f"has been past its peak torque rating of {peak_nm} N m",
        }
        what = ", and ".join(words[each] for each in sorted(passed))
        return plain_event(
            self._train,
            coupling.id,
            "rating",
            Severity.ADVISORY,
            (time_ns, time_ns),
            f"{coupling.id} (serial {coupling.serial}) {what}.",
            f"{' '.join(_ACTIONS[each] for each in sorted(passed))} Then reset this advisory.",
            "Its loads, compared with the catalogue's ratings."
            + " The torque is only roughly known, from the motor current." * is_rough,
        )
