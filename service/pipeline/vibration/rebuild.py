"""Learns the baselines again from the stored history, when a store from version 0.1 is opened."""

from sqlalchemy import Connection

from couplingwatch.detectors.findings import SENSOR_FAULTS, FindingKind
from couplingwatch.service.common.timestamps import DAY_NS, to_ns
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.store import audit
from couplingwatch.service.store.history import History

from ..maintenance.kinds import NEW_BASELINE_KINDS
from ..state import TrainState, VibrationState
from .stage import JudgementAtSpeed, VibrationStage

LEARNT_FROM_NS = 90 * DAY_NS
PAGE_ROWS = 20_000
MOST_RECORDS = 1000


def rebuild_baselines(connection: Connection, train: Train, state: TrainState) -> list[JudgementAtSpeed]:
    """Replace the old detectors' state. Return the rises and sensor faults that still stand."""
    old, stage = state.vibration, VibrationStage(train)
    first_ns = max(state.thinned_until_ns, _new_baseline_ns(connection, train, state))
    # Version 0.1 saved an array of baselines, which has no columns if none had been learnt.
    if old.first_detectors and not old.first_detectors["cells"]["shape"][1]:
        first_ns = state.newest_ns + 1  # nothing has been learnt since the last record
    # A train that has long stood still needs more than the recent history.
    for since_ns in sorted({max(state.newest_ns - LEARNT_FROM_NS, first_ns), first_ns}, reverse=True):
        state.vibration = new = VibrationState(units=old.units)
        judged: list[JudgementAtSpeed] = []
        for page in History(connection, train.id).pages(train.tags, PAGE_ROWS, since_ns):
            if page.first_ns <= old.judged_until_ns:
                judged += stage.judge(new, stage.detectors(new), page, min(page.last_ns, old.judged_until_ns))
        levels = stage.detectors(new).levels
        if all(levels.status(tag).age_s >= train.detector.young_for_s for tag in train.vibration_tags):
            break
    new.judged_until_ns = old.judged_until_ns
    return _still_standing(judged, new)


def _still_standing(judged: list[JudgementAtSpeed], state: VibrationState) -> list[JudgementAtSpeed]:
    findings = [each.judgement.finding for each in judged]
    faults = {
        each.channel: each for each in findings if each.kind in (*SENSOR_FAULTS, FindingKind.SENSOR_SOUND)
    }
    standing = [
        *(each for each in faults.values() if each.kind in SENSOR_FAULTS),
        *(
            one
            for each in state.vote.standing.values()
            for one in (each.large, each.rise, each.vector, each.zone)
        ),
    ]
    return [each for each in judged if each.judgement.finding in standing]


def _new_baseline_ns(connection: Connection, train: Train, state: TrainState) -> int:
    """Find when a maintenance record last reset the baselines, if readings have come since."""
    entries = audit.read(connection, train.id, MOST_RECORDS)
    times_ns = [to_ns(each.time) for each in entries if each.action in NEW_BASELINE_KINDS]
    return max((each for each in times_ns if each <= state.newest_ns), default=0)
