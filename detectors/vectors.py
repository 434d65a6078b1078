"""Watches the 1X and 2X vectors: a crack can turn the phase and leave the level alone.

Each vector is compared with its own baseline at like speed and load. Without a phase, its amplitude is.
"""

import cmath
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiled import (
    NEVER_NS,
    S_PER_NS,
    SOURCE_DIGEST,
    Record,
    Records,
    compiled,
    entry_point,
    restore_named,
    to_plain,
)
from .findings import Finding, Sign
from .levels.running import is_steady
from .levels.sensor import NEAR_ZERO
from .levels.state import RECENT, SPEED_FIELDS
from .settings import Settings

Floats = NDArray[np.float64]

MAX_CELLS = 64
MATURE = 3  # times `learning_readings`; the baseline is fixed from then on
SMALLEST_SHARE = 0.3  # a small vector is measured against this much of its probe's whole vibration
NOISE_MEMORY = 200
BACK_READINGS = 30

CELL = np.dtype(
    [("speed", "f8"), ("load", "f8"), ("count", "f8"), ("mean", "c16"), ("scatter", "f8"), ("whole", "f8")]
)
CHANNEL = np.dtype(
    [
        *SPEED_FIELDS,
        ("news", "i8"),  # 1 for a change, -1 for its end
        ("newest_ns", "i8"),
        ("cell_count", "i8"),
        ("judged", "i8"),
        ("changes", "c16", RECENT),  # from the baseline, as a share of its size
        ("away_readings", "i8"),
        ("away_ns", "i8"),
        ("quiet_readings", "i8"),
        ("announced", "c16"),
        ("before", "c16"),
        ("after", "c16"),
        ("baseline", "c16"),
    ]
)


@compiled
def _cell_for(channel: Record, cells: Records, load: float, settings: Settings) -> int:
    """The cell of the present speed and load. A new one takes the place of the emptiest."""
    emptiest = 0
    for index in range(channel.cell_count):
        cell: Record = cells[index]
        like_load = abs(load - cell.load) <= 2 * settings.like_load * max(abs(load), abs(cell.load))
        if like_load and abs(channel.speed - cell.speed) <= settings.like_speed:
            return index
        if cell.count < cells[emptiest]["count"]:
            emptiest = index
    if channel.cell_count < MAX_CELLS:
        emptiest = channel.cell_count
        channel.cell_count += 1
    cell = cells[emptiest]
    cell.speed, cell.load, cell.count, cell.mean, cell.scatter, cell.whole = channel.speed, load, 0, 0, 0, 0
    return emptiest


@compiled
def _learn(cell: Record, vector: complex, whole: float, settings: Settings) -> None:
    cell.count += 1
    error = vector - cell.mean
    if cell.count > 1:
        # Clipped, so that a spike neither moves the baseline nor passes for noise.
        error *= min(max(4 * cell.scatter, abs(cell.mean) / 2, cell.whole / 2) / max(abs(error), 1e-300), 1.0)
        cell.scatter += (abs(error) - cell.scatter) / min(cell.count - 1, NOISE_MEMORY)
    if cell.count <= MATURE * settings.learning_readings:
        cell.mean += error / cell.count
        cell.whole += (min(whole, 2 * cell.whole) - cell.whole if cell.whole else whole) / cell.count


@compiled
def _judge(
    channel: Record,
    cell: Record,
    time_ns: int,
    vector: complex,
    whole: float,
    has_phase: bool,
    settings: Settings,
) -> None:
    size = max(abs(cell.mean), SMALLEST_SHARE * cell.whole, 1e-300)
    allowance = max(settings.vector_change, 2 * settings.noise_margin * cell.scatter / size)
    change = (vector - cell.mean) / size
    channel.changes[channel.judged % RECENT] = change
    channel.judged += 1
    if abs(change) < allowance / 2:
        _learn(cell, vector, whole, settings)
        channel.quiet_readings += 1
        if channel.announced != 0 and channel.quiet_readings >= BACK_READINGS:
            channel.announced, channel.news = 0, -1
    else:
        channel.quiet_readings = 0
    # Without a phase only a rise is telling.
    moved = abs(change - channel.announced) if has_phase else (change - channel.announced).real
    if moved < allowance / 2 or abs(change) < allowance / 2:
        channel.away_readings = 0
        return
    if channel.away_readings == 0:
        channel.away_ns = time_ns
    channel.away_readings += 1
    if channel.away_readings >= settings.confirm_readings:
        held = _held_change(channel, allowance, settings)
        if held != 0:
            channel.before, channel.after = cell.mean + channel.announced * size, cell.mean + held * size
            channel.baseline, channel.announced, channel.news, channel.away_readings = cell.mean, held, 1, 0


@compiled
def _held_change(channel: Record, allowance: float, settings: Settings) -> complex:
    """The mean of the newest changes, if nearly all of them went far enough the same way; else 0."""
    mean = 0j
    for age in range(settings.confirm_readings):
        mean += channel.changes[(channel.judged - 1 - age) % RECENT] / settings.confirm_readings
    way = mean - channel.announced
    far = 0
    for age in range(settings.confirm_readings):
        step = channel.changes[(channel.judged - 1 - age) % RECENT] - channel.announced
        far += (step * way.conjugate()).real >= allowance * abs(way)
    return mean if way != 0 and far >= settings.confirm_readings - 1 else 0j


