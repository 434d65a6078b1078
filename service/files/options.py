"""What a user can tell the reader, and what the reader tells back."""

from dataclasses import dataclass, field
from enum import StrEnum
from zoneinfo import ZoneInfo

from ..formats import count


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class ReadOptions:
    zone: ZoneInfo
    time_column: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None


@dataclass
class Report:
    """What was read, what was skipped and why."""

    rows: int = 0
    remarks: dict[str, None] = field(default_factory=dict)
    _skipped: dict[tuple[str, str], tuple[int, str]] = field(default_factory=dict)

    def remark(self, text: str) -> None:
        self.remarks[text] = None

    def skip(self, number: int, noun: str, why: str, first: str = "") -> None:
        if number:
            before, example = self._skipped.get((noun, why), (0, first))
            self._skipped[noun, why] = (before + number, example)

    def lines(self) -> list[str]:
        skipped = [
            f"skipped {count(number, noun)} {why}" + (f" (first: {first})" if first else "")
            for (noun, why), (number, first) in self._skipped.items()
        ]
        return [*self.remarks, *skipped]
