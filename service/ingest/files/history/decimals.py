"""Decide whether a file uses decimal points or decimal commas."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from couplingwatch.service.common.errors import InputError, quoted

from ...readings.batch import Floats
from .. import arrays
from ..arrays import Cells
from ..numbers import ambiguous, proven_mark, proves_mark, to_numbers
from ..options import DecimalMark
from ..table import Chunk, Column, Expected, Table

_SIGNS = {DecimalMark.POINT: ".", DecimalMark.COMMA: ","}
_OTHER = {DecimalMark.POINT: DecimalMark.COMMA, DecimalMark.COMMA: DecimalMark.POINT}


class Decimals:
    """A parser that takes the decimal mark from the column, else other columns, else the whole file."""

    def __init__(
        self, table: Table, columns: Sequence[Column], stated: DecimalMark | None, *, is_continental: bool
    ) -> None:
        self._table, self._columns, self._stated = table, columns, stated
        self._doubtful_signs = ",." if is_continental else ","
        self._own = {
            each: None if stated else proven_mark(each.sample[::5] + each.sample[:20]) for each in columns
        }
        proofs = Counter(filter(None, self._own.values()))
        self.usual = stated or max(proofs, key=proofs.__getitem__, default=None)
        if self.usual is None and table.separator not in ("", ","):
            has_points = any("." in cell for each in columns for cell in each.sample)
            self.usual = self._proven_anywhere if has_points else None

    def expected(self, column: Column) -> Expected:
        return (
            self._own[column] or self.usual or ("text" if "." in self._doubtful_signs else DecimalMark.POINT)
        )

    def numbers(self, chunk: Chunk, column: Column) -> Floats:
        cells = chunk[column]
        if not arrays.is_text(cells):
            return to_numbers(cells, DecimalMark.POINT)
        mark = self._own[column] or self.usual or self._mark_without_sample(chunk, column)
        values = to_numbers(cells, mark)
        if not self._stated and (np.isnan(values) & arrays.filled(cells)).any():
            return self._with_both_marks(chunk, column, mark, values)
        return values

    def _with_both_marks(self, chunk: Chunk, column: Column, mark: DecimalMark, values: Floats) -> Floats:
        """Parse the cells that use the other mark. If there are any, refuse ambiguous ones like `1,234`."""
        cells, other = chunk[column], _OTHER[mark]
        (unread,) = np.isnan(values).nonzero()
        others = unread[proves_mark(arrays.take(cells, unread), other)]
        if not len(others):
            return values
        if (doubtful := ambiguous(cells, _SIGNS[other])).any():
            raise self._ambiguity_error(chunk, column, int(doubtful.argmax()))
        values[others] = to_numbers(arrays.take(cells, others), other)
        return values

    def _mark_without_sample(self, chunk: Chunk, column: Column) -> DecimalMark:
        if ambiguous(chunk[column], ",.").any() and self._proven_anywhere:
            return self._proven_anywhere
        if (doubtful := ambiguous(chunk[column], self._doubtful_signs)).any():
            raise self._ambiguity_error(chunk, column, int(doubtful.argmax()))
        return DecimalMark.POINT  # unambiguous decimal commas are still read

    @cached_property
    def _proven_anywhere(self) -> DecimalMark | None:
        for chunk in self._table.prescan(self._columns):
            texts: list[Cells] = [cells for cells in chunk.cells.values() if arrays.is_text(cells)]
            proofs = {
                mark: sum(int(proves_mark(cells, mark).sum()) for cells in texts) for mark in DecimalMark
            }
            if any(proofs.values()):
                return max(proofs, key=proofs.__getitem__)
        return None

    def _ambiguity_error(self, chunk: Chunk, column: Column, row: int) -> InputError:
        return InputError(
            f"{self._table.place(chunk, row, column)}: this {quoted(column.header)} can be read in two ways; "
            "give --decimal point or --decimal comma"
        )
