"""Read Parquet files a few pages at a time."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from couplingwatch.service.common.errors import InputError

from .. import arrays, table
from ..arrays import Cells
from ..limits import check_columns
from ..numbers import native_text
from ..options import Report
from ..table import Chunk, Expected, Table
from .heading import column_of
from .source import Source


def open_parquet(source: Source) -> Table:
    with _opened(source) as file:
        metadata, names = file.metadata, file.schema_arrow.names
        check_columns(source.name, metadata.num_columns)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        # A repeated value takes no room even unpacked, but each row takes time.
        source.check_unpacked(max(sum(each.total_byte_size for each in groups), 8 * metadata.num_rows))
        first = next(file.iter_batches(table.SAMPLE_ROWS, use_threads=False), None)
        if first is None:
            raise InputError(f"{source.name}: has no data rows; export the history again")
        columns = [column_of(n, name, _sample(_cells(first.column(n)))) for n, name in enumerate(names)]

    def read(expected: Mapping[int, Expected], report: Report) -> Iterator[Chunk]:
        return _chunks(source, names, expected)

    return Table(source.name, source.form("Parquet"), columns, read, line_word="row")


@contextmanager
def _opened(source: Source) -> Iterator[pyarrow.parquet.ParquetFile]:
    with source.open() as stream:
        try:
            with closing(pyarrow.parquet.ParquetFile(stream, buffer_size=2**16, pre_buffer=False)) as file:
                yield file
        except (pa.ArrowException, OSError, ValueError) as error:
            raise source.damaged("Parquet", error) from None


def _chunks(source: Source, names: list[str], places: Iterable[int]) -> Iterator[Chunk]:
    wanted = {place: names[place] for place in places}
    if any(names.count(name) > 1 for name in wanted.values()):
        raise InputError(f"{source.name}: has two columns of one name; rename one")
    row, rows = 1, 4 * table.CHUNK_CELLS // len(wanted) + 1
    with _opened(source) as file:
        for batch in file.iter_batches(rows, columns=list(wanted.values()), use_threads=False):
            cells = {place: _cells(batch.column(name)) for place, name in wanted.items()}
            if len(batch):
                yield Chunk(np.arange(row, row := row + len(batch)), cells)


def _cells(column: pa.Array) -> Cells:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_timestamp(kind):
        return column
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return column.cast(pa.float64(), safe=False)
    if pa.types.is_nested(kind):
        return arrays.text_cells(["a list"] * len(column))
    try:
        text = column.cast(pa.string())
    except pa.ArrowException:
        return arrays.text_cells(["not text"] * len(column))
    return arrays.compute().utf8_trim_whitespace(text.fill_null("") if text.null_count else text)


def _sample(cells: Cells) -> list[str]:
    (rows,) = arrays.filled(cells).nonzero()
    if pa.types.is_floating(cells.type):
        return [native_text(cells[row].as_py()) for row in rows.tolist()]
    return [arrays.text_at(cells, row) for row in rows.tolist()]
