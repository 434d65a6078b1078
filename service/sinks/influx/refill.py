"""Writes what the store holds to InfluxDB again, past the outbox."""

import time
from collections import Counter
from collections.abc import Callable, Iterator

from sqlalchemy import Connection

from ...errors import UnreachableError
from ...pipeline.fleet import Fleet
from ...pipeline.state import TRAIN_STATES
from ...plant.connections import InfluxDb
from ...plant.machine.train import Train
from ...plant.plant import Plant
from ...store import journal
from ...store.database import Store
from ...store.history import History
from ...timestamps import to_ns
from ..delivery import RefusedError, TryLaterError
from .client import writer
from .parcels import coupling_line, event_line, level_lines, series_of
from .references import PAGE_ROWS, reference_lines
from .sink import chunks
from .status import fmeca_lines

RETRY_WAITS_S = (0.5, 2.0)
LONGEST_WAIT_S = 60.0


def refill(
    plant: Plant, settings: InfluxDb, store: Store, since_ns: int, on_progress: Callable[[int], None]
) -> Counter[str]:
    """Return how many points went to each measurement. Progress is in trains."""
    write, written = writer(settings), Counter[str]()

    def send(measurement: str, lines: Iterator[str]) -> None:
        def counted(line: str) -> str:
            written[measurement] += 1
            return line

        for chunk in chunks(map(counted, lines)):
            _patiently(write, chunk.encode())

    with store.read() as connection:
        send("fmeca", fmeca_lines(connection, plant, time.time_ns()))
        states = TRAIN_STATES.load(connection, plant.by_id)
        newest = [(each, states[each.train].reported_ns) for each in Fleet.read(connection, plant).fitted]
        send("coupling", (coupling_line(*each) for each in newest if each[1] >= since_ns))
    for done, train in enumerate(plant.trains, 1):
        with store.read() as connection:
            events = journal.read_events(connection, train.id)
            send("event", (event_line(each) for each in events if to_ns(each.time) >= since_ns))
            send("level", _levels(connection, train, since_ns))
            if train.id in states:
                send("reference", reference_lines(connection, train, states[train.id].vibration, since_ns))
        on_progress(done)
    return written


def _levels(connection: Connection, train: Train, since_ns: int) -> Iterator[str]:
    series = series_of(train, train.tags)
    for counted in (True, False):
        for rows in History(connection, train.id, counted=counted).pages(train.tags, PAGE_ROWS, since_ns):
            yield from level_lines(rows, series)


def _patiently(write: Callable[[bytes], None], body: bytes) -> None:
    for wait_s in (*RETRY_WAITS_S, None):
        try:
            write(body)
            return
        except RefusedError as error:
            raise UnreachableError(
                f"{error}. If the bucket keeps less than the store, give --since"
            ) from None
        except TryLaterError as error:
            if wait_s is None:
                raise UnreachableError(f"{error}. Mend that and run this again; nothing is doubled") from None
            time.sleep(max(wait_s, min(error.wait_s, LONGEST_WAIT_S)))
