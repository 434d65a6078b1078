"""Checks the blocks of waveform samples in messages, and packs them for storage."""

import math
from typing import Any

import msgspec
import numpy as np

from couplingwatch.detectors.waveforms.features import FEWEST_SAMPLES
from couplingwatch.service.common.errors import quoted, suggestion
from couplingwatch.service.config.plant.machine.train import Train

from .batch import Floats
from .quality import FASTEST

MOST_SAMPLES = 2**20  # of each channel
MOST_CHANNELS = 256
MOST_HINTS = 20  # per message, because each suggestion needs a search
SAMPLE = np.dtype("<f4")
SHAPE = '"waveform": {"rate_hz": 5120, "samples": {"K101.VT1": [0.1, 0.3]}}'
_KEYS = ("rate_hz", "samples", "tachometer", "speed_rpm")


class Waveform(msgspec.Struct, frozen=True):
    """Samples taken together, as little-endian 32-bit floats in the units of the plant file."""

    time_ns: int
    rate_hz: float
    samples: dict[str, bytes]
    tachometer: bytes | None = None
    speed_hz: float | None = None

    def arrays(self) -> tuple[Floats, Floats | None]:
        """Return `samples[channel, sample]` and the tachometer signal as arrays."""
        samples = np.array([np.frombuffer(each, SAMPLE) for each in self.samples.values()], float)
        tachometer = None if self.tachometer is None else np.frombuffer(self.tachometer, SAMPLE).astype(float)
        return samples, tachometer


def read_waveform(train: Train, time_ns: int, given: Any, reasons: list[str]) -> tuple[Waveform | None, int]:
    """Return the usable part of a message's `waveform`, and the number of refused channels."""
    try:
        rate_hz, speed_hz = _rate_and_speed(train, given, hints=len(reasons) < MOST_HINTS)
    except ValueError as error:
        reasons.append(str(error))
        return None, 1
    known = [each.tag for each in train.channels if each.waveform]
    named = [
        *given["samples"].items(),
        *([(None, given["tachometer"])] if given.get("tachometer") is not None else []),
    ]
    if len(named) > MOST_CHANNELS:
        reasons.append(f"a waveform has {len(named):,} channels; send at most {MOST_CHANNELS} in a block")
        return None, len(named)
    taken: dict[str | None, bytes] = {}
    for tag, values in named:
        try:
            if tag is not None and tag not in known:
                hint = f", or {suggestion(str(tag), known)}" if known and len(reasons) < MOST_HINTS else ""
                raise ValueError(f"takes no waveform; set waveform = true on its channel{hint}")
            samples = _samples(values)
            if taken and len(samples) != len(next(iter(taken.values()))):
                raise ValueError("has another number of samples than the first channel; send it apart")
            taken[tag] = samples
        except ValueError as error:
            reasons.append(f"{'the tachometer' if tag is None else quoted(tag)} {error}")
    refused, tachometer = len(named) - len(taken), taken.pop(None, None)
    channels = {tag: samples for tag, samples in taken.items() if tag is not None}
    return (Waveform(time_ns, rate_hz, channels, tachometer, speed_hz) if channels else None), refused


def _rate_and_speed(train: Train, given: Any, *, hints: bool) -> tuple[float, float | None]:
    if not isinstance(given, dict) or not isinstance(given.get("samples"), dict) or not given["samples"]:
        raise ValueError(f"a waveform needs its samples, as in {SHAPE}")
    for key in given.keys() - set(_KEYS):
        raise ValueError(
            f"a waveform has no key {quoted(key)}; {suggestion(str(key), _KEYS) if hints else SHAPE}"
        )
    rate_hz, speed_rpm = given.get("rate_hz", ""), given.get("speed_rpm")
    if type(rate_hz) not in (int, float) or not 1 <= rate_hz <= 1e8:
        raise ValueError("a waveform needs rate_hz, a number of samples a second")
    if speed_rpm is None:
        return float(rate_hz), None
    if type(speed_rpm) not in (int, float) or not 0 <= speed_rpm <= 60 * FASTEST * train.rated_speed_hz:
        raise ValueError(f"speed_rpm must lie between 0 and {FASTEST:g} times rated, not {quoted(speed_rpm)}")
    return float(rate_hz), speed_rpm / 60


def _samples(values: Any) -> bytes:
    if isinstance(values, bytes | list):
        count = len(values) // SAMPLE.itemsize if isinstance(values, bytes) else len(values)
        if not FEWEST_SAMPLES <= count <= MOST_SAMPLES:
            raise ValueError(f"has {count:,} samples; send {FEWEST_SAMPLES} to {MOST_SAMPLES:,}")
    try:
        with np.errstate(over="ignore"):
            if isinstance(values, bytes):
                samples = np.frombuffer(values, SAMPLE)
            else:
                samples = np.array(msgspec.convert(values, list[float]), SAMPLE)
    except (ValueError, msgspec.ValidationError):
        raise ValueError("must be a list of numbers, or in MessagePack the bytes of 32-bit floats") from None
    if not math.isfinite(peak := float(np.abs(samples).max())) or peak > 1e12:
        raise ValueError("has a sample that is not a finite measurement; leave that block out")
    return samples.tobytes()
