"""Read waveform samples from text. Unlike a history, they need no heading, times or second column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa

from couplingwatch.service.common.errors import InputError, quoted

from .. import arrays
from ..delimited import BLANKS, Row, cell_at, find_separator, split_block, split_cells
from ..formats.heading import column_of, column_sample, is_value
from ..formats.source import Source, lines_of
from ..options import DecimalMark, Report
from ..table import SAMPLE_ROWS, Chunk, Column, Expected, Table
from ..unit_words import is_unit
from .clock import is_time
from .record import check_size

BODY_ROWS = 50  # the last of the first rows, which show what the data looks like

_STATEMENT = re.compile(r"[^\t;|,]*(: +|= *)[^\s;|,]|[^\t;|,]*:\d+(,\d+)? *\w*$")
_ONE_OR_TWO = re.compile(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?")


def open_samples(source: Source, decimal: DecimalMark | None) -> Table:
    """Open a text file of samples as a table."""
    lines = [line.rstrip("\r\n") for line in islice(source.lines(), SAMPLE_ROWS)]
    body = [line for line in lines if re.search(r"\d", line)][-BODY_ROWS:]
    separator = _separator(source, lines, body, decimal)
    rows = [_cells(line, separator) for line in lines]
    typical = [_cells(line, separator) for line in body]
    width = sorted(map(len, typical))[len(typical) // 2] if typical else 0
    check_size(source, width, 0, "write one column for each channel, and one row for each sample")
    places = [n for n in range(width) if sum(is_value(cell_at(row, n)) for row in typical) > len(typical) / 2]
    start = _start(rows, places)
    if start is None:
        raise InputError(f"{source.name}: has no rows of plain numbers; export the samples as a table")
    above = [_upper_cells(line, separator, width) for line in lines[:start] if line.strip()]
    names, units = _heading([row for row in above if separator != BLANKS or len(row) == width], places)
    width = max(width, len(names))
    columns = [_column(place, names, units, rows[start:]) for place in range(width)]

    def read(expected: Mapping[int, Expected], report: Report) -> Iterator[Chunk]:
        if len(rows[start]) > width:
            report.remark(f"The cells past column {width} of line {start + 1} are left out.")
        return _chunks(source, separator, start + 1, width, list(expected))

    between = " " if separator == BLANKS else "\t"
    title = "\n".join(between.join(row) for row in above if row is not names and row is not units)
    return Table(source.name, source.form("text"), columns, read, separator, title)


def _cells(line: str, separator: str) -> Row:
    cells = split_cells(line, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _upper_cells(line: str, separator: str, width: int) -> Row:
    """Split a line above the data. `Rate: 25,600 Hz` stays whole, as does the name of a single column."""
    if _STATEMENT.match(line) or (separator == BLANKS and width == 1):
        return [line.strip(' \t;|,"#%')]
    return _cells(line.lstrip("#% "), separator)


def _separator(source: Source, lines: list[str], body: list[str], decimal: DecimalMark | None) -> str:
    """Find the separator, and tell `12,5` as one number from two. A single column gives `BLANKS`."""

    def share_of_values(separator: str) -> float:
        cells = [cell for line in body for cell in _cells(line, separator)]
        return sum(map(is_value, cells)) / max(len(cells), 1)

    separator = max([find_separator(body) or BLANKS, BLANKS], key=share_of_values)
    if separator != "," or not all(_ONE_OR_TWO.fullmatch(line.strip()) for line in body):
        return separator
    # 12,5 is one number with a decimal comma, or two whole ones.
    if decimal:
        return BLANKS if decimal is DecimalMark.COMMA else ","
    if any(re.search(r",0\d|^\s*-0,", line) for line in lines if _ONE_OR_TWO.fullmatch(line.strip())):
        return BLANKS
    firsts = [line.partition(",")[0].strip() for line in body]
    counts = all(map(str.isdecimal, firsts)) and (np.diff(np.array(firsts, float)) > 0).all()
    if counts or any(re.fullmatch(r"\W*[^\W\d][^,:=]*,\W*[^\W\d][^,]*", line) for line in lines):
        return ","
    raise InputError(
        f"{source.name}: {quoted(body[-1])} may be one number or two; give --decimal comma or --decimal point"
    )


def _start(rows: Sequence[Row], places: Sequence[int]) -> int | None:
    """Find the first data row. A row with a bad cell counts as data, so that it is refused later."""
    whole = (n for n, row in enumerate(rows) if all(is_value(cell_at(row, place)) for place in places))
    start = next(whole, None) if places else None
    if start is None:
        return None
    numbering = [[str(n + first) for n in range(len(rows[start]))] for first in (0, 1)]
    following = [cell for row in rows[start + 1 : start + 9] for cell in row[1:]]
    if rows[start] in numbering and not all(cell.lstrip("-").isdecimal() for cell in following):
        return start + 1  # columns that are merely numbered
    while start and len(rows[start - 1]) > 1 and is_value(cell_at(rows[start - 1], places[0])):
        start -= 1
    return start


def _heading(above: Sequence[Row], places: Sequence[int]) -> tuple[Row, Row]:
    """Return the rows of names and of units, either of which may be empty."""
    wide = [
        row
        for row in above
        if len(row) > places[-1]
        and not any(is_value(row[place]) for place in places)
        and not re.search(r"[:=](\s|[\d.]+\b|$)|[\t;,] *\d", row[0])
    ]
    if len(wide) > 1:
        before, last = wide[-2:]
        has_units = sum(is_unit(cell.strip("[]()")) for cell in last) >= sum(map(bool, last)) / 2
        if has_units or (
            any(map(is_time, before)) and not any(is_time(column_of(0, c, ()).name) for c in last)
        ):
            return before, last
    return (wide[-1] if wide else []), []


def _column(place: int, names: Row, units: Row, data: Sequence[Row]) -> Column:
    column = column_of(place, cell_at(names, place), column_sample(data, place))
    return replace(column, unit=cell_at(units, place).strip("[]() -") or column.unit)


def _chunks(
    source: Source, separator: str, first_line: int, width: int, places: list[int]
) -> Iterator[Chunk]:
    """Yield the columns at `places`, and refuse over-long rows. Cells missing from a row's end are empty."""
    compute, done = arrays.compute(), 0
    for block in source.blocks():
        texts = lines_of(block)
        lines = np.arange(done + 1, (done := done + len(texts)) + 1)
        rows = split_block(texts, block, separator)
        cells = compute.utf8_trim_whitespace(rows.flatten())
        offsets = arrays.to_numpy(rows.offsets, np.int32, 0).astype(np.int64)
        starts, ends = offsets[:-1], offsets[1:]
        filled = np.append(0, np.cumsum(arrays.filled(cells)))
        is_long = (filled[ends] > filled[np.minimum(starts + width, ends)]) & (lines > first_line)
        if is_long.any():
            raise InputError(
                f"{source.name}, line {lines[is_long.argmax()]}: has more than {width} cells, so its columns "
                "may have shifted; mend that line, or cut the file before it"
            )
        kept = (filled[ends] > filled[starts]) & (lines >= first_line)
        if kept.any():
            padded = pa.concat_arrays([cells, arrays.text_cells([""])])
            picks = {n: np.where(starts + n < ends, starts + n, len(cells))[kept] for n in places}
            yield Chunk(lines[kept], {n: arrays.take(padded, pick) for n, pick in picks.items()})
