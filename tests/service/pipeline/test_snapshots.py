import math

import numpy as np
import pytest

from couplingwatch.reliability.duty import DutyRules
from couplingwatch.service.pipeline.snapshots import is_unchanged, snapshot

pytestmark = pytest.mark.parametrize("stored", [snapshot, repr], ids=["json", "as version 0.1 stored them"])


def test_settings_are_unchanged_if_only_their_rounding_differs(stored):
    assert is_unchanged(
        stored(("A-1", 758423302.24852, 2.54e-05)), ("A-1", 758423302.2485197, 2.5399999999999997e-05)
    )
    assert not is_unchanged(stored(("A-1", 758423302.0)), ("A-1", 758423303.0))
    assert not is_unchanged(stored("1.10"), "1.1")  # serials
    assert not is_unchanged(stored((1.0,)), (1.0, 2.0))


def test_nested_settings_are_compared_by_value(stored):
    def settings(gap_limit_s=math.inf, angle_rad=-0.002, tag="it's"):
        return DutyRules(200.0, 2.0, gap_limit_s), None, [(tag, np.float64(3.5), {"angle": angle_rad})]

    assert is_unchanged(stored(settings()), settings())
    for other in (settings(gap_limit_s=3600.0), settings(angle_rad=0.002), settings(tag="its")):
        assert not is_unchanged(stored(settings()), other)
