"""Dates and times as they are written in Europe and America."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from .options import DateOrder

# The beginnings of month names in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[ap])\.? ?m\.?)?\s*(?P<zone>z|utc|gmt)?\s*(?P<offset>[-+]\d\d(?::?\d\d)?)?"
)
_PART = r"\d{1,4}|[^\W\d_]{3,10}"
_MOMENT = re.compile(
    rf"(?:[^\W\d_]{{2,10}}\.?,? )??(?P<first>{_PART})(?P<mark>[-/.]|\.? )(?P<second_part>{_PART})"
    rf"(?:[-/.]|[.,]? )(?P<third>\d{{1,4}})(?:(?:t|[, _]+){_CLOCK})?",
    re.IGNORECASE,
)
_CLOCK_ONLY = re.compile(_CLOCK, re.IGNORECASE)


def looks_like_date(cell: str) -> bool:
    match = _MOMENT.fullmatch(cell)
    return bool(match and (match["hour"] or any(_parse(match, order) for order in DateOrder)))


def looks_like_clock(cell: str) -> bool:
    return bool(_CLOCK_ONLY.fullmatch(cell))


def looks_like_time(cell: str) -> bool:
    return looks_like_date(cell) or looks_like_clock(cell) or bool(re.match(r"\d{4}-\d\d-\d\d", cell))


def has_clock(cell: str) -> bool:
    match = _MOMENT.fullmatch(cell)
    return bool(match and match["hour"])


def parse_moment(cell: str, order: DateOrder) -> datetime | None:
    """Naive unless the cell has an offset. `order` is used only where the cell itself leaves it open."""
    match = _MOMENT.fullmatch(" ".join(cell.split()))
    return _parse(match, order) if match else None


def possible_orders(cells: Iterable[str]) -> tuple[list[DateOrder], str | None]:
    """The orders that fit all the cells, and a cell that they would read differently."""
    orders = list(DateOrder)
    doubtful = None
    for cell in cells:
        match = _MOMENT.fullmatch(" ".join(cell.split()))
        if match is None:
            continue
        if fitting := [order for order in orders if order in _customary(match) and _parse(match, order)]:
            orders = fitting
        if len(orders) == 1:
            break
        if not doubtful and len({_parse(match, order) for order in orders}) > 1:
            doubtful = cell
    return orders, doubtful if len(orders) > 1 else None


def _customary(match: re.Match[str]) -> tuple[DateOrder, ...]:
    """Nobody puts the month first with points, or a short year first with anything but dashes."""
    if len(match["first"]) == 4 or not match["first"].isdigit():
        return tuple(DateOrder)
    if match["mark"] == "." or not match["second_part"].isdigit():
        return (DateOrder.DMY,)
    short_with_dashes = match["mark"] == "-" and len(match["third"]) < 4
    return tuple(DateOrder) if short_with_dashes else (DateOrder.DMY, DateOrder.MDY)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    name = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    return next((n for n, starts in enumerate(_MONTHS, 1) if name.startswith(tuple(starts.split()))), 0)


def _parse(match: re.Match[str], order: DateOrder) -> datetime | None:
    first, second, third = match["first"], match["second_part"], match["third"]
    if first.isdigit() and (len(first) == 4 or (order is DateOrder.YMD and len(third) < 4)):
        year, month, day = first, second, third
    elif not first.isdigit() or (order is DateOrder.MDY and second.isdigit()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        clock = (
            int(match["minute"] or 0),
            int(match["second"] or 0),
            int(f"{match['fraction'] or ''}000000"[:6]),
        )
        end_of_day = hour == 24 and not any(clock)
        moment = datetime(century + int(year), _month(month), int(day), 0 if end_of_day else hour, *clock)  # noqa: DTZ001
        moment += timedelta(days=end_of_day)
        if len(year) not in (2, 4):
            return None
        if offset := match["offset"]:
            digits = offset[1:].replace(":", "").ljust(4, "0")
            shift = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
            return (moment + shift if offset[0] == "-" else moment - shift).replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=UTC) if match["zone"] else moment
