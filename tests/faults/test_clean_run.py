"""What the other runs are compared with must be right, and must have something to lose."""

from collections import Counter
from datetime import datetime
from itertools import pairwise

import pytest

from support.faults.story import MESSAGES, TRAINS, stress_psi


def test_its_totals_are_those_worked_out_by_hand(clean):
    """Each speed holds until the next, and D = sum n (S - Z)^2 / C^2, with the paper's Z and C."""
    for number, train in enumerate(TRAINS):
        own = [each for each in MESSAGES if each["train"] == train]
        spans = [
            (first["values"]["SPEED"], (_time(second) - _time(first)).total_seconds() / 60)
            for first, second in pairwise(own)
        ]
        cycles = sum(rpm * minutes for rpm, minutes in spans)
        totals = clean.totals[f"{train}-CPL"]
        assert totals["operating_hours"] == pytest.approx(sum(minutes for rpm, minutes in spans if rpm) / 60)
        assert (totals["cycles"], totals["starts"]) == (pytest.approx(cycles), 1)
        expected_damage = cycles * ((stress_psi(number) - 107_456) / 8_043_614) ** 2
        assert totals["damage"] == pytest.approx(expected_damage, rel=0.01)
        assert bool(totals["unobserved_hours"]) == ("HOURS" not in own[0]["values"])


def test_every_train_has_alarms_of_every_kind(clean):
    changes = Counter((each["kind"], each["change"]) for each in clean.notifications.values())
    for change in [
        ("fatigue", "raised"),
        ("vibration", "raised"),
        ("vibration", "worsened from warning"),
        ("sensor", "raised"),
        ("sensor", "returned to normal"),
    ]:
        assert changes[change] == len(TRAINS)


def _time(message):
    return datetime.fromisoformat(message["time"])
