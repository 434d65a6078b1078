"""The pipeline of a whole plant, and the order of its one transaction."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Protocol

from sqlalchemy import Connection

from ..alarms.board import AlarmBoard
from ..maintenance.fittings import as_maintained
from ..plant.machine.train import Train
from ..plant.plant import Plant
from ..readings.batch import Batch
from ..readings.messages import Reject
from ..readings.waveforms import Waveform
from ..results import Counts, CouplingFigures, Diagnosis
from ..store import audit, journal, outbox, rejects
from ..store.database import Store
from ..timestamps import to_ns
from .fatigue.usage import Accounts
from .fleet import Fleet, FleetRecord
from .state import ACCOUNTS, TRAIN_STATES, TrainState
from .train import Outcome, TrainPipeline
from .vibration.evidence import diagnose

Work = Callable[[Connection, TrainPipeline, TrainState, Accounts], Outcome]


class Route(Protocol):
    """A queue in the outbox, and what goes into it."""

    @property
    def name(self) -> str: ...

    def payloads(self, outcome: Outcome) -> Iterable[bytes]: ...


class Pipeline:
    """All that must last is in the store, so a failed transaction leaves nothing to undo."""

    def __init__(self, plant: Plant, store: Store, routes: Sequence[Route] = ()) -> None:
        self.plant, self.store = plant, store
        self.trains: dict[str, TrainPipeline] = {}
        self.notices: list[str] = []
        self.heard_ns = dict.fromkeys(plant.by_id, time.time_ns())  # by the wall clock
        self._routes = routes
        with store.write() as connection:
            self.adopt(connection, plant.by_id)
            for train_id in {each.train for each in journal.standing_alarms(connection)} - self.trains.keys():
                self._suspend_alarms(connection, train_id)

    def ingest(
        self,
        batches: Mapping[str, Batch],
        offered: int | None = None,
        refused: Sequence[Reject] = (),
        waveforms: Mapping[str, Sequence[Waveform]] | None = None,
    ) -> Counts:
        """Store and judge readings. Once this returns they are durable, and may be acknowledged.

        `offered` is how many readings the batches were made from, repeats among them included.
        """

        def process(
            connection: Connection, train: TrainPipeline, state: TrainState, accounts: Accounts
        ) -> Outcome:
            train_id = train.train.id
            outcome = train.process(
                connection, state, accounts, batches[train_id], (waveforms or {}).get(train_id, ())
            )
            if outcome.counts.accepted > outcome.counts.too_old:
                self.heard_ns[train_id] = time.time_ns()
            return outcome

        in_batches = sum(batch.reading_count for batch in batches.values())
        with self.store.write() as connection:
            counts = self.run(connection, list(batches), process)
            counts.duplicates += 0 if offered is None else offered - in_batches
            counts.rejected = sum(reject.readings for reject in refused)
            rejects.set_aside(connection, refused, time.time_ns())
            rejects.add_counts(connection, counts)
        return counts

    def run(self, connection: Connection, train_ids: Sequence[str], work: Work) -> Counts:
        """Load some trains' state, work on each, then save it and queue what is to be sent."""
        states = TRAIN_STATES.load(connection, train_ids)
        serials = [serial for train_id in train_ids for serial in self.trains[train_id].usage.couplings]
        accounts = ACCOUNTS.load(connection, serials)
        counts = Counts()
        outgoing: list[tuple[str, bytes]] = []
        for train_id in train_ids:
            outcome = work(
                connection, self.trains[train_id], states.setdefault(train_id, TrainState()), accounts
            )
            outcome.figures = [self._fleet_record.applied_to(each) for each in outcome.figures]
            counts.add(outcome.counts)
            outgoing += self._outgoing(outcome)
        TRAIN_STATES.save(connection, states)
        ACCOUNTS.save(connection, accounts)
        outbox.enqueue(connection, outgoing, time.time_ns())
        return counts

    def adopt(self, connection: Connection, train_ids: Collection[str]) -> None:
        """Bring some trains in line with the plant file and the maintenance records."""

        def work(
            connection: Connection, train: TrainPipeline, state: TrainState, accounts: Accounts
        ) -> Outcome:
            outcome, notices = train.adopt(connection, state, accounts)
            for notice in notices:
                self._notice(connection, train.train.id, notice)
            return outcome

        trains = as_maintained(connection, self.plant)
        self.trains = self.trains | {each: TrainPipeline(self.plant, trains[each]) for each in train_ids}
        self._fleet_record = FleetRecord.of(self.plant, ACCOUNTS.load_all(connection))
        self.run(connection, list(train_ids), work)

    @contextmanager
    def refitting(self) -> Iterator[Connection]:
        """A transaction that may `adopt`. If it fails, the trains are as they were."""
        with self.store.holding_writers():
            trains = self.trains
            try:
                with self.store.write() as connection:
                    yield connection
            except BaseException:
                self.trains = trains
                raise

    def finish(self) -> None:
        """Judge the readings that wait for others, at the end of a file."""
        with self.store.write() as connection:
            self.run(connection, list(self.trains), lambda db, train, state, _: train.finish(db, state))

    def fleet(self) -> Fleet:
        with self.store.read() as connection:
            fleet = Fleet.read(connection, self.plant)
        self._fleet_record = fleet.record  # it moves too slowly to be worked out for every batch
        return fleet

    def couplings(self) -> list[CouplingFigures]:
        return self.fleet().fitted

    def diagnoses(self, train_id: str | None = None) -> list[Diagnosis]:
        """For each standing vibration alarm, from all that has been read since its onset."""
        found: list[Diagnosis] = []
        with self.store.read() as connection:
            alarms = [
                each for each in journal.standing_alarms(connection, train_id) if each.kind == "vibration"
            ]
            states = TRAIN_STATES.load(connection, [alarm.train for alarm in alarms])
            for alarm in alarms:
                span_ns = to_ns(alarm.onset), states[alarm.train].newest_ns + 1
                found += diagnose(connection, self.plant.by_id[alarm.train], *span_ns) or alarm.diagnoses
        return found

    def _suspend_alarms(self, connection: Connection, train_id: str) -> None:
        """End the alarms of a train that has left the plant file. They come back if it does."""
        gone = Train.model_construct(id=train_id, channels=[], rated_speed_hz=1.0)
        board, states = (
            AlarmBoard(connection, gone, self.plant.alarms),
            TRAIN_STATES.load(connection, [train_id]),
        )
        for alarm in journal.standing_alarms(connection, train_id):
            states[train_id].suspended += [alarm] if alarm.active else []
            board.end(alarm.kind, alarm.subject, "The train is no longer in the plant file.")
            self._notice(
                connection, train_id, f"train {train_id} is gone, so its {alarm.kind} {alarm.severity} ends"
            )
        TRAIN_STATES.save(connection, states)
        outbox.enqueue(
            connection, self._outgoing(Outcome(gone, Batch.empty(()), alarms=board.changes)), time.time_ns()
        )

    def _outgoing(self, outcome: Outcome) -> list[tuple[str, bytes]]:
        return [(route.name, payload) for route in self._routes for payload in route.payloads(outcome)]

    def _notice(self, connection: Connection, train_id: str, notice: str) -> None:
        self.notices.append(notice)
        audit.add(connection, audit.SERVICE, "noted", notice, train_id)
