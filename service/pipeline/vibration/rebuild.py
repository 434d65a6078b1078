"""Learns the baselines again from the stored history, for a store whose detectors were of the first kind."""

from sqlalchemy import Connection

from ...maintenance.kinds import NEW_BASELINE_KINDS
from ...plant.machine.train import Train
from ...store import audit
from ...store.history import History
from ...timestamps import DAY_NS, to_ns
from ..state import TrainState, VibrationState
from .stage import Judged, VibrationStage

LEARNT_FROM_NS = 90 * DAY_NS
PAGE_ROWS = 20_000
MOST_RECORDS = 1000


def rebuild_baselines(connection: Connection, train: Train, state: TrainState) -> list[Judged]:
    """Replace the first detectors' state, if there is any. Return what was found of the rises that still stand."""
    old = state.vibration
    if old.first_detectors is None:
        return []
    state.vibration = new = VibrationState(units=old.units)
    stage, judged = VibrationStage(train), []
    since_ns = max(
        state.newest_ns - LEARNT_FROM_NS, state.thinned_until_ns, _new_baseline_ns(connection, train, state)
    )
    has_baselines = old.first_detectors["cells"]["shape"][1] > 0
    for page in History(connection, train.id).pages(train.tags, PAGE_ROWS, since_ns) if has_baselines else ():
        if page.first_ns <= old.judged_until_ns:
            judged += stage.judge(new, stage.detectors(new), page, min(page.last_ns, old.judged_until_ns))
    new.judged_until_ns = old.judged_until_ns
    standing = [
        finding
        for each in new.witnesses.standing.values()
        for finding in (each.large, each.rise, each.vector, each.zone)
    ]
    return [each for each in judged if each.judgement.finding in standing]


def _new_baseline_ns(connection: Connection, train: Train, state: TrainState) -> int:
    """When a record last started the baselines anew, if readings have come since."""
    entries = audit.read(connection, train.id, MOST_RECORDS)
    times_ns = [to_ns(each.time) for each in entries if each.action in NEW_BASELINE_KINDS]
    return max((each for each in times_ns if each <= state.newest_ns), default=0)
