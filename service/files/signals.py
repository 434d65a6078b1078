"""Waveform files: text tables, with or without a heading or a time column, and WAV."""

import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, quoted
from ..readings.batch import Floats
from ..text import decode, read_head
from .delimited import SEPARATORS, split_cells
from .numbers import looks_like_number, proven_mark, to_numbers
from .options import DecimalMark
from .roles import words_of
from .unit_words import is_unit, split_unit

LARGEST_FILE_BYTES = 256 * 2**20
SAMPLE_LINES = 200
UNEVEN = 0.25  # of the interval; times are often rounded, but a lost sample is a whole one

_TIME_NAME = re.compile(r"^(t|time|timestamp|seconds?|secs?|zeit|temps|tiempo|tempo|tijd)( (s|sec|ms|us))?$")
_COUNTER_NAME = re.compile(r"^(n|i|index|samples?|no|nr|row)$")
_TIME_UNITS_S = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6}


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str
    samples: Floats


@dataclass(frozen=True)
class Signals:
    signals: list[Signal]
    rate_hz: float | None  # None if the file does not say


def read_signals(path: Path, decimal: DecimalMark | None = None) -> Signals:
    data = read_head(path, LARGEST_FILE_BYTES + 1)
    if len(data) > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: is over {LARGEST_FILE_BYTES // 2**20} MB; cut out the part of interest")
    if data[:4] in (b"RIFF", b"RIFX", b"RF64"):
        return _read_wav(path, data)
    text = decode(data)
    if "\0" in text[:2000]:
        raise InputError(f"{path}: is neither a text table nor a WAV file; export it as one of those")
    return _without_clock(path, _read_table(path, text, decimal))


def _read_wav(path: Path, data: bytes) -> Signals:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(action="ignore", category=wavfile.WavFileWarning):
            rate_hz, stored = wavfile.read(io.BytesIO(data))
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(f"{path}: cannot be read as WAV ({error}); export it again") from None
    full_scale = 2.0 ** (8 * stored.itemsize - 1) if stored.dtype.kind in "iu" else 1.0
    columns = np.atleast_2d(stored.T).astype(float) / full_scale
    if not np.isfinite(columns).all():
        raise InputError(f"{path}: has samples that are not finite; export it again")
    return Signals([Signal(f"channel {n}", "", each) for n, each in enumerate(columns, 1)], float(rate_hz))


def _read_table(path: Path, text: str, decimal: DecimalMark | None) -> list[Signal]:
    lines = text.rstrip().split("\n")
    separator = _separator([line for line in lines[:SAMPLE_LINES] if line.strip()])
    rows = [_cells(line, separator) for line in lines[:SAMPLE_LINES]]
    numeric = [n for n, row in enumerate(rows) if row and all(map(looks_like_number, row))]
    if not numeric:
        raise InputError(
            f"{path}: has no rows of plain numbers; export the samples, with times in seconds if any"
        )
    width = Counter(len(rows[n]) for n in numeric).most_common(1)[0][0]
    heading = [
        row for row in rows[: numeric[0]] if len(row) >= width and not any(map(looks_like_number, row))
    ]
    has_units = len(heading) > 1 and sum(is_unit(cell.strip("[]()")) for cell in heading[-1]) >= width / 2
    names = heading[-1 - has_units] if heading else []
    # A first row with a bad cell is still data.
    start = (
        rows.index(heading[-1]) + 1
        if heading
        else next(
            n
            for n, row in enumerate(rows)
            if sum(map(looks_like_number, row)) >= width - 1 and len(row) >= width
        )
    )
    mark = decimal or proven_mark(cell for n in numeric for cell in rows[n]) or DecimalMark.POINT
    cells = {
        number: [*row, *[""] * width][:width]
        for number, line in enumerate(lines[start:], start + 1)
        if any(row := _cells(line, separator))
    }
    frame = pd.DataFrame.from_dict(cells, orient="index", dtype=object)
    signals = []
    for place in range(width):
        name, unit = split_unit(names[place]) if names else ("", "")
        values = to_numbers(frame[place], mark)
        if np.isnan(values).any():
            line = frame.index[int(np.isnan(values).argmax())]
            raise InputError(
                f"{path}, line {line}: {quoted(frame[place][line])} is not a number, and "
                "a waveform can have no gaps; "
                "mend that line, or cut the file before it"
            )
        signals.append(Signal(name, heading[-1][place].strip("[]()") if has_units else unit, values))
    return signals


def _cells(line: str, separator: str) -> list[str]:
    cells = (
        line.split()
        if separator == " "
        else split_cells(line, separator)
        if '"' in line
        else [cell.strip() for cell in line.split(separator)]
    )
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str:
    """A space stands for any run of blanks, and also serves a single column."""
    return next((each for each in SEPARATORS if sum(each in line for line in lines) > len(lines) / 2), " ")


def _without_clock(path: Path, signals: list[Signal]) -> Signals:
    """Take the sample rate from a time column, and drop that and any counter."""
    rate_hz = None
    kept: list[Signal] = []
    if _starts_with_wall_clock(signals):
        hour, minute, second, micro = (each.samples for each in signals[:4])
        signals = [Signal("time", "s", (hour * 60 + minute) * 60 + second + micro * 1e-6), *signals[4:]]
    for place, signal in enumerate(signals):
        words, steps = words_of(signal.name), np.diff(signal.samples)
        counts = len(steps) > 0 and bool((steps == 1).all())
        rises = (
            place == 0
            and not signal.name
            and len(signals) > 1
            and (steps >= 0).mean() > 0.999
            and steps.any()
        )
        if (named := _TIME_NAME.match(words)) or (rises and not counts):
            unit = words_of(signal.unit) or (named and named[3]) or ""
            rate_hz = _rate_hz(path, signal.samples, unit)
        elif not (_COUNTER_NAME.match(words) or counts):
            kept.append(Signal(signal.name or f"channel {len(kept) + 1}", signal.unit, signal.samples))
    return Signals(kept, rate_hz)


def _starts_with_wall_clock(signals: list[Signal]) -> bool:
    """Hour, minute, second and microsecond, as some recorders write them."""
    if len(signals) < 5 or any(each.name for each in signals):
        return False
    return all(
        (each.samples == np.round(each.samples)).all()
        and each.samples.min() >= 0
        and each.samples.max() < limit
        for each, limit in zip(signals, (24, 60, 61, 1e6 + 1), strict=False)
    ) and bool(np.ptp(signals[0].samples) <= 1 < np.ptp(signals[3].samples))


def _rate_hz(path: Path, times: Floats, unit: str) -> float | None:
    """None if the times are too uneven to tell."""
    if unit not in _TIME_UNITS_S:
        raise InputError(f"{path}: the time column is in {quoted(unit)}; give it in s, ms or us")
    count = np.arange(len(times)) - (len(times) - 1) / 2
    interval = float(count @ (times - times.mean()) / (count @ count)) if len(times) > 1 else 0.0
    if interval <= 0 or np.abs(times - times.mean() - interval * count).max() > UNEVEN * interval:
        return None
    return 1 / (interval * _TIME_UNITS_S[unit])
