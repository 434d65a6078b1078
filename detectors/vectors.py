"""Watches the 1X and 2X vectors: a crack can turn the phase and leave the level alone.

The distance of each vector from its mean at like speed and load is judged as a level is.
Without a phase, the rise of its amplitude is.
"""

import cmath
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import silence
from .baseline import duty, normal, rises
from .baseline.detector import BaselineDetector
from .baseline.state import (
    BASELINE_FIELDS,
    CELL_FIELDS,
    DAILY,
    LASTING,
    QUICK,
    SHIFT,
    STREAM_FIELDS,
    EventFlags,
)
from .baseline.steady import is_steady
from .compiled import SOURCE_DIGEST, Record, Records, compiled, entry_point
from .findings import Finding, FindingKind
from .interface import Floats, Readings, State, Times
from .levels.sensor import FAR
from .settings import Settings

FIXED_AFTER = 3  # times `learning_readings`; a cell's mean vector no longer moves from then on
SMALLEST_SHARE = 0.3  # a small vector is measured against this much of its probe's whole vibration
NO_PHASE = "\0"  # ends the name of the channel that takes a tag's readings without a phase


class VectorChannel(NamedTuple):
    tag: str  # of the amplitude
    phase_tag: str | None = None
    whole: Sequence[tuple[str, float]] = ()  # tags that show the probe's whole vibration, with their factors


@compiled
def _learn(cell: Record, vector: complex, whole: float, settings: Settings) -> None:
    cell.count += 1
    if cell.count == 1:
        cell.vector, cell.whole = vector, whole
    elif cell.count <= FIXED_AFTER * settings.learning_readings:
        # Clipped, so that a spike does not move the mean.
        error = vector - cell.vector
        error *= min(max(abs(cell.vector), cell.whole) / max(abs(error), 1e-300), 1.0)
        cell.vector += error / cell.count
        cell.whole += min(whole - cell.whole, cell.whole) / cell.count


@compiled
def _take(
    channel: Record,
    cell: Record,
    holds: Records,
    elapsed_s: float,
    vector: complex,
    whole: float,
    has_phase: bool,
    settings: Settings,
) -> None:
    """Judge how far one vector lies from its baseline, and learn from it if that is normal."""
    if cell.count and whole < cell.whole * math.exp(-FAR):
        return  # a dead probe is the level detector's to report
    is_normal = channel.height == 0
    if cell.count >= (settings.learning_readings if channel.judged else settings.confirm_readings):
        change = (vector - cell.vector) / max(abs(cell.vector), SMALLEST_SHARE * cell.whole, 1e-300)
        level = math.log1p(abs(change) if has_phase else max(change.real, 0.0))
        is_near = abs(vector - channel.vector) < abs(vector - cell.vector) / 2
        channel.vector = (
            (channel.vector + vector) / 2 if is_near else vector
        )  # smoothed, but not across a move
        channel.margin = normal.margin(channel, True, settings)
        is_normal &= rises.take(
            channel,
            cell,
            holds[QUICK],
            holds[LASTING],
            holds[SHIFT],
            holds[DAILY],
            elapsed_s,
            level,
            0.0,
            settings,
        )
    if is_normal:
        channel.learnt += 1
        _learn(cell, vector, whole, settings)


def _build(source_digest: str) -> Callable[..., int]:
    @entry_point
    def advance(
        channels: Records,
        cells: Records,
        holds: Records,
        index: int,
        time_ns: Times,
        vectors: NDArray[np.complex128],
        whole: Floats,
        speed: Floats,
        load: Floats,
        numbers: tuple[Any, ...],
    ) -> int:
        """Run one channel on until it has flags, and return that row; -1 at the end."""
        settings = Settings(*numbers)
        channel: Record = channels[index]
        start = np.searchsorted(time_ns, channel.newest_ns, side="right") if source_digest else 0
        for row in range(start, len(time_ns)):
            if math.isnan(vectors[row].real):
                continue
            elapsed_s = silence.hear(channel, time_ns[row])
            if is_steady(channel, elapsed_s, speed[row], settings):
                cell = duty.find_home(channel, cells[index], load[row], settings)
                _take(
                    channel, cell, holds[index], elapsed_s, vectors[row], whole[row], index % 2 == 0, settings
                )
            if channel.flags:
                return row
        return -1

    return advance


