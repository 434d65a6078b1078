"""The level detectors of one train, and the findings that they give."""

import math
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled import NEVER_NS, Record, restore_named, to_plain
from ..findings import Finding, Sign
from ..settings import Settings
from .loop import advance
from .slopes import refit_slopes
from .state import LIMITS, SENSOR_FIELDS, Activity, Fault, News, new_channels
from .trend import time_to_limit

ROWS_FOR_THREADS = 30_000

_FAULT_SIGNS = {
    Fault.NONE: Sign.SENSOR_SOUND,
    Fault.FROZEN: Sign.FROZEN,
    Fault.ZERO: Sign.ZERO,
    Fault.OUT_OF_RANGE: Sign.OUT_OF_RANGE,
    Fault.SILENT: Sign.SILENT,
}


@dataclass(frozen=True)
class Limits:
    """Fixed limits of a channel in SI. With a `speed_power`, zones are those at one revolution a second."""

    zone_c: float = math.inf
    zone_d: float = math.inf
    speed_power: float = 0.0
    full_scale: float = math.inf

    def zones_at(self, speed_hz: float) -> tuple[float, float]:
        factor = math.pow(speed_hz, self.speed_power)
        return self.zone_c * factor, self.zone_d * factor


@dataclass(frozen=True)
class ChannelStatus:
    activity: Activity
    fault: Fault
    newest_ns: int | None
    value: float
    baseline: float
    judged: int
    rising: bool
    zone: int  # 0 below zone C, 1 in it, 2 in zone D


def _for_all_channels(advance_some: Callable[[slice], bool], channels: int, rows: int) -> bool:
    """Channels are independent and the loop lets other threads run, so a long batch uses all cores."""
    if channels < 2 or rows < ROWS_FOR_THREADS:
        return advance_some(slice(None))
    with ThreadPoolExecutor(min(channels, os.cpu_count() or 1)) as pool:
        news = list(pool.map(advance_some, (slice(each, each + 1) for each in range(channels))))
    return any(news)


