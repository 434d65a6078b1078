"""Running time, revolutions and starts, from speed and hour meter readings."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .hour_meter import METER_TICK_S, NS_PER_S, HourMeter, follows

METER_WAIT_NS = 48 * 3600 * 10**9  # long enough for a meter that is read once a day
STARTED_SHARE = 0.1  # of rated speed; well above standstill, so that noise there counts no starts
SHORTEST_STRETCH = 32  # rows; fewer are quicker one by one

Floats = NDArray[np.float64]
_Interval = tuple[int, float, float, float]


@dataclass(frozen=True)
class Duty:
    """Intervals of running, as columns. Each interval is known from the reading at its `time_ns`."""

    time_ns: NDArray[np.int64]
    running_s: NDArray[np.float64]
    cycles: NDArray[np.float64]
    unobserved_s: NDArray[np.float64]  # the part of `running_s` that is assumed

    @classmethod
    def of(cls, intervals: list[_Interval]) -> Self:
        times, running, cycles, unobserved = zip(*intervals, strict=True) if intervals else ((), (), (), ())
        return cls(np.array(times, dtype=np.int64), np.array(running), np.array(cycles), np.array(unobserved))

    @classmethod
    def join(cls, parts: list["Duty"]) -> "Duty":
        if len(parts) == 1:
            return parts[0]
        columns = [(part.time_ns, part.running_s, part.cycles, part.unobserved_s) for part in parts]
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, part: slice | NDArray[np.intp]) -> "Duty":
        return Duty(self.time_ns[part], self.running_s[part], self.cycles[part], self.unobserved_s[part])


@dataclass(frozen=True)
class DutyRules:
    """A train's settings for counting running time."""

    rated_speed_hz: float
    stopped_below_hz: float
    gap_limit_s: float


@dataclass
class Gap:
    """Time without speed readings, waiting for the hour meter to say how much of it was running."""

    since_ns: int
    length_s: float = 0.0
    assumed_running_s: float = 0.0
    assumed_cycles: float = 0.0

    def assumed(self, time_ns: int) -> list[_Interval]:
        """Return the gap's running time, assuming that the last known speed held."""
        interval = (time_ns, self.assumed_running_s, self.assumed_cycles, self.assumed_running_s)
        return [interval] if self.assumed_running_s else []

    def measured_end(self, time_ns: int, span_s: float, running_s: float) -> list[_Interval]:
        """Split off the end of the gap that a new meter has measured, so that only the rest is assumed."""
        if span_s > self.assumed_running_s:
            return []
        speed_hz, running_s = self.assumed_cycles / self.assumed_running_s, min(running_s, span_s)
        self.assumed_running_s -= span_s
        self.assumed_cycles = self.assumed_running_s * speed_hz
        return [(time_ns, running_s, running_s * speed_hz, 0.0)] if running_s else []


