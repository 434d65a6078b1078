"""A table that the terminal and a report both show."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Listing:
    title: str
    headings: Sequence[str]  # a leading `>` marks a column of numbers
    rows: list[Sequence[str]]
