"""CSV and its kin."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..text import decode, detect_encoding, read_head
from .dates import looks_like_time
from .numbers import has_comma_number
from .table import CHUNK_CELLS, SAMPLE_ROWS, Column, Table, find_heading

HEAD_BYTES = 2**20
SEPARATORS = "\t;|,"  # the comma comes last, as decimal commas can pass for it


def open_delimited(path: Path) -> Table:
    head = read_head(path, HEAD_BYTES)
    encoding = detect_encoding(head)
    text = decode(head, encoding)
    if not text.strip():
        raise InputError(f"{path}: is empty; export the history again")
    if "\0" in text[:2000]:
        raise InputError(f"{path}: is not a text table; save it as CSV")
    lines = text.split("\n")[: -1 if len(head) == HEAD_BYTES else None][:SAMPLE_ROWS]
    separator = find_separator(path, lines)
    rows = [split_cells(line, separator) for line in lines]
    columns, heading_lines = find_heading(path, rows)
    width = max(map(len, rows)) + 1
    as_text = _text_columns(columns, separator)

    def chunks() -> Iterator[pd.DataFrame]:
        with path.open(encoding=encoding, errors="replace") as file:
            for _ in range(heading_lines):
                file.readline()
            yield from _frames(path, file, separator, width, as_text, heading_lines)

    return Table(path, columns, chunks, separator)


def split_cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def find_separator(path: Path, lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
        return declared[1]
    filled = [line for line in lines if line.strip()]
    for separator in SEPARATORS:
        if sum(len(split_cells(line, separator)) > 1 for line in filled) > len(filled) / 2:
            return separator
    raise InputError(
        f"{path}: is not a table of two or more columns; separate them by commas, semicolons or tabs"
    )


def _text_columns(columns: list[Column], separator: str) -> list[int]:
    """Columns that pandas may not make numbers of, as it would take `12.000` for twelve."""
    if separator == ";" or any(has_comma_number(column.sample) for column in columns):
        return [column.place for column in columns]
    return [column.place for column in columns if any(map(looks_like_time, column.sample[:5]))]


def _frames(
    path: Path, file: io.TextIOBase, separator: str, width: int, as_text: list[int], heading_lines: int
) -> Iterator[pd.DataFrame]:
    try:
        reader = pd.read_csv(
            file,
            sep=separator,
            header=None,
            names=range(width),
            index_col=False,
            dtype=dict.fromkeys(as_text, object),
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=max(CHUNK_CELLS // width, 1),
        )
        while True:
            with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
                frame = next(reader, None)
            if frame is None:
                return
            frame.index += heading_lines + 1
            yield frame
    except pd.errors.ParserError as error:
        line = re.search(r"(line|row) (\d+)", str(error))
        place = f", line {int(line[2]) + heading_lines + (line[1] == 'row')}" if line else ""
        cause = (
            "a quotation mark is never closed" if "EOF" in str(error) else "has more cells than the heading"
        )
        raise InputError(f"{path}{place}: {cause}; mend or remove that line") from None
