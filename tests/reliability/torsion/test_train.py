"""Torsional modes against closed forms and openTorsion, and the wind-up test."""

import math

import numpy as np
import opentorsion
import pytest

from couplingwatch.reliability.torsion.series import Spring
from couplingwatch.reliability.torsion.train import Gear, Inertia, train_modes
from couplingwatch.reliability.torsion.windup import wind_up


def opentorsion_hz(**elements):
    squares, _ = opentorsion.Assembly(**elements).undamped_modal_analysis()
    return np.sort(np.sqrt(np.abs(squares)))[1:] / (2 * math.pi)


def test_two_inertias():
    modes = train_modes([Inertia("a", 3), Spring("k", 6e5), Spring("l", 3e5), Inertia("b", 1)])
    assert modes.frequencies_hz == pytest.approx([math.sqrt(2e5 * (3 + 1) / 3) / (2 * math.pi)])
    assert modes.shapes[0, [0, -1]] == pytest.approx([-1 / 3, 1])
    assert modes.energy_shares[0] == pytest.approx([0, 1 / 3, 2 / 3, 0])


def test_a_uniform_shaft():
    modes = train_modes([Spring("shaft", 4e4, 0.01)])
    assert modes.frequencies_hz[:6] == pytest.approx(1000 * np.arange(1, 7), rel=1e-4)


def test_a_mesh_is_a_spring_at_the_speed_before_it():
    modes = train_modes([Inertia("a", 2), Gear("g", 3, 1, 0.1, 5e5), Inertia("b", 0.4)])
    assert modes.frequencies_hz == pytest.approx([math.sqrt(5e5 * (1 / 3 + 1 / 4.5)) / (2 * math.pi)])


def test_a_train_with_two_gears_against_opentorsion():
    ours = train_modes(
        [
            Inertia("motor", 3.4),
            Spring("slow", 3.7e5),
            Gear("up", 3.8, 0.9, 0.006),
            Spring("fast", 4.5e4),
            Gear("down", 0.5, 0.02, 0.11),
            Spring("last", 8e4),
            Inertia("load", 0.7),
        ]
    )
    bull, pinion = opentorsion.Gear(1, 0.9, 3.8), opentorsion.Gear(3, 0.02, 1)
    expected_hz = opentorsion_hz(
        shaft_elements=[
            opentorsion.Shaft(at, at + 1, k=k, I=0) for at, k in ((0, 3.7e5), (2, 4.5e4), (4, 8e4))
        ],
        disk_elements=[opentorsion.Disk(0, 3.4), opentorsion.Disk(5, 0.7)],
        gear_elements=[
            bull,
            opentorsion.Gear(2, 0.006, 1, bull),
            pinion,
            opentorsion.Gear(4, 0.11, 2, pinion),
        ],
    )
    assert ours.frequencies_hz == pytest.approx(expected_hz, rel=1e-6)


def test_a_heavy_shaft_against_opentorsion():
    polar_m4 = math.pi * 0.2**4 / 32
    shaft = Spring("shaft", 80e9 * polar_m4 / 3, 8000 * polar_m4 * 3)
    expected_hz = opentorsion_hz(
        shaft_elements=[opentorsion.Shaft(at, at + 1, L=30, odl=200, G=80e9, rho=8000) for at in range(100)],
        disk_elements=[opentorsion.Disk(0, 5), opentorsion.Disk(100, 2)],
    )
    found_hz = train_modes([Inertia("a", 5), shaft, Inertia("b", 2)]).frequencies_hz
    assert found_hz[:3] == pytest.approx(expected_hz[:3], rel=1e-3)


def test_a_wind_up_leaves_out_the_rigs_own_twist_and_the_play():
    torque = np.array([100, 200, 300, 400])
    rig = torque / 1e6
    test = wind_up(torque, [rig, rig + torque / 4e5, rig + torque / 1e5 + 1e-3])
    assert (test.stiffness_nm_per_rad, test.play_rad) == pytest.approx((1e5, 1e-3))
    assert test.secant_nm_per_rad == pytest.approx(400 / 5e-3)
    assert test.shares == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("turns", [[[-1e-3], [3e-3]], [[3e-3], [-1e-3]], [[4e-3]], [[-4e-3]]])
def test_one_torque_gives_equation_6_1(turns):
    test = wind_up([200], turns)
    assert (test.stiffness_nm_per_rad, test.secant_nm_per_rad) == pytest.approx((5e4, 5e4))
