"""History files as the readings of a plant: matched to tags, in SI, and sorted on disk."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError, quoted
from ..plant.machine.channel import Channel, convert_level, unit_for
from ..plant.machine.train import Train
from ..plant.plant import Plant
from ..readings.batch import Batch
from ..readings.quality import bounds
from ..store.database import Store
from ..store.history import History
from ..timestamps import DAY_NS, iso
from .options import ReadOptions, Report
from .reader import HistoryFile
from .table import Column
from .unit_words import is_unit

BATCH_VALUES = 500_000


@dataclass(frozen=True)
class Match:
    """A column that holds a channel, and the way from its numbers to SI."""

    train: str
    tag: str
    column: Column
    scale: float
    offset: float


class Recording:
    """Files may come in any order and overlap. Where two have the same reading, the first counts."""

    def __init__(self, report: Report) -> None:
        self.report = report
        self.reading_count = 0
        self.paths: list[Path] = []
        self._spool = Store.scratch()

    def close(self) -> None:
        self._spool.close()

    def add(self, file: HistoryFile, matches: Sequence[Match], progress: Callable[[int], None]) -> None:
        scales, offsets = np.array([(each.scale, each.offset) for each in matches]).T[:, :, np.newaxis]
        self.paths.append(file.table.path)
        by_train: dict[str, list[int]] = {}
        for place, match in enumerate(matches):
            by_train.setdefault(match.train, []).append(place)
        for time_ns, written in file.read([match.column for match in matches]):
            with np.errstate(over="ignore"):
                values = written * scales + offsets
            with self._spool.write() as connection:
                for train, places in by_train.items():
                    tags = tuple(matches[place].tag for place in places)
                    new = History(connection, train).add(Batch.collect(tags, time_ns, values[places]))
                    self.reading_count += new.reading_count
                    repeats = int(np.count_nonzero(~np.isnan(values[places]))) - new.reading_count
                    self.report.skip(repeats, "value", "with the same tag and time as an earlier one")
            progress(self.report.rows)

    def unchecked(self, train_id: str, tags: tuple[str, ...]) -> Iterator[Batch]:
        with self._spool.read() as connection:
            yield from History(connection, train_id).pages(tags, BATCH_VALUES // len(tags))

    def batches(self, train: Train) -> Iterator[Batch]:
        """A train's readings in time order, without those that cannot be right."""
        reached_ns = now_ns = time.time_ns()
        for batch in self.unchecked(train.id, train.tags):
            # A simulation may run on past today, but a row that leaps there has a wrong date.
            leaps = np.diff(np.append(reached_ns, batch.time_ns.clip(min=now_ns))) > DAY_NS
            end = int(leaps.argmax()) if leaps.any() else len(batch)
            if end < len(batch):
                why = "dated far in the future; check the year and the date order"
                self.report.skip(len(batch) - end, "row", why, iso(batch.time_ns[end]))
            if end:
                reached_ns = max(reached_ns, int(batch.time_ns[end - 1]))
                if len(believable := self._within_bounds(train, batch[:end])):
                    yield believable

    def _within_bounds(self, train: Train, batch: Batch) -> Batch:
        values = batch.values.copy()
        for channel, column in zip(train.channels, values, strict=True):
            limits, written = bounds(train, channel), channel.unit.from_si(column)
            outside = (written < limits.lowest) | (written > limits.highest)
            if outside.any():
                first = f"{written[outside.argmax()]:g} at {iso(batch.time_ns[outside.argmax()])}"
                self.report.skip(
                    int(outside.sum()), "value", f"of {quoted(channel.tag)}, as {limits.rule}", first
                )
                column[outside] = np.nan
        return Batch(batch.tags, batch.time_ns, values).without_empty_rows()


def record_for_plant(
    plant: Plant,
    paths: Sequence[Path],
    options: ReadOptions,
    recording: Recording,
    progress: Callable[[int], None],
) -> None:
    """Add files whose columns are named by the plant's tags."""
    missing = {
        (train.id, each.tag) for train in plant.trains for each in train.channels if type(each) is Channel
    }
    for path in paths:
        file = HistoryFile(path, options, recording.report)
        matches = [
            _match(path, train, channel, column)
            for train in plant.trains
            for channel in train.channels
            if (column := file.table.find(channel.tag)) in file.columns and column
        ]
        if not matches:
            tags = listed([tag for train in plant.trains for tag in train.tags])
            raise InputError(
                f"{path}: none of its columns ({listed([each.header for each in file.columns])}) is a tag of "
                f"the plant ({tags}); rename the columns, or the tags in the plant file"
            )
        missing -= {(match.train, match.tag) for match in matches}
        used = {match.column.place for match in matches}
        if unused := [each.header for each in file.columns if each.place not in used]:
            recording.report.remark(f"{path}: columns that are no tag of the plant: {listed(unused)}")
        recording.add(file, matches, progress)
    if missing:
        recording.report.remark(
            f"tags of the plant that no file has: {listed(sorted(t for _, t in missing))}"
        )


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(name if name.isprintable() else repr(name) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def _match(path: Path, train: Train, channel: Channel, column: Column) -> Match:
    """A unit that the file states wins over the plant file's, if it measures the same thing."""
    unit = channel.unit
    if column.unit and column.header != channel.tag and unit.dimension is not None:
        try:
            given = unit_for(channel.measures, column.unit)
            offset = convert_level(0.0, given, unit)
            return Match(train.id, channel.tag, column, convert_level(1.0, given, unit) - offset, offset)
        except ValueError as error:
            if is_unit(column.unit):  # else it is a remark in brackets
                raise InputError(
                    f"{path}, column {quoted(column.header)}: {error}. Correct the file or the plant file"
                ) from None
    return Match(train.id, channel.tag, column, unit.scale, unit.offset)
