"""The levels and order amplitudes of a waveform file, as tables and JSON."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from couplingwatch.detectors.waveforms.features import (
    Features,
    SpeedSource,
    analyse,
    phase_deg,
)
from couplingwatch.detectors.waveforms.orders import FEWEST_TURNS, ORDERS
from couplingwatch.service.common.units import Dimension, parse_vibration_unit
from couplingwatch.service.ingest.files.options import listed
from couplingwatch.service.ingest.files.signals import Signal, Signals

from ..reports.listing import Listing

_SPEED_NOTES = {
    SpeedSource.ESTIMATED: "The speed is a guess from the spectrum, and may be a multiple; give --speed.",
    SpeedSource.UNKNOWN: "No running speed stands out, so there are no orders; give --speed.",
}


@dataclass(frozen=True)
class Study:
    """The analysed channels of a waveform file, with notes on how far the results can be trusted."""

    channels: list[Signal]
    rate_hz: float
    features: Features
    notes: list[str]

    @classmethod
    def of(cls, file: Signals, *, speed_hz: float | None, unit: str | None) -> Self:
        notes, pulse, rate_hz = list(file.notes), file.tachometer, file.rate_hz
        channels = [replace(each, unit=each.unit or unit or "") for each in file.signals]
        if unit and (own := sorted({each.unit for each in channels} - {unit})):
            notes.append(f"--unit is not used where the file states one: {listed(own)}.")
        features = analyse(
            np.array([each.samples for each in channels]),
            rate_hz,
            tachometer=pulse.samples if pulse else None,
            speed_hz=speed_hz or file.speed_hz,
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
        """Return each channel's features in the form of the JSON output."""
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
        """List each order's name, amplitude and phase lag, with NaN where the record cannot show it."""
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
        """Return the RMS velocity from 10 to 1,000 Hz, or NaN if the unit is not acceleration or velocity."""
        try:
            unit = parse_vibration_unit(self.channels[row].unit)
        except ValueError:
            return math.nan
        bands = {
            Dimension.ACCELERATION: self.features.band_integral_rms,
            Dimension.VELOCITY: self.features.band_rms,
        }
        return 1e3 * unit.scale * float(bands[unit.dimension][row]) if unit.dimension in bands else math.nan

    def listings(self) -> list[Listing]:
        """Build the tables of levels and of orders, with a row for each channel."""
        found = self.features
        columns = found.rms, found.peak, found.peak_to_peak, found.crest_factor, found.kurtosis
        headings = ["Channel", ">Unit", ">RMS", ">Peak", ">Peak to peak", ">Crest", ">Kurtosis", ">mm/s RMS"]
        levels = Listing("Levels", headings, [])
        orders = Listing(
            "Orders: zero to peak, and phase lag", ["Channel", *(f">{n:g}X" for n in ORDERS)], []
        )
        for row, channel in enumerate(self.channels):
            values = [*(each[row] for each in columns), self.velocity_mm_per_s(row)]
            levels.rows.append([channel.name, channel.unit, *map(_text, values)])
            vectors = [
                f"{_text(size)} \u2220{lag:.0f}\u00b0" if size >= 0 else "-"
                for _, size, lag in self.orders(row)
            ]
            orders.rows.append([channel.name, *vectors])
        return [levels, orders]


def _text(value: float) -> str:
    return f"{value:.3g}" if math.isfinite(value) else "-"
