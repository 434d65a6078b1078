"""Runs a recording through the pipeline, with a scratch store."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from .errors import InputError
from .files.recording import Recording
from .pipeline.plant import Pipeline
from .pipeline.status import TrainReport, train_reports
from .plant.plant import Plant
from .results import Alarm, CouplingFigures, Diagnosis, Event
from .store import journal
from .store.database import Store


@dataclass(frozen=True)
class Replayed:
    first_ns: int
    last_ns: int
    events: list[Event]
    alarms: list[Alarm]
    couplings: list[CouplingFigures]
    diagnoses: list[Diagnosis]
    trains: list[TrainReport]


def replay(plant: Plant, recording: Recording, progress: Callable[[int], None]) -> Replayed:
    """`progress` gets the number of readings done."""
    times: list[int] = []
    done = 0
    with closing(Store.scratch()) as store:
        pipeline = Pipeline(plant, store)
        for train in plant.trains:
            for batch in recording.batches(train):
                done += pipeline.ingest({train.id: batch}).accepted
                times += [batch.first_ns, batch.last_ns]
                progress(done)
        if not times:
            raise nothing_usable(recording)
        pipeline.finish()
        with store.read() as connection:
            events, alarms = journal.read_events(connection), journal.standing_alarms(connection)
        return Replayed(
            min(times),
            max(times),
            events,
            alarms,
            pipeline.couplings(),
            pipeline.diagnoses(),
            train_reports(pipeline),
        )


def nothing_usable(recording: Recording) -> InputError:
    lines = [f"{', '.join(map(str, recording.paths))}: no reading can be used", *recording.report.lines()]
    return InputError("\n  ".join(lines))
