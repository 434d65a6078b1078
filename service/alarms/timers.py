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


def run_timers(pipeline: Pipeline, now_ns: int) -> bool:
    """Return whether anything was due."""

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
        if is_silent(train.train.id) and not state.is_silent:
            state.is_silent = True
            train.tell(connection, board, outcome, _silence(train, state, now_ns))
        outcome.alarms = board.changes
        return outcome

    def is_silent(train_id: str) -> bool:
        timeout_s = pipeline.plant.by_id[train_id].data_timeout_s
        return train_id in pipeline.heard_ns and now_ns - pipeline.heard_ns[train_id] > timeout_s * NS_PER_S

    with pipeline.store.read() as connection:
        due = {alarm.train for alarm in journal.due_alarms(connection, now_ns)}
    if train_ids := [each for each in pipeline.trains if each in due or is_silent(each)]:
        with pipeline.store.write() as connection:
            pipeline.run(connection, train_ids, work)
            silent = [each for each in train_ids if is_silent(each)]
        for train_id in silent:
            if is_silent(train_id):
                del pipeline.heard_ns[train_id]  # nothing more is due until it is heard again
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
