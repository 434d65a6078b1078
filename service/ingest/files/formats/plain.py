"""A compiled parser for the commonest large file: ISO times and plain decimals, and nothing else.

It is several times as fast as Arrow and gives the same bits. It declines a block at the first surprise.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from couplingwatch.detectors.compiled import compiled, entry_point

from ...readings.batch import Floats, Times
from .. import arrays
from ..arrays import Cells, Indexes
from ..options import DecimalMark
from ..table import Expected

Bytes = NDArray[np.uint8]

DECLINED = -1
UNUSED, TIME, EMPTY = -1, -2, -3  # what a column is, unless it has a row among the values
MOST_DIGITS = 15  # so that digits and power of ten are exact, and their quotient is rounded correctly

_LINE_FEED, _RETURN, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _COLON, _BLANK, _T, _Z = b'\n\r"+-.0: TZ'
_TENS = 10.0 ** np.arange(MOST_DIGITS + 1)
_YEARS = (1970, 2200)
_MONTH_STARTS = np.arange(f"{_YEARS[0]}-01", f"{_YEARS[1]}-02", dtype="M8[M]").astype("M8[D]").astype("i8")


def parse_plain(
    block: bytes, separator: str, named: int, width: int, expected: Mapping[int, Expected]
) -> dict[int, Cells] | None:
    """Each line has `width` cells, of which those after the first `named` are empty."""
    numbers = [place for place, kind in expected.items() if isinstance(kind, DecimalMark)]
    marks, others = {expected[place] for place in numbers}, list(expected.keys() - numbers)
    if len(marks) != 1 or len(others) != 1 or expected[others[0]] == "text" or not block.endswith(b"\n"):
        return None
    point, is_utc = "," if DecimalMark.COMMA in marks else ".", expected[others[0]] == "utc time"
    roles = np.full(width, UNUSED)
    roles[numbers], roles[others], roles[named:] = np.arange(len(numbers)), TIME, EMPTY
    data = np.frombuffer(block, np.uint8)
    rows = np.count_nonzero(data == _LINE_FEED)
    if point == separator or rows * width > len(data):
        return None
    time_ns, values = np.empty(rows, np.int64), np.empty((len(numbers), rows))
    if not _parse(data, ord(separator), ord(point), is_utc, roles, time_ns, values):
        return None
    cells = dict(zip(numbers, map(arrays.float_cells, values), strict=True))
    return cells | {others[0]: arrays.time_cells(time_ns, is_utc=is_utc)}


@compiled
def _byte(data: Bytes, at: int) -> int:
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]  # unsigned, so never from the end


@compiled
def _two_digits(data: Bytes, at: int) -> int:
    """Far too large for any part of a time, if they are none."""
    tens, ones = _byte(data, at) - _ZERO, _byte(data, at + 1) - _ZERO
    return 10 * tens + ones if 0 <= tens <= 9 and 0 <= ones <= 9 else 10_000


@compiled
def _digits(data: Bytes, at: int, number: int) -> tuple[int, int]:
    """Like the parsers below, it returns where it stopped and what it read. The last line feed stops it."""
    while _ZERO <= _byte(data, at) <= _ZERO + 9:
        at, number = at + 1, 10 * number + _byte(data, at) - _ZERO
    return at, number


@compiled
def _decimal(data: Bytes, start: int, point: int) -> tuple[int, int, int]:
    """The digits as a whole number, and how many are decimals: `DECLINED` for an empty cell."""
    first = start + (_byte(data, start) == _MINUS)
    at, number = _digits(data, first, 0)
    whole, decimals = at - first, 0
    if _byte(data, at) == point:
        end, number = _digits(data, at + 1, number)
        at, decimals = end, end - at - 1
    if at == start:
        return at, 0, DECLINED
    return at if 0 < whole + decimals <= MOST_DIGITS else DECLINED, number, decimals


@compiled
def _time(data: Bytes, at: int, is_utc: bool) -> tuple[int, int]:
    """`2026-02-19T08:00:00`, then any fraction and any offset."""
    if at + 19 >= len(data):
        return DECLINED, 0
    year = 100 * _two_digits(data, at) + _two_digits(data, at + 2)
    month, day = _two_digits(data, at + 5), _two_digits(data, at + 8)
    hour, minute, second = _two_digits(data, at + 11), _two_digits(data, at + 14), _two_digits(data, at + 17)
    has_marks = (
        _byte(data, at + 4) == _byte(data, at + 7) == _MINUS
        and _byte(data, at + 10) in (_T, _BLANK)
        and _byte(data, at + 13) == _byte(data, at + 16) == _COLON
    )
    if not (has_marks and _YEARS[0] <= year < _YEARS[1] and 1 <= month <= 12):
        return DECLINED, 0
    months = 12 * (year - _YEARS[0]) + month - 1
    days = _MONTH_STARTS[months] + day - 1
    if day < 1 or days >= _MONTH_STARTS[months + 1] or hour > 23 or minute > 59 or second > 59:
        return DECLINED, 0
    at, time_ns = at + 19, (((24 * days + hour) * 60 + minute) * 60 + second) * 10**9
    if _byte(data, at) == _POINT:
        end, fraction = _digits(data, at + 1, 0)
        if not 1 <= end - at - 1 <= 9:
            return DECLINED, 0
        at, time_ns = end, time_ns + fraction * 10 ** (10 - (end - at))
    at, offset_minutes = _offset(data, at) if is_utc else (at, 0)
    return at, time_ns - offset_minutes * 60 * 10**9


@compiled
def _offset(data: Bytes, at: int) -> tuple[int, int]:
    sign = _byte(data, at)
    if sign == _Z:
        return at + 1, 0
    if sign not in (_PLUS, _MINUS) or at + 6 >= len(data) or _byte(data, at + 3) != _COLON:
        return DECLINED, 0
    hours, minutes = _two_digits(data, at + 1), _two_digits(data, at + 4)
    return at + 6 if hours < 24 and minutes < 60 else DECLINED, (60 * hours + minutes) * (
        1 if sign == _PLUS else -1
    )


@compiled
def _unused(data: Bytes, at: int, separator: int) -> int:
    while _byte(data, at) not in (separator, _LINE_FEED, _RETURN, _QUOTE):
        at += 1
    return at


@partial(entry_point, _nrt=False)  # counting references to the arrays would take most of the time
def _parse(
    data: Bytes, separator: int, point: int, is_utc: bool, roles: Indexes, time_ns: Times, values: Floats
) -> bool:
    at, last = 0, len(roles) - 1
    for row in range(len(time_ns)):
        for place in range(last + 1):
            role = roles[place]
            if role >= 0:
                sign = -1.0 if _byte(data, at) == _MINUS else 1.0
                at, number, decimals = _decimal(data, at, point)
                if at != DECLINED:
                    values[role, row] = np.nan if decimals == DECLINED else sign * number / _TENS[decimals]
            elif role == TIME:
                at, time_ns[row] = _time(data, at, is_utc)
            elif role == UNUSED:
                at = _unused(data, at, separator)
            if at == DECLINED:
                return False
            at += place == last and _byte(data, at) == _RETURN
            if _byte(data, at) != (_LINE_FEED if place == last else separator):
                return False
            at += 1
    return True
