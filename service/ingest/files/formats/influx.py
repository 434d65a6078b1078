"""Read InfluxDB's annotated CSV, in which each of several tables has its own heading and defaults."""

import csv
from collections.abc import Iterator, Mapping

from couplingwatch.service.common.errors import InputError, quoted

from ..limits import check_columns
from ..numbers import looks_like_number
from ..options import Report
from ..table import SAMPLE_ROWS, Chunk, Expected, Table
from .heading import column_of
from .rows import chunks_of
from .source import Source

_ABOUT_THE_QUERY = {"", "table", "_start", "_stop"}


def open_influx(source: Source) -> Table:
    samples: dict[str, list[str]] = {}
    keys: set[str] = set()
    for _, record, grouped in _records(source, Report()):
        keys |= grouped
        for name, cell in record.items():
            if name not in _ABOUT_THE_QUERY and len(sample := samples.setdefault(name, [])) < SAMPLE_ROWS:
                sample += [cell] * bool(cell)
        check_columns(source.name, len(samples))
    if not samples:
        raise InputError(f"{source.name}: has no data rows; run the query again, over a time that has some")
    # A series is named by its measurement, its tags and its field, in that order.
    names = sorted(samples, key=lambda name: (name != "_measurement", name == "_field"))

    def is_key(name: str) -> bool:
        is_text = not any(map(looks_like_number, samples[name])) and name not in ("_time", "_value")
        return (
            name in keys
            or name in ("_measurement", "_field")
            or (is_text and ("_value" in samples or not keys))
        )

    def read(expected: Mapping[int, Expected], report: Report) -> Iterator[Chunk]:
        records = _records(source, report)
        return chunks_of(((line, [each.get(n, "") for n in names]) for line, each, _ in records), expected)

    columns = [
        column_of(place, name, samples[name], is_key=name == "result" or is_key(name))
        for place, name in enumerate(names)
    ]
    return Table(source.name, source.form("InfluxDB CSV"), columns, read, ",")


def _records(source: Source, report: Report) -> Iterator[tuple[int, dict[str, str], set[str]]]:
    """Yield each row's line number, its cells by name, and the names in its group key."""
    annotations: dict[str, list[str]] = {}
    names: list[str] = []
    defaults: list[str] = []
    grouped: set[str] = set()
    reader = csv.reader(source.lines())
    try:
        for row in reader:
            if not any(row):
                continue
            if row[0].startswith("#"):
                annotations[row[0]] = row
            elif annotations or row[1:3] in (["result", "table"], ["error", "reference"]):
                names, defaults = row, (annotations.get("#default", []) + [""] * len(row))[: len(row)]
                flags = zip(row, annotations.get("#group", []), strict=False)
                grouped, annotations = {name for name, flag in flags if flag == "true"}, {}
            elif names[1:] == ["error", "reference"]:
                raise InputError(f"{source.name}: the query failed with {quoted(row[1:2])}; run it again")
            elif len(row) == len(names):
                cells = (cell.strip() or default for cell, default in zip(row, defaults, strict=True))
                yield reader.line_num, dict(zip(names, cells, strict=True)), grouped
            else:
                place = f"{source.name}, line {reader.line_num}"
                report.skip_row("with more or fewer cells than the heading", place)
    except csv.Error as error:
        raise source.damaged("CSV", error) from None
