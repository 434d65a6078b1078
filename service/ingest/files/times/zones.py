"""Convert local times to UTC, including the skipped and repeated hours of daylight saving time."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ...readings.batch import Times
from ..arrays import Indexes, Mask

MINUTE_US = 60 * 10**6
DAY_US = 1440 * MINUTE_US
NO_TIME = np.iinfo(np.int64).min

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_OFFSET = re.compile(r"(?:utc|gmt|z)? ?([-+\u2212])(\d\d?)(?::?(\d\d))?(?: ?[(\[].*[)\]]| [a-z]{3,4})?")
# Not CST, IST or BST, which mean different things in different countries.
_HOURS_AHEAD = {
    name: hours
    for hours, names in {
        0: "z utc gmt wet",
        1: "cet mez west",
        2: "cest mesz eet",
        3: "eest msk",
        -4: "edt",
        -5: "est cdt",
        -6: "mdt",
        -7: "mst pdt",
        -8: "pst",
    }.items()
    for name in names.split()
}


def fixed_offset_us(text: str, home: tzinfo) -> int | None:
    """Return the UTC offset of `+01:00`, `UTC-5` or `CEST`. The home zone's abbreviations take priority."""
    text = text.lower()
    if match := _OFFSET.fullmatch(text):
        minutes = int(match[2]) * 60 + int(match[3] or 0)
        return minutes * MINUTE_US * (1 if match[1] == "+" else -1) if minutes <= 14 * 60 else None
    text = text.strip("()[]")
    for month in (1, 7):
        moment = datetime(2026, month, 1, tzinfo=home)
        if str(moment.tzname()).lower() == text:
            return _offset_us(moment)
    return _HOURS_AHEAD[text] * 60 * MINUTE_US if text in _HOURS_AHEAD else None


def stated_zone(text: str) -> tzinfo | None:
    """Return the zone that a heading names, as in `time_utc`, `Time (UTC+1)` or `Time [Europe/Berlin]`."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+", text):
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            continue
    # In `(UTC+01:00) Amsterdam, Berlin`, Windows names a zone that has summer time too.
    match = re.search(r"(?<![a-z])(?:utc|gmt)(?: ?[-+]\d[\d:]*|(?![a-z]))(?![\d:]|.*\) \w)", text.lower())
    offset_us = fixed_offset_us(match[0], UTC) if match else None
    return None if offset_us is None else timezone(timedelta(microseconds=offset_us))


def foreign_abbreviation(text: str, zone: tzinfo) -> str | None:
    """Find an abbreviation, such as `CET` in `Time (CET)`, whose offset the zone never has."""
    own_us = {_offset_us(datetime(2026, month, 1, tzinfo=zone)) for month in (1, 7)}
    names = re.findall(r"(?<![A-Za-z])(?!UTC|GMT)[A-Z]{3,4}(?![A-Za-z])", text)
    return next((name for name in names if fixed_offset_us(name, zone) not in (None, *own_us)), None)


def _offset_us(moment: datetime) -> int:
    return (moment.utcoffset() or timedelta()) // timedelta(microseconds=1)


class LocalTimeConverter:
    """A converter from one column's local times to UTC. It must be given the chunks in file order."""

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self._trend = 0  # below zero in a file that has the newest row first
        self._last_us: int | None = None
        self._seen: set[int] = set()  # series
        self._in_repeated_hour: dict[int, tuple[int, bool]] = {}  # by series: its last time, and if it turned

    def to_utc(self, wall_us: Times, series: Indexes) -> tuple[Times, Mask]:
        """Return the UTC times, with `NO_TIME` for nonexistent ones, and flag those that occur twice."""
        steps = np.diff(wall_us, prepend=wall_us[0] if self._last_us is None else self._last_us)
        self._trend += int(np.sign(steps).sum())
        self._last_us = int(wall_us[-1])
        before, after = self._offsets_us(wall_us)
        twice = before > after
        if twice.any() or self._in_repeated_hour:
            later = self._second_passes(wall_us, series, twice) != (self._trend < 0)
            before = np.where(twice & later, after, before)
        self._seen.update(np.unique(series).tolist())
        return np.where(before < after, NO_TIME, wall_us - before), twice

    def _offset_at(self, wall_us: int, fold: int = 0) -> int:
        return _offset_us((_EPOCH + timedelta(microseconds=wall_us)).replace(tzinfo=self.zone, fold=fold))

    def _offsets_us(self, wall_us: Times) -> tuple[Times, Times]:
        """Return the UTC offsets before and after a clock change. They differ only in the affected hour."""
        days, day_of_row = np.unique(wall_us // DAY_US, return_inverse=True)
        starts = np.array([self._offset_at(day * DAY_US) for day in days.tolist()])
        ends = np.array([self._offset_at((day + 1) * DAY_US, fold=1) for day in days.tolist()])
        before, after = starts[day_of_row], starts[day_of_row]
        changing = (starts != ends)[day_of_row]
        minutes, minute_of_row = np.unique(wall_us[changing] // MINUTE_US, return_inverse=True)
        for fold, offsets in enumerate((before, after)):
            by_minute = [self._offset_at(minute * MINUTE_US, fold) for minute in minutes.tolist()]
            offsets[changing] = np.array(by_minute, np.int64)[minute_of_row]
        return before, after

    def _second_passes(self, wall_us: Times, series: Indexes, twice: Mask) -> Mask:
        """Flag the rows that belong to the file's second pass through a repeated hour."""
        second = np.zeros(len(wall_us), bool)
        direction = -1 if self._trend < 0 else 1
        for each in {*series[twice].tolist(), *self._in_repeated_hour}:
            (rows,) = (series == each).nonzero()
            # A series that repeats no other time was sorted by the wall clock, or is read once an hour.
            repeats = bool((np.diff(wall_us[rows[~twice[rows]]]) == 0).any())
            if each not in self._seen and _starts_in_second_pass(wall_us[rows] * direction, twice[rows]):
                self._in_repeated_hour[each] = (int(wall_us[rows[0]]), True)
            for row, time_us, is_twice in zip(
                rows, wall_us[rows].tolist(), twice[rows].tolist(), strict=True
            ):
                last_us, turned = self._in_repeated_hour.pop(each, (None, False))
                if not is_twice:
                    continue
                if last_us is None or abs(time_us - last_us) > DAY_US:
                    turned = False
                else:
                    turned |= (time_us - last_us) * direction < 0
                second[row] = turned or (time_us == last_us and not repeats)
                self._in_repeated_hour[each] = (time_us, turned)
        return second


def _starts_in_second_pass(onward_us: Times, twice: Mask) -> bool:
    """Tell whether a series starts in the repeated hour and leaves it without stepping back."""
    within = int(twice.argmin())
    return within > 0 and bool((np.diff(onward_us[: within + 1]) > 0).all())