_advance = _build(SOURCE_DIGEST)


def _names(tags: Collection[str]) -> list[str]:
    return [tag + ending for tag in tags for ending in ("", NO_PHASE)]


class VectorDetector(BaselineDetector):
    """Watches vectors. Each has one channel for its readings with a phase, and one for those without."""

    CHANNEL = np.dtype([*STREAM_FIELDS, *BASELINE_FIELDS, ("vector", "c16")])
    CELL = np.dtype([*CELL_FIELDS, ("vector", "c16"), ("whole", "f8")])

    def __init__(self, vectors: Sequence[VectorChannel], settings: Settings) -> None:
        settings = settings._replace(smallest_step=1 + settings.vector_change)
        super().__init__(_names([each.tag for each in vectors]), settings)
        self._vectors = vectors

    def update(self, readings: Readings) -> list[Finding]:
        time_ns, (speed, load, _) = np.array(readings.time_ns, np.int64), self._duty(readings)
        findings: list[Finding] = []
        for place, vector in enumerate(self._vectors):
            amplitude, lag_rad = readings.of([vector.tag, vector.phase_tag])
            amplitude[amplitude <= 0] = np.nan
            sizes = [factor * readings.of([tag])[0] for tag, factor in vector.whole]
            conditions = (np.fmax.reduce([amplitude, *sizes]), speed, load, tuple(self.settings))
            without_phase = np.where(np.isnan(lag_rad), amplitude, np.nan).astype(complex)
            for index, values in enumerate((amplitude * np.exp(1j * lag_rad), without_phase), 2 * place):
                state = (self._channels, self._cells, self._holds, index)
                while (row := _advance(*state, time_ns, values, *conditions)) >= 0:
                    findings += self._findings(index, int(time_ns[row]))
        return sorted(findings, key=lambda finding: finding.time_ns)

    def restore(self, state: State, except_for: Collection[str] = ()) -> None:
        super().restore(state, _names(except_for))

    def accept_rises(self) -> None:
        """Learn the moved vectors anew, at the duties where they moved."""
        self._cells["count"][self._cells["raised_by"] > 0] = 0
        self._cells["raised_by"] = 0
        for index in np.flatnonzero(self._channels["trend_height"]).tolist():
            self._reset_channel(index)
        super().accept_rises()

    def _findings(self, index: int, now_ns: int) -> Iterator[Finding]:
        """Turn a channel's event flags into findings."""
        channel, flags = self._take_flags(index)
        tag = self.names[index].removesuffix(NO_PHASE)
        if flags & (EventFlags.RISE | EventFlags.TREND):
            before, after = complex(self._cells["vector"][index, channel["home"]]), complex(channel["vector"])
            low = channel["typical"] if flags & EventFlags.RISE else channel["origin"]
            high = low + (channel["height"] or channel["trend_height"])
            yield Finding(
                tag,
                FindingKind.VECTOR,
                now_ns,
                self._onset(index, low, high, SHIFT if flags & EventFlags.RISE else DAILY)[0],
                abs(before),
                abs(after),
                abs(before),
                is_new_episode=bool(channel["rises"] <= 1),
                lags_rad=(cmath.phase(before), cmath.phase(after)) if index % 2 == 0 else None,
            )
        if flags & EventFlags.RELEARN:
            self._reset_channel(index)
        if flags & EventFlags.BACK and channel["height"] == channel["trend_height"] == 0:
            self._cells["raised_by"][index] = 0
            yield Finding(tag, FindingKind.VECTOR_BACK, now_ns, now_ns)
