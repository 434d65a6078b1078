"""The pipeline of a whole plant, and the order of its one transaction."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol

from sqlalchemy import Connection

from ..plant.plant import Plant
from ..readings.batch import Batch
from ..readings.messages import Reject
from ..readings.waveforms import Waveform
from ..results import Counts, CouplingFigures, Diagnosis
from ..store import journal, outbox, rejects
from ..store.database import Store
from ..timestamps import to_ns
from .alarms import end_alarm
from .evidence import diagnose
from .state import ACCOUNTS, TRAIN_STATES, TrainState
from .train import Outcome, TrainPipeline
from .usage import Accounts

Work = Callable[[Connection, TrainPipeline, TrainState, Accounts], Outcome]


class Route(Protocol):
    """A queue in the outbox, and what goes into it."""

    @property
    def name(self) -> str: ...

    def payloads(self, outcome: Outcome) -> Iterable[bytes]: ...


class Pipeline:
    """It keeps no state of its own between transactions, so a failed one leaves nothing to undo."""

    def __init__(self, plant: Plant, store: Store, routes: Sequence[Route] = ()) -> None:
        self.plant, self.store = plant, store
        self.trains = {train.id: TrainPipeline(plant, train) for train in plant.trains}
        self.notices: list[str] = []
        self._routes = routes
        with store.write() as connection:
            self._run(connection, list(self.trains), self._adopt)
            for alarm in journal.standing_alarms(connection):
                if alarm.train not in self.trains:
                    end_alarm(connection, alarm, "The train is no longer in the plant file.")
                    self.notices.append(
                        f"train {alarm.train} is gone, so its {alarm.kind} {alarm.severity} ends"
                    )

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
            return train.process(
                connection,
                state,
                accounts,
                batches[train.train.id],
                (waveforms or {}).get(train.train.id, ()),
            )

        in_batches = sum(batch.reading_count for batch in batches.values())
        with self.store.write() as connection:
            counts = self._run(connection, list(batches), process)
            counts.duplicates += 0 if offered is None else offered - in_batches
            counts.rejected = sum(reject.readings for reject in refused)
            rejects.set_aside(connection, refused, time.time_ns())
            rejects.add_counts(connection, counts)
        return counts

    def finish(self) -> None:
        """Judge the readings that wait for others, at the end of a file."""
        with self.store.write() as connection:
            self._run(connection, list(self.trains), lambda db, train, state, _: train.finish(db, state))

    def couplings(self) -> list[CouplingFigures]:
        serials = self._serials(self.trains)
        with self.store.read() as connection:
            accounts = ACCOUNTS.load(connection, serials)
        return [figures for serial in serials if (figures := accounts[serial].figures)]

    def diagnoses(self) -> list[Diagnosis]:
        """For each standing vibration alarm, from all that has been read since its onset."""
        with self.store.read() as connection:
            alarms = [each for each in journal.standing_alarms(connection) if each.kind == "vibration"]
            states = TRAIN_STATES.load(connection, [alarm.train for alarm in alarms])
            return [
                diagnosis
                for alarm in alarms
                for diagnosis in diagnose(
                    connection,
                    self.plant.by_id[alarm.train],
                    to_ns(alarm.onset),
                    states[alarm.train].newest_ns + 1,
                )
                or alarm.diagnoses
            ]

    def _serials(self, train_ids: Iterable[str]) -> list[str]:
        return [serial for train_id in train_ids for serial in self.trains[train_id].usage.couplings]

    def _adopt(
        self, connection: Connection, train: TrainPipeline, state: TrainState, accounts: Accounts
    ) -> Outcome:
        outcome, notices = train.adopt(connection, state, accounts)
        self.notices += notices
        return outcome

    def _run(self, connection: Connection, train_ids: list[str], work: Work) -> Counts:
        states = TRAIN_STATES.load(connection, train_ids)
        accounts = ACCOUNTS.load(connection, self._serials(train_ids))
        counts = Counts()
        outgoing: list[tuple[str, bytes]] = []
        for train_id in train_ids:
            outcome = work(
                connection, self.trains[train_id], states.setdefault(train_id, TrainState()), accounts
            )
            counts.add(outcome.counts)
            outgoing += [
                (route.name, payload) for route in self._routes for payload in route.payloads(outcome)
            ]
        TRAIN_STATES.save(connection, states)
        ACCOUNTS.save(connection, accounts)
        outbox.enqueue(connection, outgoing, time.time_ns())
        return counts