@compiled
def _take(
    channel: Record,
    cells: Records,
    time_ns: int,
    vector: complex,
    whole: float,
    has_phase: bool,
    speed: float,
    load: float,
    settings: Settings,
) -> None:
    elapsed_s = 0.0 if channel.newest_ns == NEVER_NS else (time_ns - channel.newest_ns) * S_PER_NS
    channel.newest_ns = time_ns
    if speed <= math.log(settings.watch_above_hz):
        channel.stopped_ns, channel.speed_count, channel.away_readings = time_ns, 0, 0
    elif not math.isnan(speed) and is_steady(channel, time_ns, elapsed_s, speed, settings):
        cell: Record = cells[_cell_for(channel, cells, load, settings)]
        if whole < NEAR_ZERO * cell.whole:
            return  # a dead probe is the level detector's to report
        if cell.count >= settings.learning_readings:
            _judge(channel, cell, time_ns, vector, whole, has_phase, settings)
        elif channel.announced == 0:  # or it would learn the fault
            _learn(cell, vector, whole, settings)


def _build(source_digest: str) -> Callable[..., int]:
    @entry_point
    def advance(
        channels: Records,
        cells: Records,
        index: int,
        time_ns: NDArray[np.int64],
        vectors: NDArray[np.complex128],
        whole: Floats,
        speed: Floats,
        load: Floats,
        settings: Settings,
    ) -> int:
        """Run one channel on until it has news, and return that row; -1 at the end."""
        channel: Record = channels[index]
        start = np.searchsorted(time_ns, channel.newest_ns, side="right") if source_digest else 0
        for row in range(start, len(time_ns)):
            if not math.isnan(vectors[row].real):
                has_phase = index % 2 == 0
                _take(
                    channel,
                    cells[index],
                    time_ns[row],
                    vectors[row],
                    whole[row],
                    has_phase,
                    speed[row],
                    load[row],
                    settings,
                )
                if channel.news:
                    return row
        return -1

    return advance


_advance = _build(SOURCE_DIGEST)


def _new(count: int) -> tuple[Records, Records]:
    channels = np.zeros(count, CHANNEL)
    channels["newest_ns"] = channels["stopped_ns"] = NEVER_NS
    return channels, np.zeros((count, MAX_CELLS), CELL)


class VectorBank:
    """Each name has two channels: one for its readings with a phase, and one for those without."""

    def __init__(self, names: Sequence[str], settings: Settings) -> None:
        self.names, self.settings = list(names), settings
        self._channels, self._cells = _new(2 * len(names))

    def update(
        self,
        name: str,
        time_ns: NDArray[np.int64],
        amplitude: Floats,
        lag_rad: Floats,
        whole: Floats,
        speed_hz: Floats,
        load: Floats,
    ) -> list[Finding]:
        """`whole` is the probe's whole vibration, measured as the amplitude is. NaN marks what is absent."""
        amplitude = np.where(
            amplitude > 0, amplitude, np.nan
        )  # a dead probe is the level detector's to report
        with np.errstate(divide="ignore", invalid="ignore"):
            conditions = (np.nan_to_num(whole), np.log(speed_hz.clip(min=0)), np.nan_to_num(load))
        with_phase = amplitude * np.exp(1j * lag_rad)
        without = np.where(np.isnan(lag_rad), amplitude, np.nan).astype(complex)
        time_ns, findings = np.array(time_ns, np.int64), []
        for index, vectors in enumerate((with_phase, without), 2 * self.names.index(name)):
            state = (self._channels, self._cells, index)
            while (row := _advance(*state, time_ns, vectors, *conditions, self.settings)) >= 0:
                findings.append(self._read_news(name, index, int(time_ns[row])))
        return findings

    def forget_baselines(self) -> None:
        newest_ns = self._channels["newest_ns"]
        self._channels, self._cells = _new(len(self._channels))
        self._channels["newest_ns"] = newest_ns

    def to_plain(self) -> dict[str, Any]:
        used = int(self._channels["cell_count"].max(initial=0))
        return {
            "names": self._keys(),
            "channels": to_plain(self._channels),
            "cells": to_plain(self._cells[:, :used]),
        }

    def restore(self, plain: dict[str, Any], except_for: Collection[str] = ()) -> None:
        dropped = {f"{name}{suffix}" for name in except_for for suffix in ("", "\0")}
        restore_named(self._keys(), self._channels, self._cells, plain, _new, dropped)

    def _keys(self) -> list[str]:
        return [f"{name}{suffix}" for name in self.names for suffix in ("", "\0")]

    def _read_news(self, name: str, index: int, now_ns: int) -> Finding:
        channel: Record = self._channels[index]
        news, channel["news"] = int(channel["news"]), 0
        before, after = complex(channel["before"]), complex(channel["after"])
        return Finding(
            name,
            Sign.VECTOR if news > 0 else Sign.VECTOR_BACK,
            now_ns,
            int(channel["away_ns"]),
            abs(before),
            abs(after),
            abs(complex(channel["baseline"])),
            lags_rad=(cmath.phase(before), cmath.phase(after)) if index % 2 == 0 else None,
        )
