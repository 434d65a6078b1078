"""Columns of cells are Arrow arrays: of text (never null), of floats or of timestamps.

pyarrow's own ways to and from numpy and Python import pandas, which costs more than reading a year of
readings. These do not. They import `pyarrow.compute` late, as a clean file does without it.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Cells: TypeAlias = pa.Array
Mask = NDArray[np.bool_]
Indexes = NDArray[np.int64]


def compute() -> Any:
    import pyarrow.compute

    return pyarrow.compute


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def text_cells(texts: Sequence[str]) -> Cells:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))


def float_cells(values: NDArray[np.float64]) -> Cells:
    """NaN becomes an empty cell."""
    empty = np.isnan(values)
    validity = pa.py_buffer(np.packbits(~empty, bitorder="little")) if empty.any() else None
    return pa.Array.from_buffers(pa.float64(), len(values), [validity, pa.py_buffer(values)])


def time_cells(time_ns: NDArray[np.int64], *, is_utc: bool) -> Cells:
    kind = pa.timestamp("ns", "UTC" if is_utc else None)
    return pa.Array.from_buffers(kind, len(time_ns), [None, pa.py_buffer(time_ns)])


def _buffer(cells: Cells, dtype: type, extra: int = 0) -> NDArray[Any]:
    return np.frombuffer(cells.buffers()[1] or b"", dtype, cells.offset + len(cells) + extra)[cells.offset :]


def _bits(cells: Cells, buffer: int) -> Mask:
    bits = np.unpackbits(np.frombuffer(cells.buffers()[buffer], np.uint8), bitorder="little")
    return bits[cells.offset : cells.offset + len(cells)].view(bool)


def filled(cells: Cells) -> Mask:
    if is_text(cells):
        return np.diff(_buffer(cells, np.int32, extra=1)) > 0
    return _bits(cells, 0) if cells.null_count else np.ones(len(cells), bool)


def to_numpy(cells: Cells, dtype: type, if_null: float) -> NDArray[Any]:
    """May be a view that cannot be written to."""
    values = _buffer(cells, dtype)
    return np.where(filled(cells), values, if_null) if cells.null_count else values


def take(cells: Cells, rows: Indexes) -> Cells:
    return cells.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows.astype("i8"))]))


def matching(cells: Cells, pattern: str) -> Mask:
    return _bits(compute().match_substring_regex(cells, f"^(?:{pattern})$"), 1)


def text_of(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def text_at(cells: Cells, row: int) -> str:
    cell = cells[row]
    if pa.types.is_timestamp(cells.type) and cell.is_valid:
        return str(np.datetime64(cell.value, cells.type.unit).astype("M8[s]"))
    return text_of(cell.as_py())


def distinct(cells: Cells) -> tuple[list[str], Indexes]:
    """The different cells as text, and which of them each row has."""
    encoded = compute().dictionary_encode(cells, null_encoding="encode")
    return list(map(text_of, encoded.dictionary.to_pylist())), _buffer(encoded.indices, np.int32).astype("i8")
