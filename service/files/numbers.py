"""Cells to numbers. What is not plainly a number is a gap, and never a zero."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..readings.batch import Floats
from .options import DecimalMark

_GROUP_SPACES = " '\u2019\u00a0\u202f"


def _number(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group}{_GROUP_SPACES}]\d{{3}})+|\d+)"
    return re.compile(rf"[-+\u2212]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {DecimalMark.POINT: _number(".", ","), DecimalMark.COMMA: _number(",", ".")}
_TO_PLAIN = {
    DecimalMark.POINT: str.maketrans("\u2212", "-", "," + _GROUP_SPACES),
    DecimalMark.COMMA: str.maketrans("\u2212,", "-.", "." + _GROUP_SPACES),
}


def _marks(cell: str) -> list[DecimalMark]:
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]


def looks_like_number(cell: str) -> bool:
    return bool(_marks(cell))


def has_comma_number(cells: Iterable[str]) -> bool:
    return any("," in cell and looks_like_number(cell) for cell in cells)


def proven_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that most of the cells which can be read in only one way have."""
    proofs = [marks[0] for cell in cells if len(marks := _marks(cell)) == 1]
    return max(DecimalMark, key=proofs.count) if proofs else None


def first_ambiguous(cells: Sequence[str], marks: str) -> str | None:
    """A cell such as `1,234`, whose value depends on what one of `marks` means."""
    return next((cell for cell in cells if any(m in cell for m in marks) and len(_marks(cell)) == 2), None)


def to_numbers(cells: "pd.Series", mark: DecimalMark) -> Floats:
    """NaN for cells that are empty, infinite or not numbers."""
    if cells.dtype.kind in "fiu":
        values = cells.to_numpy(float, na_value=np.nan)
    else:
        pattern, plain = _PATTERNS[mark], _TO_PLAIN[mark]

        def number(cell: object) -> float:
            if isinstance(cell, str):
                return float(text.translate(plain)) if pattern.fullmatch(text := cell.strip()) else np.nan
            return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else np.nan

        values = np.fromiter(map(number, cells.tolist()), float, len(cells))
    return np.where(np.isfinite(values), values, np.nan)
