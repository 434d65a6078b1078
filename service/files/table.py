"""A file as named columns of raw cells, and how its heading is found among the first rows."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..errors import InputError, quoted, suggestion
from .dates import looks_like_time
from .numbers import looks_like_number
from .unit_words import is_unit, split_unit

CHUNK_CELLS = 500_000
SAMPLE_ROWS = 500


def folded(name: str) -> str:
    """A name without what people type differently: letter case, spacing and the kind of separator."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


@dataclass(frozen=True)
class Column:
    place: int
    header: str
    name: str  # the header without its unit
    unit: str
    sample: tuple[str, ...]  # some cells that are not empty

    @property
    def has_numbers(self) -> bool:
        return any(map(looks_like_number, self.sample))


@dataclass(frozen=True)
class Table:
    """`chunks` gives frames of cells, labelled by column place and by line number."""

    path: Path
    columns: list[Column]
    chunks: Callable[[], Iterator[pd.DataFrame]]
    separator: str = ""

    def find(self, name: str) -> Column | None:
        for spelling in (lambda text: text, folded):
            wanted = spelling(name)
            found = [each for each in self.columns if wanted in (spelling(each.header), spelling(each.name))]
            if len(found) > 1:
                raise InputError(
                    f"{self.path}: has {len(found)} columns named {quoted(name)}; rename all but one"
                )
            if found:
                return found[0]
        return None

    def require(self, name: str) -> Column:
        if column := self.find(name):
            return column
        hint = suggestion(name, (each.header for each in self.columns))
        raise InputError(f"{self.path}: has no column {quoted(name)}; {hint}")


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _is_data(row: Sequence[str]) -> bool:
    return any(looks_like_time(cell) or looks_like_number(cell) for cell in row)


def _is_names(row: Sequence[str]) -> bool:
    numbers = sum(map(looks_like_number, row))
    return _filled(row) >= 2 and not any(map(looks_like_time, row)) and numbers < _filled(row) / 2


def _is_units(row: Sequence[str]) -> bool:
    units = sum(is_unit(cell) or bool(re.fullmatch(r"[\[(].*[\])]|-|units?", cell, re.I)) for cell in row)
    return (units > 0 and units >= _filled(row) - 1) or units >= 0.7 * len(row) > 0


def find_heading(path: Path, rows: Sequence[Sequence[str]]) -> tuple[list[Column], int]:
    """The columns of a table whose first rows are given, and how many rows lie above its data."""
    widths = sorted(len(row) for row in rows if _is_data(row))
    if not widths:
        raise InputError(f"{path}: has no data rows; export the history again, with times and values")
    # Details of the export may stand above the table. They are narrower, or have no heading above them.
    width = widths[len(widths) // 2]
    filled = max(_filled(row) for row in rows if _is_data(row))
    above: list[int] = []
    for number, row in enumerate(rows):
        wide = len(row) >= width - 1
        if (above and _is_units(row)) or (_is_names(row) and wide and _filled(row) >= min(filled, width) / 2):
            above.append(number)
        elif above and _is_data(row):
            break
    else:
        raise InputError(
            f"{path}: has no row of column names above its data; add one, such as time,speed,VT1"
        )
    has_units = len(above) > 1 and _is_units(rows[above[-1]])
    headers, units = (rows[above[-2]], rows[above[-1]]) if has_units else (rows[above[-1]], ())
    data = rows[above[-1] + 1 :]
    columns = []
    for place, header in enumerate(headers):
        name, unit = split_unit(header)
        stated = units[place].strip("[]() -") if place < len(units) else ""
        sample = tuple(row[place] for row in data if place < len(row) and row[place])
        if header or sample:
            header = header or f"column {place + 1}"
            columns.append(Column(place, header, name or header, stated or unit, sample))
    return columns, above[-1] + 1
