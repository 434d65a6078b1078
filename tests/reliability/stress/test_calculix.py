"""The solver against CalculiX, run here on shapes that the stored reference does not have."""

import numpy as np
import pytest

from couplingwatch.reliability.stress.element import Element
from couplingwatch.reliability.stress.flange import Flange
from couplingwatch.reliability.stress.profile import FormulaProfile, TabulatedProfile
from couplingwatch.reliability.stress.solver import Solver
from support.calculix import LINEAR_STEPS, Model, Step, linear_errors, stress_error
from support.elements import STEEL
from support.servers import program

DISHED = TabulatedProfile((0.06, 0.075, 0.09), (1e-3, 0.7e-3, 0.6e-3), (0, -0.8e-3, -1e-3))


@pytest.fixture(autouse=True)
def _calculix():
    program("ccx", "calculix-ccx")


def test_the_four_linear_loads(tmp_path):
    profile = FormulaProfile(0.08, 0.13, 0.6e-3, exponent=1, amplitude_m=-2e-3, waves=1.5)
    model = Model.of_web(profile, STEEL, 48, 24)
    solver = Solver(Element(profile), STEEL)
    stiffness, stress = linear_errors(solver, model, model.solve(tmp_path, LINEAR_STEPS))
    assert stiffness.max() < 0.02
    assert stress.max() < 0.03


def test_an_angle_about_a_large_deflection(tmp_path):
    solver, model = Solver(Element(DISHED), STEEL), Model.of_web(DISHED, STEEL, 32, 12)
    *_, state = solver.path(1e-3)
    (answer,) = model.solve(tmp_path, [Step(1e-3, 2e-4)], large=True)
    mean_pa, swing_pa = ((answer.near_pa + sign * answer.far_pa)[:2] / 2 for sign in (1, -1))
    assert state.force_n == pytest.approx(answer.force_n, rel=0.05)
    assert state.stiffness.angular_nm_per_rad * 2e-4 == pytest.approx(answer.moment_nm, rel=0.02)
    assert stress_error(solver.radius_m, state.axial_pa[:2], model, mean_pa) < 0.03
    assert stress_error(solver.radius_m, state.pa_per_rad[:2] * 2e-4, model, swing_pa) < 0.03
    assert stress_error(solver.radius_m, solver.at_rest.pa_per_rad[:2] * 2e-4, model, swing_pa) > 0.2


def test_the_outer_diaphragms_of_a_pack_are_pushed_sideways(tmp_path):
    solver = Solver(Element(DISHED, count=2, pitch_m=4e-3), STEEL)
    model, state = Model.of_web(DISHED, STEEL, 32, 24), solver.at_rest
    first, last = model.solve(tmp_path, [Step(angle_rad=1e-3, pivot_m=each) for each in (-2e-3, 2e-3)])
    assert state.stiffness.angular_nm_per_rad * 1e-3 == pytest.approx(
        first.moment_nm + last.moment_nm, rel=0.02
    )
    for answer, sign in ((first, -1), (last, 1)):
        stress_pa = (state.pa_per_rad + sign * state.offset_pa_per_rad)[:2] * 1e-3
        assert stress_error(solver.radius_m, stress_pa, model, answer.near_pa[:2]) < 0.03


def test_the_peak_stress_in_a_fillet(tmp_path):
    hub, rim = Flange(0.052, 2.5e-3, 1.5e-3, "edge"), Flange(0.094, 1.5e-3, 2e-3)
    solver = Solver(Element(DISHED, hub=hub, rim=rim), STEEL)
    section = solver.section
    model = Model(section.nodes_m, STEEL, 12, section.hub_nodes, section.rim_nodes)
    (answer,) = model.solve(tmp_path, [Step(axial_m=1e-3)])
    assert solver.at_rest.stiffness.axial_n_per_m * 1e-3 == pytest.approx(answer.force_n, rel=0.02)
    for edge_m in (0.06, 0.09):
        found_pa = solver.at_rest.pa_per_m[0][:, np.abs(solver.radius_m - edge_m) < 1e-3] * 1e-3
        expected_pa = answer.near_pa[0][:, np.abs(model.radius_m - edge_m) < 1e-3]
        assert np.abs(found_pa).max() == pytest.approx(np.abs(expected_pa).max(), rel=0.03)
