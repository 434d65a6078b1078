"""What each train and channel is doing, for the API and the pages."""

import math
from collections.abc import Collection
from datetime import datetime

import msgspec

from couplingwatch.detectors.levels.bank import ChannelStatus
from couplingwatch.detectors.levels.state import Activity, Fault

from ..plant.machine.channel import Channel
from ..results import Diagnosis
from ..store import journal
from ..timestamps import BEGINNING_NS, to_datetime, to_ns
from .plant import Pipeline
from .state import TRAIN_STATES
from .vibration.evidence import diagnose


class ChannelReport(msgspec.Struct):
    tag: str
    status: str
    level: float | None
    baseline: float | None
    unit: str
    judged_readings: int


class TrainReport(msgspec.Struct):
    id: str
    newest: datetime | None
    channels: list[ChannelReport]


def train_reports(pipeline: Pipeline, train_ids: Collection[str] | None = None) -> list[TrainReport]:
    with pipeline.store.read() as connection:
        states = TRAIN_STATES.load(connection, train_ids or pipeline.trains)
    reports = []
    for train_id in train_ids or pipeline.trains:
        stages, state = pipeline.trains[train_id], states[train_id]
        bank = stages.vibration.detectors(state.vibration).levels
        channels = [_report(channel, bank.status(channel.tag)) for channel in stages.train.vibration]
        newest = None if state.newest_ns == BEGINNING_NS else to_datetime(state.newest_ns)
        reports.append(TrainReport(train_id, newest, channels))
    return reports


def _report(channel: Channel, status: ChannelStatus) -> ChannelReport:
    word = status.activity.name
    if status.fault is not Fault.NONE:
        word = f"sensor {status.fault.name}"
    elif status.rising and status.activity is not Activity.STOPPED:
        word = "raised"
    level, baseline = (
        float(f"{channel.unit.from_si(value):.6g}") if math.isfinite(value) else None
        for value in (status.value, status.baseline)
    )
    return ChannelReport(
        channel.tag, word.lower().replace("_", " "), level, baseline, channel.unit.text, status.judged
    )


def current_diagnoses(pipeline: Pipeline, train_id: str | None = None) -> list[Diagnosis]:
    """For each standing vibration alarm, from all that has been read since its onset."""
    found: list[Diagnosis] = []
    with pipeline.store.read() as connection:
        alarms = [each for each in journal.standing_alarms(connection, train_id) if each.kind == "vibration"]
        states = TRAIN_STATES.load(connection, [alarm.train for alarm in alarms])
        for alarm in alarms:
            span_ns = to_ns(alarm.onset), states[alarm.train].newest_ns + 1
            train = pipeline.plant.by_id.get(alarm.train)
            found += (train and diagnose(connection, train, *span_ns)) or alarm.diagnoses
    return found
