"""Read CSV and similar text. Arrow parses tidy blocks of lines, and other blocks are read line by line."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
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
from .heading import Heading, find_heading
from .preamble import tag_list, without_dataset_markers
from .rows import NumberedRow, chunks_of, second_table
from .source import HEAD_BYTES, Source, lines_of

# It takes rows, and the number of a final line that has no line end, and returns the rows to keep.
RowCheck = Callable[[Iterable[NumberedRow], int | None], Iterable[NumberedRow]]

THREAD_BYTES = 2**18  # the piece of a large block that one thread parses

_SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", BLANKS: "blanks"}
_TIME_TYPES = {"utc time": pa.timestamp("ns", "UTC"), "local time": pa.timestamp("ns")}
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def open_text(source: Source) -> Table:
    """Open a history in delimited text, finding the separator and the heading from its first lines."""
    above, tag_names = tag_list(_lines(source))
    lines = ["\n"] * above + list(without_dataset_markers(_first_lines(source, above)))
    declared = re.fullmatch(r'"?sep=([\t;|,])"?[\s;,]*', lines[0] if lines else "", re.IGNORECASE)
    separator = declared[1] if declared else find_separator(lines)
    if separator is None:
        raise InputError(
            f"{source.name}: is not a table of two or more columns; it needs a column of times and one "
            "of values, separated by commas, semicolons or tabs"
        )
    start = int(bool(declared))
    sampled = _rows(source, separator, lines[start:], start + 1, is_partial=len(lines) >= SAMPLE_ROWS)
    rows = list(_without_rulers(sampled, separator))
    heading = find_heading(source.name, [row for _, row in rows])
    widths = [len(row) for _, row in rows[heading.rows :] if any(row)]
    first_line = next(line for line, row in rows[heading.rows :] if any(row))
    body = TextBody(source, separator, first_line, heading.width, widths)

    def read(expected: Mapping[int, Expected], report: Report) -> Iterator[Chunk]:
        return body.chunks(expected, partial(_history_rows, body, heading, report))

    form = source.form(f"text with {_SEPARATOR_NAMES[separator]}")
    return Table(source.name, form, heading.columns, read, separator, heading.title(), tag_names=tag_names)


class TextBody:
    """The data rows of a history or a waveform. `widths` are the numbers of cells in some of those rows."""

    def __init__(
        self, source: Source, separator: str, first_line: int, width: int, widths: list[int]
    ) -> None:
        self.source, self.separator, self.first_line, self.width = source, separator, first_line, width
        self.usual_width = max(max(set(widths), key=widths.count, default=0), width)

    def chunks(self, expected: Mapping[int, Expected], check: RowCheck) -> Iterator[Chunk]:
        """Yield the expected columns. The rows of an untidy block go through `check` first."""
        line = self.first_line
        for block in self._blocks():
            if cells := self._parse_block(block, expected):
                chunk = Chunk(np.arange(line, line + len(next(iter(cells.values())))), cells)
                yield chunk
                line += len(chunk)
            else:
                lines = lines_of(block)
                last_line = None if lines[-1].endswith(("\n", "\r")) else line + len(lines) - 1
                yield from chunks_of(
                    check(_rows(self.source, self.separator, lines, line), last_line), expected
                )
                line += len(lines)

    def _blocks(self) -> Iterator[bytes]:
        """Yield blocks of lines from the first data row on, never cut inside a quoted cell."""
        to_skip, held = self.first_line - 1, b""
        for block in self.source.blocks():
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
        if self.separator == BLANKS:
            # Arrow splits at every blank, which is right only between plain numbers.
            if block.translate(None, b"0123456789eE.,+- \t\r\n") or b"--" in block:
                return None
            if b" " in block or b"\t" in block:
                block = b"\n".join(b" ".join(line.split()) for line in block.splitlines()) + b"\n"
        return self._parse(block, expected) or self._parse(block, dict.fromkeys(expected, "text"))

    def _parse(self, block: bytes, expected: Mapping[int, Expected]) -> dict[int, arrays.Cells] | None:
        """Parse a block with Arrow. Return None if any row has an unusual width or an unexpected cell."""
        has_quotes = b'"' in block
        if has_quotes and (block.count(b'"') % 2 or b' "' in block):
            return None
        mark = next((each for each in expected.values() if isinstance(each, DecimalMark)), None)
        types = {str(place): pa.string() for place in range(self.width, self.usual_width)}
        beyond = list(types)
        for place, kind in expected.items():
            types[str(place)] = pa.float64() if kind is mark else _TIME_TYPES.get(kind, pa.string())
        is_shared_out = len(block) > 2 * THREAD_BYTES and not has_quotes  # a cut could fall inside quotes
        try:
            parsed = pyarrow.csv.read_csv(
                _arrow_copy(block),
                pyarrow.csv.ReadOptions(
                    use_threads=is_shared_out,
                    block_size=THREAD_BYTES if is_shared_out else len(block) + 1,
                    column_names=list(map(str, range(self.usual_width))),
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.separator, quote_char=has_quotes and '"', ignore_empty_lines=False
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


def _rows(
    source: Source, separator: str, lines: list[str], first_line: int, *, is_partial: bool = False
) -> Iterator[NumberedRow]:
    """Split lines into numbered rows. With `is_partial`, the last line may end inside a quoted cell."""
    if separator == BLANKS:
        yield from enumerate((split_cells(line, BLANKS) for line in lines), first_line)
        return
    # The extra line reveals an unclosed quotation mark, because the open cell then includes it.
    reader = csv_rows(chain(lines, ["\n"]), separator)
    done = 0
    with suppress(csv.Error):
        while done < len(lines):
            row = next(reader)
            is_open, spans_lines = reader.line_num > len(lines), reader.line_num > done + 1
            if (spans_lines and any(_holds_rows(cell, separator) for cell in row)) or (
                is_open and not is_partial
            ):
                break
            if not is_open:
                yield first_line + done, [cell.strip() for cell in row]
            done = reader.line_num
    if done < len(lines):
        raise InputError(
            f"{source.name}, line {first_line + done}: a quotation mark is never closed, or a cell is far "
            "too long; mend or remove that line"
        )


def _holds_rows(cell: str, separator: str) -> bool:
    """Tell whether a cell contains data rows, as it does after a stray quotation mark."""
    below = [line.split(separator) for line in cell.splitlines()[1:] if separator in line]
    return any(looks_like_date(part) or re.match(r" *\d{5}", part) for parts in below for part in parts)


def _without_rulers(rows: Iterable[NumberedRow], separator: str) -> Iterator[NumberedRow]:
    """Empty the rows, such as `---- ----`, that are drawn across a table whose separator is blanks."""
    return ((line, row if separator != BLANKS or "".join(row).strip("-=+|") else []) for line, row in rows)


def _history_rows(
    body: TextBody, heading: Heading, report: Report, rows: Iterable[NumberedRow], last_line: int | None
) -> Iterator[NumberedRow]:
    """Drop and report the rows that are cut off or wider than the heading. Drop empty short rows too."""
    first = heading.columns[0]
    for line, row in _without_rulers(rows, body.separator):
        place = f"{body.source.name}, line {line}"
        if any(row[body.width :]):
            if row[first.place] == first.header:
                raise second_table(place)
            report.skip_row("with more cells than the heading, so that its columns may have shifted", place)
        elif len(row) >= body.width:
            yield line, row
        elif not any(row):
            continue
        elif line == last_line or body.separator == BLANKS:
            report.skip_row("with too few cells, as if cut off", place)
        else:
            report.tally("read", 1, "row", "with too few cells as if the last ones were empty", place)
            yield line, row


def _lines(source: Source) -> Iterator[str]:
    return (match[0].decode() for block in source.blocks() for match in _LINE.finditer(block))


def _first_lines(source: Source, start: int) -> Iterator[str]:
    """Yield enough non-empty lines to find the heading, or fewer if the table is very wide."""
    filled = size_bytes = 0
    for line in islice(_lines(source), start, start + 100 * SAMPLE_ROWS):
        yield line
        filled, size_bytes = filled + bool(line.strip(" ,;|\t\r\n")), size_bytes + len(line)
        if filled >= SAMPLE_ROWS or size_bytes > (HEAD_BYTES if filled > 20 else 8 * HEAD_BYTES):
            return


def _arrow_copy(block: bytes) -> pa.Buffer:
    """Copy a block into Arrow's memory, which its threads can free without the GIL, even as Python exits."""
    stream = pa.BufferOutputStream()
    stream.write(block)
    return stream.getvalue()


def _trimmed(column: pa.ChunkedArray) -> arrays.Cells:
    cells = column.chunk(0) if column.num_chunks == 1 else pa.concat_arrays(column.chunks)
    return arrays.compute().utf8_trim_whitespace(cells) if arrays.is_text(cells) else cells
