"""One history file as chunks of times and numbers."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, quoted
from ..readings.batch import Floats, Times
from .delimited import open_delimited
from .numbers import first_ambiguous, proven_mark, to_numbers
from .options import DecimalMark, ReadOptions, Report
from .table import Column, folded
from .times import NO_TIME, TimeReader


class HistoryFile:
    def __init__(self, path: Path, options: ReadOptions, report: Report) -> None:
        self.table = open_delimited(path)
        if {"tag", "value"} <= {folded(column.name) for column in self.table.columns}:
            raise InputError(f"{path}: has a row for each tag; export it with a column for each tag")
        self._times = TimeReader(self.table, options, report)
        self._options, self._report = options, report
        self.columns = [each for each in self.table.columns if each not in self._times.columns]

    def read(self, columns: Sequence[Column]) -> Iterator[tuple[Times, Floats]]:
        """Times in the file's order, and `values[column, row]` as they are written, NaN for a gap."""
        marks = [self._decimal_mark(column) for column in columns]
        for chunk in self.table.chunks():
            frame = self._data_rows(chunk)
            if frame.empty:
                continue
            time_ns = self._times.read(frame)
            frame = frame[time_ns != NO_TIME]
            values = [self._numbers(frame, *pair) for pair in zip(columns, marks, strict=True)]
            yield time_ns[time_ns != NO_TIME], np.array(values).reshape(len(columns), len(frame))

    def _data_rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        filled = frame.notna().to_numpy()
        is_data = filled.any(axis=1)
        self._report.rows += int(is_data.sum())
        too_long = filled[:, self.table.columns[-1].place + 1 :].any(axis=1)
        if too_long.any():
            why = "with more cells than the heading, so that its columns may have shifted"
            place = f"{self.table.path}, line {frame.index[int(too_long.argmax())]}"
            self._report.skip(int(too_long.sum()), "row", why, place)
        return frame.iloc[np.flatnonzero(is_data & ~too_long)]

    def _numbers(self, frame: pd.DataFrame, column: Column, mark: DecimalMark) -> Floats:
        cells = frame[column.place]
        values = to_numbers(cells, mark)
        unreadable = np.isnan(values) & cells.notna().to_numpy()
        if unreadable.any():
            first = int(unreadable.argmax())
            place = f"{self.table.path}, line {frame.index[first]}, {quoted(str(cells.iloc[first]))}"
            why = f"of {quoted(column.header)}: not a finite number, so taken as a gap"
            self._report.skip(int(unreadable.sum()), "value", why, place)
        return values

    def _decimal_mark(self, column: Column) -> DecimalMark:
        everywhere = (cell for each in self.columns for cell in each.sample)
        if mark := self._options.decimal or proven_mark(column.sample) or proven_mark(everywhere):
            return mark
        if cell := first_ambiguous(column.sample, ",." if self.table.separator == ";" else ","):
            raise InputError(
                f"{self.table.path}: {quoted(cell)} in {quoted(column.header)} can be read in two ways; "
                "give --decimal point or --decimal comma"
            )
        return DecimalMark.COMMA if self.table.separator == ";" else DecimalMark.POINT
