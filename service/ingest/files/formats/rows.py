"""Gather single rows into chunks of columns."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from couplingwatch.service.common.errors import InputError

from .. import arrays, table
from ..delimited import Row
from ..options import Report
from ..table import Chunk
from .heading import Heading

NumberedRow = tuple[int, Row]


def chunks_of(rows: Iterable[NumberedRow], places: Iterable[int]) -> Iterator[Chunk]:
    """Yield the columns at `places` in chunks. Cells missing from the end of a row are empty."""
    wanted = list(places)
    picked = ((line, *(row[place] if place < len(row) else "" for place in wanted)) for line, row in rows)
    while some := list(islice(picked, table.CHUNK_CELLS // (len(wanted) + 1) + 1)):
        lines, *columns = zip(*some, strict=True)
        yield Chunk(np.array(lines), dict(zip(wanted, map(arrays.text_cells, columns), strict=True)))


def within_heading(
    rows: Iterable[NumberedRow], heading: Heading, where: str, report: Report
) -> Iterator[NumberedRow]:
    """Drop rows that are wider than the heading. `where` goes before the line number in messages."""
    width, first = heading.width, heading.columns[0]
    for line, row in rows:
        if not any(row[width:]):
            yield line, row
        elif row[first.place] == first.header:
            raise second_table(f"{where} {line}")
        else:
            why = "with more cells than the heading, so that its columns may have shifted"
            report.skip_row(why, f"{where} {line}")


def second_table(place: str) -> InputError:
    """Build the error for a file in which a second, different table starts."""
    return InputError(f"{place}: another table starts here, with other columns or units; save each as a file")
