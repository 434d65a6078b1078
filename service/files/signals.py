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
    width = Counter(len(row) for row in rows if any(map(looks_like_number, row))).most_common(1)
    data = [n for n, row in enumerate(rows) if width and len(row) == width[0][0]]
    # Columns of remarks or dates are left out.
    places = [
        place
        for place in range(width[0][0] if width else 0)
        if sum(looks_like_number(rows[n][place]) for n in data) > len(data) / 2
    ]
    if not places:
        raise InputError(
            f"{path}: has no rows of plain numbers; export the samples, with times in seconds if any"
        )
    start, names, units = _heading(rows, width[0][0], places)
    mark = decimal or proven_mark(cell for row in rows[start:] for cell in row) or DecimalMark.POINT
    cells = {
        number: [row[place] if place < len(row) else "" for place in places]
        for number, line in enumerate(lines[start:], start + 1)
        if any(row := _cells(line, separator))
    }
    frame = pd.DataFrame.from_dict(cells, orient="index", dtype=object, columns=places)
    signals = []
    for place in places:
        name, unit = split_unit(names[place]) if names else ("", "")
        values = to_numbers(frame[place], mark)
        if np.isnan(values).any():
            line = frame.index[int(np.isnan(values).argmax())]
            raise InputError(
                f"{path}, line {line}: {quoted(frame[place][line])} is not a number, and "
                "a waveform can have no gaps; "
                "mend that line, or cut the file before it"
            )
        signals.append(Signal(name, units[place].strip("[]()") if units else unit, values))
    return signals


def _heading(rows: list[list[str]], width: int, places: list[int]) -> tuple[int, list[str], list[str]]:
    """The first row of data, and the rows of names and of units above it, if any."""

    def numbers(row: list[str]) -> int:
        return sum(looks_like_number(row[place]) for place in places if place < len(row))

    whole = max(range(len(rows)), key=lambda n: numbers(rows[n]))
    above = [n for n in range(whole) if len(rows[n]) >= width and not numbers(rows[n])]
    if not above:  # a first row with one bad cell is still data
        return (
            next(n for n, row in enumerate(rows) if numbers(row) >= max(numbers(rows[whole]) - 1, 1)),
            [],
            [],
        )
    last, before = rows[above[-1]], rows[above[-2]] if len(above) > 1 else []
    has_units = before and (
        sum(is_unit(cell.strip("[]()")) for cell in last) >= width / 2
        or (
            any(_TIME_NAME.match(words_of(cell)) for cell in before)
            and not any(_TIME_NAME.match(words_of(cell)) for cell in last)
        )
    )
    return above[-1] + 1, before if has_units else last, last if has_units else []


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
