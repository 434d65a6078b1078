import cmath
import math

import pytest

from couplingwatch.detectors.diagnosis import Cause, Change, Course, rank_causes

PLACES = [("T1", "turbine", "outboard"), ("T2", "turbine", "inboard"), ("C1", "compressor", "drive end")]


def at(size, degrees=0):
    return cmath.rect(size, math.radians(degrees))


def probes(*changes):
    return [Change(*place, **change) for place, change in zip(PLACES, changes, strict=True)]


CALM = {"level_ratio": 1.0}
DOUBLED = {"level_ratio": 2.0}
AXIAL = {"is_axial": True, "has_phase": True, "second": (at(0.3), at(1.2))}
STEADY = {"level_ratio": 1.0, "has_phase": True}


@pytest.mark.parametrize(
    ("changes", "course", "cause"),
    [
        (probes(DOUBLED, DOUBLED, CALM), Course(True, hidden_by_slowing=True, warmer_by_k=5), Cause.CRACK),
        (probes(DOUBLED, CALM, CALM), Course(True, warmer_by_k=0), Cause.INSTRUMENT),
        (probes(DOUBLED | {"kurtosis": (3, 7), "first": (1, 1)}, CALM, CALM), Course(False), Cause.BEARING),
        (
            probes(*[DOUBLED | {"first": (1, 2), "second": (0.1, 0.1)}] * 2, CALM),
            Course(False),
            Cause.UNBALANCE,
        ),
        (
            probes(CALM, AXIAL | {"first": (1, at(1.5, 5))}, AXIAL | {"first": (at(1, 170), at(1.5, 180))}),
            Course(False),
            Cause.MISALIGNMENT,
        ),
        (
            probes(*[STEADY | {"first": (at(1, a), at(1, a + 60))} for a in (0, 90, 170)]),
            Course(True),
            Cause.INSTRUMENT,
        ),
        (probes(*[STEADY | {"first": (1, at(1, a))} for a in (70, -45, 0)]), Course(True), Cause.CRACK),
    ],
)
def test_textbook_signatures(changes, course, cause):
    first, second, *_ = rank_causes(changes, course)
    assert first.cause is cause
    assert first.points > second.points
    assert first.supporting


def test_without_a_change_nothing_is_diagnosed():
    assert rank_causes(probes(CALM, CALM, CALM), Course()) == []
