"""Sort any number of readings by time, using a temporary file."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from couplingwatch.service.common.errors import InputError

from ...readings.batch import Batch, Floats, Times
from ..arrays import Mask

STRIDE = 512  # rows between the times that are kept in memory
WORD = 8  # bytes in a time or a value

# A callback for duplicate readings. It gets the tag, the times, and which of the values differ.
Repeats = Callable[[str, Times, Mask], None]


@dataclass(frozen=True)
class _Run:
    """One sorted batch in the file: its times, followed by the values of each tag."""

    start: int
    rows: int
    tags: tuple[str, ...]
    marks_ns: Times
    last_ns: int


def collect(tags: tuple[str, ...], time_ns: Times, values: Floats, repeats: Repeats) -> Batch:
    """Build a batch as `Batch.collect` does, and pass the dropped duplicates to `repeats`."""
    batch = Batch.collect(tags, time_ns, values)
    if len(batch) < len(time_ns) and batch.reading_count < np.count_nonzero(~np.isnan(values)):
        for tag, given, kept in zip(tags, values, batch.values, strict=True):
            rows = np.flatnonzero(~np.isnan(given))
            rows = np.delete(rows, np.unique(time_ns[rows], return_index=True)[1])
            if len(rows):
                first = kept[np.searchsorted(batch.time_ns, time_ns[rows])]
                repeats(tag, time_ns[rows], ~np.isclose(given[rows], first, rtol=1e-6, atol=0))
    return batch


class Spool:
    """A temporary file of sorted batches, which are merged by time when they are read back."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="couplingwatch-")  # noqa: SIM115
        self._runs: dict[str, list[_Run]] = {}

    def close(self) -> None:
        self._file.close()

    def add(self, train_id: str, batch: Batch) -> None:
        if not len(batch):
            return
        try:
            start = self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(batch.time_ns).data)
            self._file.write(np.ascontiguousarray(batch.values).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: cannot hold the readings while they are sorted "
                f"({error.strerror}); set TMPDIR to a folder with more room"
            ) from None
        run = _Run(start, len(batch), batch.tags, batch.time_ns[::STRIDE].copy(), batch.last_ns)
        self._runs.setdefault(train_id, []).append(run)

    def batches(self, train_id: str, tags: tuple[str, ...], rows: int, repeats: Repeats) -> Iterator[Batch]:
        """Yield batches of about `rows` rows in time order. Of duplicates, the first one added is kept."""
        runs = [run for run in self._runs.get(train_id, ()) if not set(run.tags).isdisjoint(tags)]
        if not runs:
            return
        firsts_ns, lasts_ns = np.array([(run.marks_ns[0], run.last_ns) for run in runs]).T
        edges_ns = [*_cuts_ns(runs, rows), int(lasts_ns.max()) + 1]
        for since_ns, before_ns in pairwise(edges_ns):
            touched = [runs[n] for n in np.flatnonzero((firsts_ns < before_ns) & (lasts_ns >= since_ns))]
            spans = [(run, *self._span(run, since_ns, before_ns)) for run in touched]
            time_ns = np.concatenate([times for _, _, times in spans])
            values = np.empty((len(tags), len(time_ns)))
            done = 0
            for run, first_row, times in spans:
                self._read_values(run, first_row, tags, values[:, done : (done := done + len(times))])
            if len(batch := collect(tags, time_ns, values, repeats)):
                yield batch

    def _span(self, run: _Run, since_ns: int, before_ns: int) -> tuple[int, Times]:
        """Return the index of a run's first row in a time range, and the times in that range."""
        low, high = np.searchsorted(run.marks_ns, [since_ns, before_ns]).tolist()
        first_row = max(low - 1, 0) * STRIDE
        time_ns = np.empty(min(high * STRIDE, run.rows) - first_row, np.int64)
        self._file.seek(run.start + WORD * first_row)
        self._file.readinto(time_ns.data)
        start, end = np.searchsorted(time_ns, [since_ns, before_ns]).tolist()
        return first_row + start, time_ns[start:end]

    def _read_values(self, run: _Run, first_row: int, tags: tuple[str, ...], into: Floats) -> None:
        places = {tag: place for place, tag in enumerate(run.tags, 1)}
        for tag, values in zip(tags, into, strict=True):
            if tag in places:
                self._file.seek(run.start + WORD * (places[tag] * run.rows + first_row))
                self._file.readinto(values.data)
            else:
                values[:] = np.nan


def _cuts_ns(runs: list[_Run], rows: int) -> list[int]:
    """Return the start times that divide the runs into batches of about `rows` rows."""
    marks_ns = np.concatenate([run.marks_ns for run in runs])
    weights = np.concatenate([np.minimum(run.rows - np.arange(0, run.rows, STRIDE), STRIDE) for run in runs])
    order = np.argsort(marks_ns)
    batch_of_mark = (np.cumsum(weights[order]) - weights[order]) // rows
    return list(dict.fromkeys(marks_ns[order][np.unique(batch_of_mark, return_index=True)[1]].tolist()))