@dataclass
class DutyCounter:
    """Counts one train's running time, revolutions and starts from a stream of readings.

    A speed holds until the next reading. Across a gap longer than the limit, the hour meter says how long
    the train ran; without a meter, the last speed is assumed. A train with only a meter is one long gap.
    """

    meter: HourMeter
    gap: Gap | None = None
    counted_until_ns: int | None = None
    speed_time_ns: int | None = None
    speed_hz: float = 0.0  # zero while stopped
    at_rest: bool = False

    @classmethod
    def new(cls) -> Self:
        return cls(HourMeter())

    def advance(
        self,
        rules: DutyRules,
        time_ns: NDArray[np.int64],
        speed_hz: NDArray[np.float64],
        meter_s: NDArray[np.float64],
        ends_intervals: NDArray[np.bool_] | None = None,
    ) -> tuple[Duty, int]:
        """Process readings in time order (NaN where absent), and return the duty and the number of starts.

        `ends_intervals` marks rows where the load changes, so an interval ends there even without a speed.
        """
        ends = np.zeros(len(time_ns), bool) if ends_intervals is None else ends_intervals
        columns = time_ns, speed_hz, meter_s, ends
        parts: list[Duty] = []
        starts = done = 0
        for first, stop in self._steady_stretches(rules, time_ns, speed_hz, meter_s):
            duty, more = self._count_row_by_row(rules, *(each[done : first + 1] for each in columns))
            parts.append(duty)
            starts, done = starts + more, first + 1
            if self.gap is None and self.meter.time_ns in (None, time_ns[first]):
                parts.append(
                    self._count_steady_rows(time_ns[first:stop], speed_hz[first:stop], meter_s[stop - 1])
                )
                done = stop
        if done < len(time_ns) or not parts:
            duty, more = self._count_row_by_row(rules, *(each[done:] for each in columns))
            parts.append(duty)
            starts += more
        return Duty.join(parts), starts

    def unsettled(self) -> Duty:
        """Estimate the duty in a gap that still waits for a meter reading. It is shown, but not recorded."""
        return Duty.of(self.gap.assumed(self.gap.since_ns) if self.gap else [])

    def _steady_stretches(
        self, rules: DutyRules, time_ns: NDArray[np.int64], speed_hz: Floats, meter_s: Floats
    ) -> list[tuple[int, int]]:
        """Find the row ranges with no stop, gap or meter fault, which can be counted as whole arrays."""
        if len(time_ns) < SHORTEST_STRETCH:
            return []
        runs = speed_hz >= max(STARTED_SHARE * rules.rated_speed_hz, rules.stopped_below_hz)
        steps_ns = time_ns[1:] - time_ns[:-1]
        goes_on = runs[1:] & runs[:-1] & (steps_ns <= rules.gap_limit_s * NS_PER_S)
        if self.meter.time_ns is not None or not np.isnan(meter_s).all():
            ticks_s = meter_s[1:] - meter_s[:-1]
            goes_on &= (ticks_s >= 0) & (ticks_s <= steps_ns / NS_PER_S + METER_TICK_S)
        breaks = np.concatenate(((0,), (~goes_on).nonzero()[0] + 1, (len(time_ns),)))
        long = (breaks[1:] - breaks[:-1] >= SHORTEST_STRETCH).nonzero()[0]
        return list(zip(breaks[long].tolist(), breaks[long + 1].tolist(), strict=True))

    def _count_steady_rows(self, time_ns: NDArray[np.int64], speed_hz: Floats, last_meter_s: float) -> Duty:
        """Count a steady stretch at once. `_count_row_by_row` must already have counted its first row."""
        running_s = (time_ns[1:] - time_ns[:-1]) / NS_PER_S
        self.counted_until_ns = self.speed_time_ns = int(time_ns[-1])
        self.speed_hz = float(speed_hz[-1])
        if self.meter.time_ns is not None:
            self.meter = HourMeter(self.speed_time_ns, float(last_meter_s), trusted=True)
        return Duty(time_ns[1:], running_s, running_s * speed_hz[:-1], np.zeros(len(running_s)))

    def _count_row_by_row(self, rules: DutyRules, *columns: NDArray[Any]) -> tuple[Duty, int]:
        intervals: list[_Interval] = []
        starts = 0
        gap_limit_ns = rules.gap_limit_s * NS_PER_S
        for now_ns, speed, meter, ends_interval in zip(*(each.tolist() for each in columns), strict=True):
            has_speed = not math.isnan(speed)
            leap = self.meter.leap
            has_meter = not math.isnan(meter) and self.meter.read(now_ns, meter)
            is_fresh = self.speed_time_ns is not None and now_ns - self.speed_time_ns <= gap_limit_ns
            if is_fresh and (has_speed or ends_interval):
                intervals += self._hold_speed(now_ns)
            elif not (has_speed or has_meter):
                continue
            elif not is_fresh:
                self._extend_gap(rules, now_ns)
            if self.gap is not None:
                if has_meter and leap and not self.meter.trusted and follows(leap, now_ns, meter):
                    intervals += self.gap.measured_end(now_ns, (now_ns - leap[0]) / NS_PER_S, meter - leap[1])
                intervals += self._close_gap(rules, self.gap, now_ns, has_meter)
            if has_speed:
                starts += self._set_speed(rules, now_ns, speed)
        return Duty.of(intervals), starts

    def _uncounted_s(self, now_ns: int) -> float:
        return 0.0 if self.counted_until_ns is None else (now_ns - self.counted_until_ns) / NS_PER_S

    def _hold_speed(self, now_ns: int) -> list[_Interval]:
        held_s = self._uncounted_s(now_ns)
        running_s = held_s if self.speed_hz else 0.0
        self.counted_until_ns = now_ns
        if self.meter.time_ns is not None:
            meter_age_s = (now_ns - self.meter.time_ns) / NS_PER_S
            if self.gap is None and meter_age_s < held_s:
                # Speed accounts for everything up to here, so the two cannot drift apart.
                self.meter.restart(-min(meter_age_s, running_s))
            else:
                self.meter.balance_s -= running_s
        return [(now_ns, running_s, running_s * self.speed_hz, 0.0)] if running_s else []

    def _extend_gap(self, rules: DutyRules, now_ns: int) -> None:
        length_s = self._uncounted_s(now_ns)
        last_speed_hz = rules.rated_speed_hz if self.speed_time_ns is None else self.speed_hz
        self.counted_until_ns = now_ns
        self.gap = self.gap or Gap(now_ns)
        self.gap.length_s += length_s
        if last_speed_hz:
            self.gap.assumed_running_s += length_s
            self.gap.assumed_cycles += length_s * last_speed_hz

    def _close_gap(self, rules: DutyRules, gap: Gap, now_ns: int, has_meter: bool) -> list[_Interval]:
        if not has_meter:
            if self.meter.trusted and now_ns - gap.since_ns < METER_WAIT_NS:
                return []
            self.gap, self.meter.trusted = None, False
            return gap.assumed(now_ns)
        self.gap = None
        if not self.meter.trusted:
            self.meter.restart(self._uncounted_s(now_ns) if self.speed_hz else 0.0)
            return gap.assumed(now_ns)
        # Running since the last speed reading is charged when the next one comes.
        running_s = self.meter.spend(gap.length_s, self._uncounted_s(now_ns) if self.speed_hz else 0.0)
        speed_hz = (
            gap.assumed_cycles / gap.assumed_running_s if gap.assumed_running_s else rules.rated_speed_hz
        )
        return [(now_ns, running_s, running_s * speed_hz, 0.0)] if running_s else []

    def _set_speed(self, rules: DutyRules, now_ns: int, speed_hz: float) -> bool:
        """Store a new speed, and return whether it is a start."""
        self.speed_time_ns = now_ns
        self.speed_hz = speed_hz if speed_hz >= rules.stopped_below_hz else 0.0
        started = self.at_rest and self.speed_hz >= STARTED_SHARE * rules.rated_speed_hz
        self.at_rest = not self.speed_hz or (self.at_rest and not started)
        return started
