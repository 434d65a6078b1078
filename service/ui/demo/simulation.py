"""Simulated readings for the trains of `plant.toml`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from couplingwatch.service.common.timestamps import NS_PER_S, iso
from couplingwatch.service.ingest.readings.batch import Floats

PLANT_FILE = Path(__file__).parent / "plant.toml"
DAYS = 14
INTERVAL_S = 600
STEP_DAY = 8.0
NOISE = 0.03
WAVEFORM_EVERY = 6
RATE_HZ = 6400

SCENARIOS = {
    "K-101": "rebuilt from the figures of the El Dorado crack (Stocco, Sisson and Findlay)",
    "P-201": "healthy, and twenty years old",
    "C-301": "healthy, at changing speeds, with a stop",
    "G-401": "smooth, but its new coupling is overstressed",
}


def _el_dorado(day: Floats) -> dict[str, Floats]:
    """Simulate the El Dorado crack, in which both turbine bearings step from 0.5 to over 1.0 mil.

    Slowing the train hides the step, and it returns after four days. The paper gives those levels and the
    speeds. The timing between them and the compressor's level are assumed.
    """
    after = day - STEP_DAY
    speed_rpm = np.where(after < 0.25, 12_000.0, 11_000.0)

    def turbine(at_step: float, at_end: float) -> Floats:
        slowed = np.interp(after, [1.5, 4.0], [0.5, at_end])
        return np.where(after < 0, 0.5, np.where(after < 0.25, at_step, slowed))

    compressor = 0.6 * (speed_rpm / 12_000) ** 2
    return {
        "K101.SPEED": speed_rpm,
        "K101.VT1": turbine(1.1, 1.2),
        "K101.VT2": turbine(1.05, 1.0),
        "K101.VC1": compressor,
    }


def _variable_speed(day: Floats) -> dict[str, Floats]:
    shifts_rpm = np.array([9000.0, 7200, 8100, 6300, 8600, 9000, 6800])
    speed_rpm = np.where((day > 5) & (day < 5.5), 0.0, shifts_rpm[(day * 3).astype(int) % len(shifts_rpm)])
    unbalance = (speed_rpm / 9000) ** 2
    return {"C301.SPEED": speed_rpm, "C301.V1": 0.5 + 24 * unbalance, "C301.V2": 0.5 + 31 * unbalance}


def simulate(end_ns: int, seed: int = 1996) -> Iterator[list[dict[str, Any]]]:
    """Yield one message per train for each time step up to `end_ns`."""
    rows = DAYS * 86400 // INTERVAL_S
    day = np.arange(rows) * INTERVAL_S / 86400
    daily = 1 + 0.04 * np.sin(2 * np.pi * day)
    trains = {
        "K-101": _el_dorado(day),
        "P-201": {"P201.SPEED": np.full(rows, 5850.0), "P201.VM": 1.8 * daily, "P201.VP": 2.1 * daily},
        "C-301": _variable_speed(day),
        "G-401": {"G401.SPEED": np.full(rows, 3600.0), "G401.V1": 1.4 * daily, "G401.T1": 68 * daily},
    }
    random = np.random.default_rng(seed)
    for tags in trains.values():
        for tag, values in tags.items():
            noise = random.normal(0, 0.001 if tag.endswith("SPEED") else NOISE, rows)
            tags[tag] = np.round(values * (1 + noise), 3)
    for row in range(rows):
        time = iso(end_ns - (rows - 1 - row) * INTERVAL_S * NS_PER_S)
        messages: list[dict[str, Any]] = [
            {
                "train": train,
                "time": time,
                "values": {tag: float(values[row]) for tag, values in tags.items()},
            }
            for train, tags in trains.items()
        ]
        if row % WAVEFORM_EVERY == WAVEFORM_EVERY - 1:
            messages[0]["waveform"] = _waveform(messages[0]["values"], day[row] >= STEP_DAY, random)
        yield messages


def _waveform(values: dict[str, float], is_cracked: bool, random: np.random.Generator) -> dict[str, Any]:
    """Simulate a waveform. The paper has none, so its shape and its phase shift are invented."""
    turns = values["K101.SPEED"] / 60 * np.arange(512) / RATE_HZ + random.random()
    lag = np.radians(random.normal(95 if is_cracked else 60, 3))
    shape = np.cos(2 * np.pi * turns - lag) + (0.2 if is_cracked else 0.08) * np.cos(4 * np.pi * turns)
    samples = shape * values["K101.VT2"] / np.ptp(shape) + random.normal(0, 0.005, len(turns))
    pulses = np.interp(turns % 1, [0, 0.05, 0.15, 0.95, 1], [0.5, 1, 0, 0, 0.5])
    return {
        "rate_hz": RATE_HZ,
        "samples": {"K101.VT2": samples.round(4).tolist()},
        "tachometer": pulses.round(3).tolist(),
    }