class LevelBank:
    """Watches named channels. For readings in time order, batch boundaries change nothing."""

    def __init__(self, names: Sequence[str], settings: Settings, limits: Sequence[Limits] = ()) -> None:
        self.names = list(names)
        self.settings = settings
        self._limits = list(limits) or [Limits()] * len(names)
        self._limit_records = np.array(
            [(each.zone_c, each.zone_d, each.speed_power, each.full_scale) for each in self._limits], LIMITS
        )
        self._channels, self._cells = new_channels(len(names))

    def update(
        self,
        time_ns: NDArray[np.int64],
        values: NDArray[np.float64],
        speed_hz: NDArray[np.float64] | None = None,
        load: NDArray[np.float64] | None = None,
        fresh_from_ns: int = NEVER_NS,
    ) -> list[Finding]:
        """Take `values[channel, row]`, NaN where absent. Only readings after a channel's last count.

        A reading whose speed is NaN is not judged. Rows before `fresh_from_ns` have been given
        before, so a channel's absence from them is not counted again.
        """
        speed = np.zeros(len(time_ns))
        if speed_hz is not None:
            with np.errstate(divide="ignore"):
                speed = np.log(np.where(speed_hz <= self.settings.stopped_below_hz, 0.0, speed_hz))
        # Writable copies in one layout, or numba would compile the loop again for each kind of array.
        time_ns, values = np.array(time_ns, np.int64), np.array(values, np.float64, order="C")
        load = np.zeros(len(time_ns)) if load is None else np.where(np.isnan(load), 0.0, load)
        next_row = np.zeros(len(self.names), np.int64)

        def advance_some(part: slice) -> bool:
            state = (self._channels[part], self._cells[part], self._limit_records[part], next_row[part])
            return advance(*state, time_ns, values[part], speed, load, fresh_from_ns, tuple(self.settings))

        findings: list[tuple[int, int, Finding]] = []
        while _for_all_channels(advance_some, *values.shape):
            for index in np.flatnonzero(self._channels["news"]).tolist():
                now_ns = int(time_ns[next_row[index] - 1])
                findings += [(now_ns, index, each) for each in self._read_news(index, now_ns)]
        return [finding for *_, finding in sorted(findings, key=lambda entry: entry[:2])]

    def forget_baselines(self) -> None:
        """Learn anew from the next reading on. What is known of the sensors is kept."""
        fresh, self._cells = new_channels(len(self.names))
        for name in SENSOR_FIELDS:
            fresh[name] = self._channels[name]
        self._channels = fresh

    def status(self, name: str) -> ChannelStatus:
        channel: Record = self._channels[self.names.index(name)]
        cells = self._cells[self.names.index(name), : channel["cell_count"]]
        is_measured = (
            channel["activity"] == Activity.WATCHING
            and len(cells)
            and not cells["assumed"][np.abs(cells["speed"] - channel["speed"]).argmin()]
        )
        return ChannelStatus(
            activity=Activity(channel["activity"]),
            fault=Fault(channel["fault"]),
            newest_ns=None if channel["newest_ns"] == NEVER_NS else int(channel["newest_ns"]),
            value=float(channel["value"]),
            baseline=math.exp(channel["expected"]) if is_measured else math.nan,
            judged=int(channel["judged"]),
            rising=bool(channel["announced"] > 0),
            zone=int(channel["zone"]),
        )

    def baseline_at(
        self, name: str, speed_hz: NDArray[np.float64], load: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """The present baseline, roughly, for drawing; NaN where none was measured."""
        channel: Record = self._channels[self.names.index(name)]
        cells = self._cells[self.names.index(name), : channel["cell_count"]]
        if not len(cells := cells[cells["assumed"] == 0]):
            return np.full(len(speed_hz), np.nan)
        faster = np.log(speed_hz)[:, np.newaxis] - cells["speed"]
        heavier = load[:, np.newaxis] - cells["load"]
        load_width = self.settings.like_load * (np.abs(cells["load"]).max() or 1.0)
        distance = np.nan_to_num(
            np.hypot(faster / self.settings.like_speed, heavier / load_width), nan=np.inf
        )
        levels = (
            np.minimum(cells["mean"], cells["ceiling"])
            + channel["speed_exponent"] * faster
            + channel["load_slope"] * heavier
        )
        nearest = np.take_along_axis(levels, distance.argmin(axis=1)[:, np.newaxis], axis=1)[:, 0]
        return np.where(distance.min(axis=1) <= 2, np.exp(nearest), np.nan)

    def newest_ns(self) -> NDArray[np.int64]:
        """The time of each channel's newest reading."""
        return np.array(self._channels["newest_ns"], np.int64)

    def to_plain(self) -> dict[str, Any]:
        used = int(self._channels["cell_count"].max(initial=0))
        return {
            "names": self.names,
            "channels": to_plain(self._channels),
            "cells": to_plain(self._cells[:, :used]),
        }

    def restore(self, plain: dict[str, Any], except_for: Collection[str] = ()) -> None:
        """Take over the stored state of the channels that have the same name."""
        restore_named(self.names, self._channels, self._cells, plain, new_channels, except_for)

    def _read_news(self, index: int, now_ns: int) -> Iterator[Finding]:
        channel: Record = self._channels[index]
        news, channel["news"] = int(channel["news"]), 0
        baseline, value = math.exp(channel["expected"]), float(channel["value"])
        now = Finding(self.names[index], Sign.BACK, now_ns, now_ns, baseline, value, baseline)
        if news & News.REFIT:
            refit_slopes(channel, self._cells[index])
        if news & News.UNWATCHED:
            sign = Sign.UNWATCHED if channel["unwatched"] else Sign.WATCHED
            yield replace(now, sign=sign, onset_ns=int(channel["doubted_ns"]))
        if news & News.SENSOR:
            yield replace(
                now, sign=_FAULT_SIGNS[Fault(channel["fault"])], onset_ns=int(channel["suspect_ns"])
            )
        if news & (News.RISE | News.LARGE | News.FALL):
            yield from self._changes(
                index, news, replace(now, after=baseline * math.exp(self._held(channel)))
            )
        if news & News.BACK:
            yield now
        if news & News.ZONE_LEFT:
            yield replace(now, sign=Sign.BELOW_D if channel["zone"] else Sign.BELOW_C)
        if news & News.ZONE:
            zone = int(channel["zone"]) - 1
            limit = self._limits[index].zones_at(math.exp(channel["speed"]))[zone]
            onset_ns = int(channel["over_ns"][zone])
            yield replace(now, sign=(Sign.ZONE_C, Sign.ZONE_D)[zone], onset_ns=onset_ns, limit=limit)

    def _changes(self, index: int, news: int, held: Finding) -> Iterator[Finding]:
        channel: Record = self._channels[index]
        step = replace(held, sign=Sign.STEP, onset_ns=int(channel["step_onset_ns"]))
        if news & News.RISE:
            before = held.baseline * math.exp(channel["announced_before"])
            rise = replace(step, before=before, growing=bool(news & News.GROWING))
            if self._came_slowly(channel):
                forecast = time_to_limit(channel, self._next_limit(index, held.baseline, held.after))
                onset_ns = int(channel["rise_ns"]) if rise.is_first_rise else rise.onset_ns
                rise = replace(rise, sign=Sign.TREND, onset_ns=onset_ns, forecast=forecast)
            yield rise
        if news & News.LARGE:
            before = held.baseline * math.exp(channel["settled"])
            yield replace(step, sign=Sign.LARGE, before=before, gradual=bool(channel["announced_before"]))
        if news & News.FALL:
            yield replace(held, sign=Sign.FALL, onset_ns=int(channel["low_ns"]))

    def _held(self, channel: Record) -> float:
        """The residual that the newest readings agree on."""
        ages = np.arange(1, self.settings.confirm_readings + 1)
        evidence = channel["evidence"].take(channel["judged"] - ages, mode="wrap")
        return float(np.median(evidence) + channel["doubt"])

    def _came_slowly(self, channel: Record) -> bool:
        """Whether most of a rise was there before the readings that crossed the line."""
        before = channel["announced_before"]
        crept = channel["excursion_drift"] - before
        return bool(crept > 0.5 * (self._held(channel) - before))

    def _next_limit(self, index: int, baseline: float, level: float) -> float:
        """The next fixed limit above a level, or else the next doubling of the baseline."""
        zones = self._limits[index].zones_at(math.exp(self._channels[index]["speed"]))
        doubling = baseline * 2.0 ** (math.floor(math.log2(level / baseline)) + 1)
        return next((limit for limit in zones if level < limit < math.inf), doubling)
