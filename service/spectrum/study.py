"""The features of a waveform file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from couplingwatch.detectors.waveforms.features import (
    FEWEST_SAMPLES,
    Features,
    SpeedSource,
    analyse,
    phase_deg,
)
from couplingwatch.detectors.waveforms.orders import FEWEST_TURNS, ORDERS

from ..errors import InputError, quoted, suggestion
from ..files.roles import words_of
from ..files.signals import Signal, Signals
from ..files.table import folded
from ..units import Dimension, parse_unit, parse_vibration_unit

_TACHOMETER = re.compile(r"\b(tach\w*|key ?phas\w*|key|kph?|trigger|pulse)\b")
_SPEED = re.compile(r"\b(rpm|speed|drehzahl)\b")
_SPEED_NOTES = {
    SpeedSource.ESTIMATED: "The speed is a guess from the spectrum, and may be a multiple; give --speed.",
    SpeedSource.UNKNOWN: "No running speed stands out, so there are no orders; give --speed.",
}


@dataclass(frozen=True)
class Study:
    channels: list[Signal]
    rate_hz: float
    features: Features
    notes: list[str]

    @classmethod
    def of(
        cls,
        path: Path,
        file: Signals,
        *,
        rate_hz: float | None,
        speed_hz: float | None,
        tachometer: str | None,
        unit: str | None,
    ) -> Self:
        notes = []
        if rate_hz and file.rate_hz and not math.isclose(rate_hz, file.rate_hz, rel_tol=0.005):
            notes.append(f"--rate overrules the file's own {file.rate_hz:.6g} samples a second.")
        if (rate_hz := rate_hz or file.rate_hz) is None:
            raise InputError(
                f"{path}: has no evenly spaced time column; give the samples a second with --rate"
            )
        pulse = _tachometer(path, file.signals, tachometer)
        speeds = [
            each
            for each in file.signals
            if each is not pulse and _SPEED.search(words_of(f"{each.name} {each.unit}"))
        ]
        channels = [
            Signal(each.name, each.unit or unit or "", each.samples)
            for each in file.signals
            if not any(each is other for other in (pulse, *speeds))
        ]
        if not channels or len(channels[0].samples) < FEWEST_SAMPLES:
            raise InputError(f"{path}: needs a column of vibration with at least {FEWEST_SAMPLES} samples")
        features = analyse(
            np.array([each.samples for each in channels]),
            rate_hz,
            tachometer=pulse.samples if pulse else None,
            speed_hz=speed_hz or (_mean_speed_hz(speeds[0]) if speeds else None),
        )
        if pulse and not features.has_phase:
            notes.append(
                f"{pulse.name} has too few or uneven pulses, or disagrees with the speed, so it is not used."
            )
        if features.speed_source in _SPEED_NOTES:
            notes.append(_SPEED_NOTES[features.speed_source])
        if not features.has_phase and math.isfinite(features.speed_hz):
            notes.append("There is no phase reference: phases count from the first sample.")
        if features.speed_changed:
            notes.append("The speed changed within the record, so the orders were tracked by shaft angle.")
        if features.speed_hz * len(channels[0].samples) / rate_hz < FEWEST_TURNS:
            notes.append(f"The record holds under {FEWEST_TURNS} turns, which is too short for orders.")
        return cls(channels, rate_hz, features, notes)

    @property
    def duration_s(self) -> float:
        return len(self.channels[0].samples) / self.rate_hz

    @property
    def summary(self) -> str:
        speed_rpm, source = 60 * self.features.speed_hz, self.features.speed_source
        speed = f"{speed_rpm:,.1f} rpm ({source})" if math.isfinite(speed_rpm) else "speed unknown"
        return f"{self.duration_s:.4g} s at {self.rate_hz:,.6g} samples a second; {speed}"

    def rows(self) -> list[dict[str, object]]:
        """Each channel's features, as in the JSON."""
        features = self.features
        return [
            {
                "name": channel.name,
                "unit": channel.unit,
                "rms": float(features.rms[row]),
                "peak": float(features.peak[row]),
                "peak_to_peak": float(features.peak_to_peak[row]),
                "crest_factor": float(features.crest_factor[row]),
                "kurtosis": float(features.kurtosis[row]),
                "velocity_mm_per_s": self.velocity_mm_per_s(row),
                "speed_rpm": 60 * features.speed_hz,
                "orders": {
                    name: {"amplitude": size, "phase_deg": lag} for name, size, lag in self.orders(row)
                },
            }
            for row, channel in enumerate(self.channels)
        ]

    def orders(self, row: int) -> list[tuple[str, float, float]]:
        """Name, amplitude and phase lag; NaN where the record cannot show that order."""
        vectors = self.features.vectors[row]
        return list(
            zip(
                (f"{each:g}" for each in ORDERS),
                np.abs(vectors).tolist(),
                phase_deg(vectors).tolist(),
                strict=True,
            )
        )

    def velocity_mm_per_s(self, row: int) -> float:
        """RMS from 10 to 1,000 Hz; NaN unless the unit is one of acceleration or velocity."""
        try:
            unit = parse_vibration_unit(self.channels[row].unit)
        except ValueError:
            return math.nan
        bands = {
            Dimension.ACCELERATION: self.features.band_integral_rms,
            Dimension.VELOCITY: self.features.band_rms,
        }
        return 1e3 * unit.scale * float(bands[unit.dimension][row]) if unit.dimension in bands else math.nan

    def level_table(self) -> list[list[str]]:
        features = self.features
        columns = (
            features.rms,
            features.peak,
            features.peak_to_peak,
            features.crest_factor,
            features.kurtosis,
        )
        return [
            [
                channel.name,
                channel.unit,
                *(_text(each[row]) for each in columns),
                _text(self.velocity_mm_per_s(row)),
            ]
            for row, channel in enumerate(self.channels)
        ]

    def order_table(self) -> list[list[str]]:
        return [
            [
                channel.name,
                *(
                    f"{_text(size)} \u2220{lag:.0f}\u00b0" if size >= 0 else "-"
                    for _, size, lag in self.orders(row)
                ),
            ]
            for row, channel in enumerate(self.channels)
        ]


LEVEL_HEADINGS = ["Channel", "Unit", "RMS", "Peak", "Peak to peak", "Crest", "Kurtosis", "mm/s RMS"]
ORDER_HEADINGS = ["Channel", *(f"{order:g}X" for order in ORDERS)]


def _text(value: float) -> str:
    return f"{value:.3g}" if math.isfinite(value) else "-"


def _tachometer(path: Path, signals: list[Signal], name: str | None) -> Signal | None:
    if name is None:
        return next((each for each in signals if _TACHOMETER.search(words_of(each.name))), None)
    for each in signals:
        if folded(each.name) in (folded(name), f"channel {name}"):
            return each
    raise InputError(
        f"{path}: has no column {quoted(name)}; {suggestion(name, (each.name for each in signals))}"
    )


def _mean_speed_hz(signal: Signal) -> float | None:
    try:
        unit = parse_unit(signal.unit or words_of(signal.name).rpartition(" ")[2], Dimension.SPEED)
    except ValueError:
        return None
    return max(unit.to_si(float(signal.samples.mean())), 0.0)
