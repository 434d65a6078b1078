"""A file as named columns of raw cells, whatever its format."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal, TypeVar

from couplingwatch.service.common.errors import InputError, quoted, suggestion

from . import arrays
from .arrays import Cells, Indexes, Mask
from .options import DecimalMark, Report

SAMPLE_ROWS = 500
CHUNK_CELLS = 100_000

# What a column is expected to hold. A format may use that to parse it at once, or give text all the same.
Expected = Literal["text", "utc time", "local time"] | DecimalMark


def folded(name: str) -> str:
    """A name without what people type differently: letter case, spacing and the kind of separator."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


@dataclass(frozen=True, eq=False)
class Column:
    place: int
    header: str
    name: str  # the header without its unit
    unit: str = ""
    sample: tuple[str, ...] = ()  # some cells that are not empty
    aliases: tuple[str, ...] = ()  # from other rows of the heading
    is_key: bool = False  # the format itself says that the column tells series apart

    def mostly(self, test: Callable[[str], object]) -> bool:
        cells = self.sample[:: len(self.sample) // 20 + 1]
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2


@dataclass(frozen=True)
class Chunk:
    lines: Indexes
    cells: dict[int, Cells]  # by the column's place

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: Column) -> Cells:
        return self.cells[column.place]

    def where(self, rows: Mask) -> "Chunk":
        if rows.all():
            return self
        (kept,) = rows.nonzero()
        return Chunk(self.lines[kept], {place: arrays.take(each, kept) for place, each in self.cells.items()})


@dataclass(frozen=True)
class Table:
    """`read` gives the columns at some places, from the top each time, and in chunks that are not empty."""

    source: str  # for messages: the file, and its sheet
    form: str
    columns: list[Column]
    read: Callable[[Mapping[int, Expected], Report], Iterator[Chunk]]
    separator: str = ""
    title: str = ""  # what stands above the heading
    line_word: str = "line"

    def look_through(self, columns: Iterable[Column]) -> Iterator[Chunk]:
        """A pass to settle a doubt. What it skips is left to the main pass to report."""
        return self.read({column.place: "text" for column in columns}, Report())

    def place(self, chunk: Chunk, row: int, *columns: Column) -> str:
        cells = " ".join(arrays.text_at(chunk[column], row) for column in columns)
        return f"{self.source}, {self.line_word} {chunk.lines[row]}" + (f", {quoted(cells)}" * bool(columns))


Named = TypeVar("Named", bound=Column)


@dataclass(frozen=True)
class Names(Generic[Named]):
    """Finds a column by its header as written, else without regard to case and spacing, else by an alias."""

    source: str
    columns: Sequence[Named]

    @cached_property
    def _indexes(self) -> tuple[dict[str, list[Named]], ...]:
        indexes: tuple[dict[str, list[Named]], ...] = ({}, {}, {}, {})
        for column in self.columns:
            own = {column.header, column.name}
            spellings = ({column.header}, own, set(map(folded, own)), set(map(folded, column.aliases)))
            for index, names in zip(indexes, spellings, strict=True):
                for name in names:
                    index.setdefault(name, []).append(column)
        return indexes

    def all(self, name: str) -> list[Named]:
        headers, names, loose, aliases = self._indexes
        return (
            headers.get(name) or names.get(name) or loose.get(folded(name)) or aliases.get(folded(name), [])
        )

    def find(self, name: str) -> Named | None:
        return self.only(name, self.all(name))

    def only(self, name: str, found: Sequence[Named]) -> Named | None:
        if len(found) > 1:
            headers = list(dict.fromkeys(quoted(each.header) for each in found))
            cure = f"use a full name: {' or '.join(headers[:4])}" if headers[1:] else "rename all but one"
            raise InputError(f"{self.source}: has {len(found)} columns named {quoted(name)}; {cure}")
        return found[0] if found else None

    def require(self, name: str) -> Named:
        if column := self.find(name):
            return column
        hint = suggestion(name, (each.header for each in self.columns))
        raise InputError(f"{self.source}: has no column {quoted(name)}; {hint}")
