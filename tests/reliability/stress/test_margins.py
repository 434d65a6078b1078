"""The criteria, the envelope and the table."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from couplingwatch.reliability.stress.assessment import Method, assess, envelope
from couplingwatch.reliability.stress.criteria import REDUCTIONS, amplitude_pa, utilisation
from couplingwatch.reliability.stress.element import Element, Loads
from couplingwatch.reliability.stress.flange import Flange, shoulders
from couplingwatch.reliability.stress.profile import FormulaProfile
from couplingwatch.reliability.stress.solver import Solver
from couplingwatch.reliability.stress.table import solve_table
from support.elements import CORRUGATED, FLAT, HYPERBOLIC, STEEL

PACK = Element(CORRUGATED, count=15, pitch_m=1.2e-3)
RATED = Loads(2.5e-3, math.radians(0.25), 55_148, 5200 / 60)


@pytest.fixture(scope="module")
def table():
    return solve_table(PACK, STEEL, (-3e-3, 3e-3))


@pytest.mark.parametrize("criterion", REDUCTIONS)
def test_the_amplitude_is_the_worst_of_a_revolution_by_principal_stresses(criterion):
    stresses = np.random.default_rng(1).normal(size=(3, 100))
    phase = np.linspace(0, np.pi / 2, 361)[:, None]
    tensor = np.zeros((361, 100, 3, 3))
    tensor[..., 0, 0], tensor[..., 1, 1] = stresses[0] * np.cos(phase), stresses[1] * np.cos(phase)
    tensor[..., 1, 0] = stresses[2] * np.sin(phase)
    principal = np.linalg.eigvalsh(tensor)
    gaps = principal - np.roll(principal, 1, axis=-1)
    reduced = np.abs(gaps).max(axis=-1) if criterion == "tresca" else np.sqrt((gaps**2).sum(axis=-1) / 2)
    assert amplitude_pa(stresses, criterion) == pytest.approx(reduced.max(axis=0), rel=1e-4)


@pytest.mark.parametrize(
    ("rule", "factor"),
    [("goodman", 1 / (0.3 + 0.2)), ("soderberg", 1 / (0.3 + 0.26)), ("gerber", 2.5)],  # 0.75 + 0.5^2 = 1
)
def test_safety_factors_by_hand(rule, factor):
    assert 1 / utilisation(np.array(150e6), np.array(260e6), STEEL, rule) == pytest.approx(factor)


def test_torque_alone_on_a_plate():
    result = assess(Solver(Element(FLAT, count=2), STEEL), Loads(torque_nm=-1000), Method("von-mises"))
    shear_pa = 500 / (2 * np.pi * 0.05**2 * 0.4e-3)
    assert result.critical.safety_factor == pytest.approx(1300e6 / (math.sqrt(3) * shear_pa), rel=1e-3)
    assert result.critical.radius_m == pytest.approx(0.05)


def test_a_fillet_is_a_circle_that_touches_the_web():
    _, top = shoulders(FLAT, Flange(0.04, 2.4e-3, 2e-3), is_hub=True)
    run_m = np.array([0, 1e-3, math.sqrt(3) * 1e-3, 5e-3])
    assert top.rise_m(run_m) == pytest.approx([0, (2 - math.sqrt(3)) * 1e-3, 1e-3, 1e-3])


@pytest.mark.parametrize("rule", ["goodman", "gerber", "soderberg"])
def test_the_envelope_has_a_safety_factor_of_one(rule):
    solver, method = Solver(Element(HYPERBOLIC), STEEL), Method(mean_stress=rule)
    loads = Loads(torque_nm=2000, speed_hz=150)
    limits = envelope(solver, loads, method)
    assert max(limits.angle_rad[[0, -1]]) < 0
    assert not limits.cut_short
    for at in (2, -4):
        edge = replace(loads, axial_m=limits.axial_m[at], angle_rad=limits.angle_rad[at])
        assert assess(solver, edge, method).critical.safety_factor == pytest.approx(1, rel=1e-4)


def test_the_envelope_ends_where_a_dish_snaps_through():
    solver = Solver(Element(FormulaProfile(0.05, 0.1, 0.4e-3, amplitude_m=2e-3, waves=0.25)), STEEL)
    assert envelope(solver, Loads(), Method()).cut_short


@pytest.mark.parametrize(
    "loads",
    [RATED, Loads(-1.234e-3, -0.003, 20_000, 30), Loads(0.07e-3, 0.001, 0, 150), Loads(1e-3, 0, 9e4, 0)],
)
def test_the_table_agrees_with_a_solution_at_those_loads(table, loads):
    result, found = assess(Solver(PACK, STEEL), loads, Method()), table.stresses(*astuple(loads))
    assert found.equivalent_cyclic_pa == pytest.approx(result.most_damaged.equivalent_cyclic_pa, rel=1e-3)
    assert found.steady_pa == pytest.approx(result.most_damaged.steady_pa, rel=1e-3)
    assert found.highest_steady_pa == pytest.approx(result.steady_pa.max(), rel=1e-3)
    assert found.equivalent_cyclic_pa == pytest.approx(found.alternating_pa / (1 - found.steady_pa / 1300e6))
    assert not found.outside


def test_rows_do_not_depend_on_each_other(table):
    rows = np.array(astuple(RATED))[:, None] * np.random.default_rng(2).uniform(-2, 2, (4, 200))
    rows[0, :20] = table.travels_m[:20]
    together = np.array(astuple(table.stresses(*rows)))
    assert np.array_equal(together.T, [astuple(table.stresses(*row)) for row in rows.T])
    assert table.stresses(*rows[:, :0]).outside.shape == (0,)


def test_the_table_flags_what_it_cannot_vouch_for(table):
    found = table.stresses([3e-3, 3.2e-3, -3.2e-3, 0, 0], [1e-3, 1e-3, 1e-3, 0.1, 1e-3], [0, 0, 0, 0, 1e6], 0)
    assert found.outside.tolist() == [False, True, True, True, False]
    assert found.steady_pa[1] > found.steady_pa[0]
    assert np.isinf(found.equivalent_cyclic_pa).tolist() == [False] * 4 + [True]
    unknown = table.stresses(*np.where(np.eye(4), np.nan, 1e-3))
    assert np.isnan(unknown.equivalent_cyclic_pa).all()
    assert unknown.outside.all()


def test_the_table_stops_where_the_element_would_break():
    table = solve_table(Element(HYPERBOLIC), STEEL, (0.01, 1.0))
    assert table.axial_range_m[0] < 0 < table.axial_range_m[1] < 0.005
    assert table.stresses(0.01, 1e-3, 0, 0).equivalent_cyclic_pa == np.inf
