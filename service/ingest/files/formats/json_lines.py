"""Read JSON Lines, with one object on each line. The keys of nested objects are joined by dots."""

import json
import re
from collections.abc import Iterator, Mapping

from couplingwatch.service.common.errors import InputError

from ..limits import DEEPEST_JSON, check_columns
from ..numbers import cell_text
from ..options import Report
from ..table import SAMPLE_ROWS, Chunk, Expected, Table
from .heading import column_of
from .rows import chunks_of
from .source import Source

_WRAPPERS = ("values", "fields", "tags", "data")  # they add nothing to a name
_decode = json.JSONDecoder().decode  # unlike stricter parsers, it takes the NaN that many programs write


def open_json_lines(source: Source) -> Table:
    samples: dict[str, list[str]] = {}
    for _, record in _records(source, Report()):  # a tag may first come on the last line
        for name, cell in record.items():
            if len(sample := samples.setdefault(name, [])) < SAMPLE_ROWS and cell:
                sample.append(cell)
        check_columns(source.name, len(samples), "keys")
    if not samples:
        raise _not_json_lines(source)

    def read(expected: Mapping[int, Expected], report: Report) -> Iterator[Chunk]:
        records = _records(source, report)
        return chunks_of(((line, [each.get(n, "") for n in samples]) for line, each in records), expected)

    columns = [column_of(place, *each) for place, each in enumerate(samples.items())]
    return Table(source.name, source.form("JSON Lines"), columns, read)


def _not_json_lines(source: Source) -> InputError:
    return InputError(f"{source.name}: is not JSON Lines; write each reading as one whole object on a line")


def _records(source: Source, report: Report) -> Iterator[tuple[int, dict[str, str]]]:
    for line, text in enumerate(source.lines(), 1):
        if not (text := text.strip().removesuffix(",")) or text in ("[", "]"):
            continue
        if line <= 2 and re.fullmatch(r"\[?\s*\{", text):
            raise _not_json_lines(source)
        try:
            content = _decode(text)
            records = [
                dict(_flat(each, "", 1)) for each in (content if isinstance(content, list) else [content])
            ]
        except RecursionError:
            raise InputError(
                f"{source.name}, line {line}: is nested over {DEEPEST_JSON} deep; export flat objects"
            ) from None
        except ValueError:
            report.skip(1, "line", "without a whole JSON object", f"{source.name}, line {line}")
        else:
            yield from ((line, record) for record in records)


def _flat(content: object, prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    if depth > DEEPEST_JSON:
        raise RecursionError
    if not isinstance(content, dict):
        raise ValueError("not an object")
    for key, value in content.items():
        name = prefix + key.encode(errors="replace").decode()
        if isinstance(value, dict):
            is_wrapper = key in _WRAPPERS and not prefix
            yield from _flat(value, "" if is_wrapper else f"{name}.", depth + 1)
        elif isinstance(value, list):
            yield name, "a list"
        else:
            yield name, cell_text(value)
