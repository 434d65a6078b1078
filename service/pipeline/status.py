"""What each train and channel is doing, for the API and the pages."""

import math
from collections.abc import Collection
from datetime import datetime

import msgspec

from couplingwatch.detectors.baseline.state import Activity
from couplingwatch.detectors.levels.detector import ChannelStatus
from couplingwatch.detectors.levels.sensor import Fault
from couplingwatch.detectors.running.state import Source
from couplingwatch.service.common.results import Diagnosis
from couplingwatch.service.common.timestamps import BEGINNING_NS, to_datetime
from couplingwatch.service.config.plant.machine.channel import Channel
from couplingwatch.service.store import journal

from .plant import Pipeline
from .running import running_detector, source_name
from .state import TRAIN_STATES
from .vibration.event_messages import young_baseline


class ChannelReport(msgspec.Struct):
    """One vibration channel's status, level and baseline, in the channel's own unit."""

    tag: str
    status: str
    level: float | None
    baseline: float | None
    unit: str
    judged_readings: int
    baseline_hours: float  # the running time that its baseline has seen


class TrainReport(msgspec.Struct):
    """Whether a train runs, and the status of its channels."""

    id: str
    newest: datetime | None
    channels: list[ChannelReport]
    running: bool | None  # None: nothing has shown it yet
    running_from: str | None  # what shows it, such as "speed" or "vibration"
    running_is_sure: bool  # false while a level that has never changed is all there is to go by
    young_baseline: str | None  # how much running the youngest baseline still needs


def train_reports(pipeline: Pipeline, train_ids: Collection[str] | None = None) -> list[TrainReport]:
    """Report on some trains, or on all."""
    with pipeline.store.read() as connection:
        states = TRAIN_STATES.load(connection, train_ids or pipeline.trains)
    reports = []
    for train_id in train_ids or pipeline.trains:
        stages, state = pipeline.trains[train_id], states[train_id]
        train, levels = stages.train, stages.vibration.detectors(state.vibration).levels
        statuses = [levels.status(channel.tag) for channel in train.vibration]
        ages_s = [each.age_s for each in statuses if each.activity is not Activity.NO_DATA and not each.fault]
        running = running_detector(
            train, state.vibration.running if train.probes else state.usage.running
        ).status()
        reports.append(
            TrainReport(
                train_id,
                None if state.newest_ns == BEGINNING_NS else to_datetime(state.newest_ns),
                list(map(_report, train.vibration, statuses)),
                running=None if running.source is Source.NONE else running.is_running,
                running_from=source_name(train, running.source),
                running_is_sure=running.is_sure,
                young_baseline=young_baseline(train, min(ages_s, default=math.inf)) or None,
            )
        )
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
        channel.tag,
        word.lower().replace("_", " "),
        level,
        baseline,
        channel.unit.text,
        status.judged,
        round(status.age_s / 3600, 2),
    )


def current_diagnoses(pipeline: Pipeline) -> list[Diagnosis]:
    """List the diagnoses of the standing vibration alarms."""
    with pipeline.store.read() as connection:
        return [each for alarm in journal.standing_alarms(connection) for each in alarm.diagnoses]
