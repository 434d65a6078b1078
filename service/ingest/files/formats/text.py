"""Read CSV and similar text. Arrow parses tidy blocks of lines, and other blocks are read line by line."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from couplingwatch.service.common.errors import InputError

from .. import arrays
from ..delimited import BLANKS, csv_rows, find_separator, split_cells
from ..limits import LONGEST_LINE_BYTES
from ..options import DecimalMark, Report
from ..table import SAMPLE_ROWS, Chunk, Expected, Table
from ..times.dates import looks_like_date
from .heading import find_heading
from .rows import NumberedRow, chunks_of, within_heading
from .source import HEAD_BYTES, Source, lines_of

_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", BLANKS: "blanks"}
_TIME_TYPES = {"utc time": pa.timestamp("ns", "UTC"), "local time": pa.timestamp("ns")}
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def open_text(source: Source) -> Table:
    return _TextTable(source).table()


class _TextTable:
    """A delimited text file whose separator and heading are found from its first lines."""

    def __init__(self, source: Source) -> None:
        self._source = source
        lines = list(_first_lines(source))
        declared = re.fullmatch(r'"?sep=([\t;|,])"?[\s;,]*', lines[0] if lines else "", re.IGNORECASE)
        separator = declared[1] if declared else find_separator(lines)
        if separator is None:
            raise InputError(
                f"{source.name}: is not a table of two or more columns; it needs a column of times and one "
                "of values, separated by commas, semicolons or tabs"
            )
        self._separator = separator
        start = int(bool(declared))
        rows = list(self._rows(lines[start:], start + 1, is_partial=len(lines) >= SAMPLE_ROWS))
        self._heading = find_heading(source.name, [row for _, row in rows])
        self._first_line = rows[self._heading.rows][0]
        widths = [len(row) for _, row in rows[self._heading.rows :] if any(row)]
        self._usual_width = max(max(set(widths), key=widths.count), self._heading.width)

    def table(self) -> Table:
        source, heading = self._source, self._heading
        form = source.form(f"text with {_SEPARATOR_NAMES[self._separator]}")
        return Table(source.name, form, heading.columns, self._read, self._separator, heading.title)

    def _read(self, expected: Mapping[int, Expected], report: Report) -> Iterator[Chunk]:
        line = self._first_line
        for block in self._blocks():
            if cells := self._parse_block(block, expected):
                chunk = Chunk(np.arange(line, line + len(next(iter(cells.values())))), cells)
                yield chunk
                line += len(chunk)
            else:
                lines = lines_of(block)
                last_line = None if lines[-1].endswith(("\n", "\r")) else line + len(lines) - 1
                rows = self._complete_rows(self._rows(lines, line), last_line, report)
                yield from chunks_of(within_heading(rows, self._heading, self._where, report), expected)
                line += len(lines)

    @property
    def _where(self) -> str:
        return f"{self._source.name}, line"

    def _blocks(self) -> Iterator[bytes]:
        """Yield blocks of lines from the first data row on, never cut inside a quoted cell."""
        to_skip, held = self._first_line - 1, b""
        for block in self._source.blocks():
            start = 0
            while to_skip and (line := _LINE.match(block, start)):
                start, to_skip = line.end(), to_skip - 1
            held += block[start:]
            is_open = b'"' in held and held.count(b'"') % 2 and len(held) < 2 * LONGEST_LINE_BYTES
            if held and not is_open:
                yield held
                held = b""
        if held:
            yield held

    def _parse_block(self, block: bytes, expected: Mapping[int, Expected]) -> dict[int, arrays.Cells] | None:
        """Parse a block with the expected types, or else as text. Return None if it is untidy."""
        if self._separator == BLANKS:
            return None
        return self._parse(block, expected) or self._parse(block, dict.fromkeys(expected, "text"))

    def _parse(self, block: bytes, expected: Mapping[int, Expected]) -> dict[int, arrays.Cells] | None:
        """Parse a block with Arrow. Return None if any row has an unusual width or an unexpected cell."""
        has_quotes = b'"' in block
        if has_quotes and (block.count(b'"') % 2 or b' "' in block):
            return None
        mark = next((each for each in expected.values() if isinstance(each, DecimalMark)), None)
        types = {str(place): pa.string() for place in range(self._heading.width, self._usual_width)}
        beyond = list(types)
        for place, kind in expected.items():
            types[str(place)] = pa.float64() if kind is mark else _TIME_TYPES.get(kind, pa.string())
        try:
            parsed = pyarrow.csv.read_csv(
                pa.py_buffer(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=len(block) + 1,
                    column_names=list(map(str, range(self._usual_width))),
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self._separator, quote_char=has_quotes and '"', ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=types,
                    null_values=[""],
                    decimal_point="," if mark is DecimalMark.COMMA else ".",
                    include_columns=list(types),
                ),
            )
        except pa.ArrowInvalid:
            return None
        cells = {name: _trimmed(parsed[name]) for name in types}
        if any(arrays.filled(cells[name]).any() for name in beyond):
            return None
        if has_quotes and parsed.num_rows != len(block.splitlines()):
            return None
        return {place: cells[str(place)] for place in expected}

    def _rows(self, lines: list[str], first_line: int, *, is_partial: bool = False) -> Iterator[NumberedRow]:
        """Split lines into numbered rows. With `is_partial`, the last line may end inside a quoted cell."""
        if self._separator == BLANKS:
            for line, text in enumerate(lines, first_line):
                yield line, split_cells(text, BLANKS) if text.strip("-=+| \t\r\n") else []
            return
        # The extra line reveals an unclosed quotation mark, because the open cell then includes it.
        reader = csv_rows(chain(lines, ["\n"]), self._separator)
        done = 0
        with suppress(csv.Error):
            while done < len(lines):
                row = next(reader)
                is_open, spans_lines = reader.line_num > len(lines), reader.line_num > done + 1
                if (spans_lines and any(map(self._holds_rows, row))) or (is_open and not is_partial):
                    break
                if not is_open:
                    yield first_line + done, [cell.strip() for cell in row]
                done = reader.line_num
        if done < len(lines):
            raise InputError(
                f"{self._where} {first_line + done}: a quotation mark is never closed, or a cell is far too "
                "long; mend or remove that line"
            )

    def _holds_rows(self, cell: str) -> bool:
        """Tell whether a cell contains data rows, as it does after a stray quotation mark."""
        below = [line.split(self._separator) for line in cell.splitlines()[1:] if self._separator in line]
        return any(looks_like_date(part) or re.match(r" *\d{5}", part) for parts in below for part in parts)

    def _complete_rows(
        self, rows: Iterable[NumberedRow], last_line: int | None, report: Report
    ) -> Iterator[NumberedRow]:
        """Drop rows that are empty or cut off. `last_line` numbers a final line that has no line end."""
        for line, row in rows:
            place = f"{self._where} {line}"
            if len(row) >= self._heading.width:
                yield line, row
            elif not any(row):
                continue
            elif line == last_line or self._separator == BLANKS:
                report.skip_row("with too few cells, as if cut off", place)
            else:
                report.tally("read", 1, "row", "with too few cells as if the last ones were empty", place)
                yield line, row


def _first_lines(source: Source) -> Iterator[str]:
    """Yield enough non-empty lines to find the heading, or fewer if the table is very wide."""
    filled = size_bytes = 0
    lines = (match[0] for block in source.blocks() for match in _LINE.finditer(block))
    for line in islice(lines, 100 * SAMPLE_ROWS):
        yield line.decode()
        filled, size_bytes = filled + bool(line.strip(b" ,;|\t\r\n")), size_bytes + len(line)
        if filled >= SAMPLE_ROWS or size_bytes > (HEAD_BYTES if filled > 20 else 8 * HEAD_BYTES):
            return


def _trimmed(column: pa.ChunkedArray) -> arrays.Cells:
    cells = column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks)
    return arrays.compute().utf8_trim_whitespace(cells) if arrays.is_text(cells) else cells
