"""What happens by the wall clock: escalation, the end of shelving, and trains that fall silent."""

from msgspec.structs import replace
from sqlalchemy import Connection

from ..formats import duration
from ..pipeline.fatigue.usage import Accounts
from ..pipeline.plant import Pipeline
from ..pipeline.state import TrainState
from ..pipeline.train import Outcome, TrainPipeline
from ..results import Event, Severity
from ..store import audit, journal
from ..timestamps import BEGINNING_NS, NS_PER_S, to_datetime
from .actions import restored
from .board import News


def run_timers(pipeline: Pipeline, now_ns: int, listening_since_ns: int = BEGINNING_NS) -> bool:
    """Return whether anything was due. No train is blamed for the time in which nobody listened."""

    def work(connection: Connection, train: TrainPipeline, state: TrainState, _accounts: Accounts) -> Outcome:
        board, outcome = train.board(connection), train.outcome()
        for alarm in journal.due_alarms(connection, now_ns, train.train.id):
            if alarm.state == "shelved":
                told = board.tell(restored(alarm), "shelving expired")
            else:
                told = board.tell(
                    replace(
                        alarm,
                        reminders=alarm.reminders + 1,
                        escalation=max(alarm.escalation, alarm.reminders + 1),
                    ),
                    "escalated, as nobody has acknowledged it",
                )
            audit.add(connection, audit.SERVICE, told.change, "", alarm.train, alarm=alarm.id)
        if silent_trains(connection, train.train.id):
            journal.expect_readings(connection, {train.train.id: None})
            if not state.is_silent:
                state.is_silent = True
                board.take([News(_silence(train, state, now_ns))])
        outcome.add(board)
        return outcome

    def silent_trains(connection: Connection, only: str | None = None) -> set[str]:
        trains, listened_s = pipeline.plant.by_id, (now_ns - listening_since_ns) / NS_PER_S
        overdue = journal.overdue_trains(connection, now_ns, only)
        return {each for each in overdue if each in trains and listened_s > trains[each].data_timeout_s}

    with pipeline.store.read() as connection:
        due = {alarm.train for alarm in journal.due_alarms(connection, now_ns)} | silent_trains(connection)
    if train_ids := sorted(due & pipeline.trains.keys()):
        with pipeline.writing() as connection:
            pipeline.run(connection, train_ids, work)
    return bool(train_ids)


def _silence(train: TrainPipeline, state: TrainState, now_ns: int) -> Event:
    reason = f"No new reading of train {train.train.id} has come for {duration(train.train.data_timeout_s)}."
    action = "Check the gateway and the network. The train is not being watched, and its other alarms stand."
    return Event(
        time=to_datetime(now_ns),
        onset=to_datetime(now_ns if state.newest_ns == BEGINNING_NS else min(state.newest_ns, now_ns)),
        train=train.train.id,
        channel=train.train.id,
        kind="data",
        severity=Severity.WARNING,
        message=f"{reason} {action}",
        reasons=(reason,),
        confidence="Certain.",
        action=action,
    )
