"""CSV and its kin. A block of lines is parsed at once if it can be; only an untidy one goes line by line."""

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
from ..delimited import BLANKS, find_separator, split_cells
from ..limits import LONGEST_LINE_BYTES
from ..options import DecimalMark, Report
from ..table import SAMPLE_ROWS, Chunk, Expected, Table
from ..times.dates import looks_like_date
from .heading import find_heading
from .rows import NumberedRow, chunks_of, within_heading
from .source import HEAD_BYTES, Source, lines_of

COMPILED_FROM_BYTES = 8 * 2**20  # a smaller file is read before numba has started

_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", BLANKS: "blanks"}
_TIME_TYPES = {"utc time": pa.timestamp("ns", "UTC"), "local time": pa.timestamp("ns")}
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def open_text(source: Source) -> Table:
    return _TextTable(source).table()


class _TextTable:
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
        rows = list(self._rows(lines[start:], start + 1, may_go_on=len(lines) >= SAMPLE_ROWS))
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
            if cells := self._at_once(block, expected):
                chunk = Chunk(np.arange(line, line + len(next(iter(cells.values())))), cells)
                yield chunk
                line += len(chunk)
            else:
                lines = lines_of(block)
                last_line = None if lines[-1].endswith(("\n", "\r")) else line + len(lines) - 1
                rows = self._whole(self._rows(lines, line), last_line, report)
                yield from chunks_of(within_heading(rows, self._heading, self._where, report), expected)
                line += len(lines)

    @property
    def _where(self) -> str:
        return f"{self._source.name}, line"

    def _blocks(self) -> Iterator[bytes]:
        """From the first row of data on, and never cut within a cell in quotes."""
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

    def _at_once(self, block: bytes, expected: Mapping[int, Expected]) -> dict[int, arrays.Cells] | None:
        if self._separator == BLANKS:
            return None
        if self._source.size_bytes >= COMPILED_FROM_BYTES and "text" not in expected.values():
            from .plain import parse_plain

            if cells := parse_plain(block, self._separator, self._heading.width, self._usual_width, expected):
                return cells
        return self._parse(block, expected) or self._parse(block, dict.fromkeys(expected, "text"))

    def _parse(self, block: bytes, expected: Mapping[int, Expected]) -> dict[int, arrays.Cells] | None:
        """None unless each line is one row of the usual width, and each cell is what was expected."""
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

    def _rows(self, lines: list[str], first_line: int, *, may_go_on: bool = False) -> Iterator[NumberedRow]:
        """If the file `may_go_on`, the lines may end within a cell in quotes."""
        if self._separator == BLANKS:
            for line, text in enumerate(lines, first_line):
                yield line, split_cells(text, BLANKS) if text.strip("-=+| \t\r\n") else []
            return
        # A quotation mark that is still open at the end takes the added line in.
        reader = csv.reader(chain(lines, ["\n"]), delimiter=self._separator, skipinitialspace=True)
        done = 0
        with suppress(csv.Error):
            while done < len(lines):
                row = next(reader)
                is_open, spans_lines = reader.line_num > len(lines), reader.line_num > done + 1
                if (spans_lines and any(map(self._holds_rows, row))) or (is_open and not may_go_on):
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
        """Whether a stray quotation mark has swallowed the rows below it."""
        below = [line.split(self._separator) for line in cell.splitlines()[1:] if self._separator in line]
        return any(looks_like_date(part) or re.match(r" *\d{5}", part) for parts in below for part in parts)

    def _whole(
        self, rows: Iterable[NumberedRow], last_line: int | None, report: Report
    ) -> Iterator[NumberedRow]:
        """`last_line` is one without a line end."""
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
    """Enough that are not empty, but fewer of a very wide table."""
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
