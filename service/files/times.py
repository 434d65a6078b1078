"""Finds a table's time column, and turns its cells into UTC."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError, quoted
from ..readings.batch import Times
from ..timestamps import DAY_NS, EARLIEST_NS, HOUR_NS
from . import dates
from .numbers import proven_mark, to_numbers
from .options import DateOrder, DecimalMark, ReadOptions, Report
from .table import Column, Table, folded

NO_TIME = np.iinfo(np.int64).min
LATEST_US = 7_258_118_400 * 10**6  # the year 2200, near the end of what nanoseconds can hold
EXCEL_DAYS = (26_299, 109_574)  # 1972 to 2200
EXCEL_EPOCH_DAYS = 25_569

_TIME_NAME = re.compile(
    r"\b(time|timestamp|date|datetime|ts|t|epoch|unix|zeit\w*|datum|uhrzeit|horodatage|heure|temps|"
    r"fecha|hora|tiempo|data|ora|tijd)\b"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


def _mostly(cells: tuple[str, ...], test: Callable[[str], bool]) -> bool:
    return sum(map(test, cells[:50])) > len(cells[:50]) / 2


def _numeric_unit_us(column: Column) -> float | None:
    """Microseconds per unit, if the column holds Excel days or a count since 1970."""
    values = to_numbers(
        pd.Series(column.sample, dtype=object), proven_mark(column.sample) or DecimalMark.POINT
    )
    if not np.isfinite(values).any():
        return None
    typical = float(np.nanmedian(values))
    if EXCEL_DAYS[0] <= typical < EXCEL_DAYS[1] and np.nanmin(values) > typical / 2 and not column.unit:
        return DAY_NS / 1000
    return next((unit for unit in (1e6, 1e3, 1.0, 1e-3) if 3e14 <= typical * unit < LATEST_US), None)


def find_time_columns(table: Table, chosen: str | None) -> list[Column]:
    """One column, or a date column and a time-of-day column."""
    named = [each for each in table.columns if _TIME_NAME.search(folded(each.name))]
    candidates = [table.require(chosen)] if chosen else [*named, *table.columns]
    for column in candidates:
        if _mostly(column.sample, dates.has_clock):
            return [column]
    clocks = [each for each in table.columns if _mostly(each.sample, dates.looks_like_clock)]
    for column in [*candidates, *table.columns] if clocks and clocks[0] in candidates else candidates:
        if _mostly(column.sample, dates.looks_like_date):
            return [column, *clocks[:1]]
    for column in candidates if chosen else named:
        if _numeric_unit_us(column):
            return [column]
    example = "times such as 2026-02-19 08:00:00"
    if suspect := next(iter(candidates if chosen else named), None):
        seen = quoted(suspect.sample[0]) if suspect.sample else "nothing"
        raise InputError(
            f"{table.path}: the time column {quoted(suspect.header)} holds {seen}, which "
            "is not a date and time; "
            f"export {example}, or name another column with --time"
        )
    raise InputError(f"{table.path}: has no time column; add one with {example}, or name it with --time")


class TimeReader:
    """Reads the times of one table, chunk after chunk in the file's order."""

    def __init__(self, table: Table, options: ReadOptions, report: Report) -> None:
        self.columns = find_time_columns(table, options.time_column)
        self._table, self._zone, self._report = table, options.zone, report
        is_text = _mostly(self.columns[0].sample, dates.looks_like_date)
        self._unit_us = None if is_text else _numeric_unit_us(self.columns[0])
        self._order = options.date_order or (self._find_order() if is_text else DateOrder.YMD)
        self._newest_first: bool | None = None
        self._repeated_hours: dict[int, tuple[int, bool]] = {}

    def read(self, frame: pd.DataFrame) -> Times:
        """`NO_TIME` where a row has none, which is reported."""
        cells = self.cells(frame)
        time_us, is_local = self._from_numbers(cells) if self._unit_us else self._from_text(cells)
        readable = (time_us >= EARLIEST_NS // 1000) & (time_us < LATEST_US)
        time_ns = np.where(readable, time_us * readable * 1000, NO_TIME)
        self._skip(~readable, cells, "whose time cannot be read, or is before 1972 or after 2199")
        if (is_local := is_local & readable).any():
            self._report.remark(f"times without an offset are taken as {self._zone}")
            time_ns[is_local] = self._localise(time_ns[is_local])
            why = f"whose time does not exist in {self._zone}, as clocks went forward; check the time zone"
            self._skip(is_local & (time_ns == NO_TIME), cells, why)
        return time_ns

    def cells(self, frame: pd.DataFrame) -> "pd.Series":
        date, *clock = (frame[column.place] for column in self.columns)
        return date.astype(str) + " " + clock[0].astype(str) if clock else date

    def _skip(self, rows: NDArray[np.bool_], cells: "pd.Series", why: str) -> None:
        if rows.any():
            first = int(rows.argmax())
            cell = "" if pd.isna(cell := cells.iloc[first]) else str(cell)
            place = f"{self._table.path}, line {cells.index[first]}, {quoted(cell)}"
            self._report.skip(int(rows.sum()), "row", why, place)

    def _find_order(self) -> DateOrder:
        if _mostly(self.columns[0].sample, lambda cell: bool(re.match(r"\d{4}\D", cell))):
            return DateOrder.YMD
        orders, doubtful = dates.possible_orders(self._distinct_dates())
        if doubtful:
            choices = " or ".join(f"--date-order {order}" for order in orders)
            raise InputError(
                f"{self._table.path}: day and month cannot be told apart in "
                f"{quoted(doubtful)}; give {choices}"
            )
        return orders[0]

    def _distinct_dates(self) -> Iterator[str]:
        for frame in self._table.chunks():
            cells = frame[self.columns[0].place].dropna().astype(str)
            yield from cells[~cells.str[:10].duplicated()]

    def _from_numbers(self, cells: "pd.Series") -> tuple[Times, NDArray[np.bool_]]:
        assert self._unit_us is not None
        values = to_numbers(cells, proven_mark(self.columns[0].sample) or DecimalMark.POINT)
        is_excel = self._unit_us == DAY_NS / 1000
        time_us = (values - EXCEL_EPOCH_DAYS * is_excel) * self._unit_us
        time_us = np.round(time_us, -6 if is_excel else 0)  # Excel's days are often cut to five decimals
        return np.nan_to_num(time_us).clip(0, LATEST_US).astype(np.int64), np.full(len(cells), is_excel)

    def _from_text(self, cells: "pd.Series") -> tuple[Times, NDArray[np.bool_]]:
        if cells.dtype.kind == "M" or self._is_plain_iso(cells):
            try:
                stamps = pd.DatetimeIndex(pd.to_datetime(cells, format="ISO8601"))
            except ValueError:
                pass  # a bad cell or mixed offsets; take them one by one
            else:
                time_us = stamps.tz_localize(None) if stamps.tz is None else stamps.tz_convert(None)
                return time_us.to_numpy("M8[us]").view(np.int64), np.full(len(cells), stamps.tz is None)
        moments = [dates.parse_moment(str(cell), self._order) for cell in cells.tolist()]
        is_local = np.array([isinstance(each, datetime) and each.tzinfo is None for each in moments], bool)
        wall = np.array([each and each.replace(tzinfo=None) for each in moments], "M8[us]")
        return wall.view(np.int64), is_local

    @staticmethod
    def _is_plain_iso(cells: "pd.Series") -> bool:
        """pandas would also take "now" and "2026" for times, so the shortest cell must be a whole date."""
        try:
            return bool(_ISO.match(min(cells.tolist(), key=len)))
        except (TypeError, ValueError):
            return False

    def _localise(self, wall_ns: Times) -> Times:
        if self._newest_first is None:
            self._newest_first = bool(np.sign(np.diff(wall_ns)).sum() < 0)
        wall = pd.DatetimeIndex(wall_ns.view("M8[ns]"))
        one, other = (
            wall.tz_localize(self._zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
            .tz_convert(None)
            .to_numpy("M8[ns]")
            .view(np.int64)
            for summer in (True, False)
        )
        first_pass, second_pass = np.minimum(one, other), np.maximum(one, other)
        if self._newest_first:
            first_pass, second_pass = second_pass, first_pass
        twice = np.flatnonzero(one != other)
        in_second = np.zeros(len(wall), bool)
        in_second[twice] = self._second_passes(-wall_ns[twice] if self._newest_first else wall_ns[twice])
        return np.where(in_second, second_pass, first_pass)

    def _second_passes(self, rising_ns: Times) -> list[bool]:
        """When clocks go back an hour comes twice. The file is in the second once its times turn back."""
        passes = []
        nights = (rising_ns + 12 * HOUR_NS) // DAY_NS
        for night, time_ns in zip(nights.tolist(), rising_ns.tolist(), strict=True):
            previous_ns, turned = self._repeated_hours.get(night, (NO_TIME, False))
            if time_ns == previous_ns:  # with hourly readings that is the only sign; else it is a repeat
                turned |= len(set(rising_ns[nights == night].tolist())) == 1
            turned |= time_ns < previous_ns
            self._repeated_hours[night] = (time_ns, turned)
            passes.append(turned)
        return passes
