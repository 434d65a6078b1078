"""The disc pack's links, against closed forms and against separate discs in CalculiX."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.integrate import solve_bvp

from couplingwatch.reliability.disc.links import Links, axial_force_n, link_stress, slack_torque_nm
from couplingwatch.reliability.disc.pack import shear_modulus_from_tip_pa
from support.calculix_discs import PACKS, Link, link_stresses, stack_stiffness
from support.servers import program

PACK = PACKS[0]
LENGTH_M, LEVER_M, AREA_M2 = 0.042, 0.06 * math.cos(math.pi / 6), 0.016 * 0.004
PLATE_PA = 193e9 / 0.91


def test_equation_4_7_gives_back_the_shear_modulus_of_a_cantilever_under_a_force():
    rigidity, area, length, shear_pa, force, moment = 900.0, 2e-4, 0.05, 79e9, 30.0, 0.4
    deflection = force * length**3 / (3 * rigidity) + moment * length**2 / (2 * rigidity)
    deflection += force * length / (5 / 6 * area * shear_pa)
    rotation = force * length**2 / (2 * rigidity) + moment * length / rigidity
    found_pa = shear_modulus_from_tip_pa(rigidity, area, length, deflection, rotation, moment)
    assert found_pa == pytest.approx(shear_pa)


def test_a_solid_link_of_the_effective_modulus_is_as_stiff_as_its_discs():
    discs_n_per_m = 10 * PLATE_PA * 0.016 * 0.4e-3**3 / LENGTH_M**3
    bending = LENGTH_M**3 / (193e9 * 0.016 * 0.004**3)
    shear = LENGTH_M / (5 / 6 * AREA_M2 * PACK.effective_shear_modulus_pa)
    assert 1 / (bending + shear) == pytest.approx(discs_n_per_m, rel=1e-3)


def test_bending_under_tension_is_that_of_the_beam_equation():
    found = link_stress(PACK, 1e-4, 0, 2000, 0, across=0)
    tension_pa = 2000 / (3 * LEVER_M * AREA_M2)
    assert found.torque_pa + found.stretch_pa == pytest.approx(tension_pa)
    stiffening = 12 * tension_pa * LENGTH_M**2 / (PLATE_PA * 0.4e-3**2)
    solved = solve_bvp(
        lambda _, w: np.vstack([w[1], w[2], w[3], stiffening * w[2]]),
        lambda start, end: np.array([start[0], start[1], end[0] - 1, end[1]]),
        np.linspace(0, 1, 200),
        np.zeros((4, 200)),
        tol=1e-6,
    )
    assert found.bending_pa == pytest.approx(
        PLATE_PA * 0.2e-3 * solved.y[2, 0] * 1e-4 / LENGTH_M**2, rel=1e-4
    )


def test_without_tension_it_is_that_of_a_guided_beam():
    expected_pa = 3 * PLATE_PA * 0.4e-3 * 1e-6 / LENGTH_M**2
    assert link_stress(PACK, 1e-6, 0, 0, 0).bending_pa == pytest.approx(expected_pa, rel=1e-4)


def test_spin_grows_the_ring_and_bows_a_clamped_beam():
    load_pa_per_m = 7900 * (2 * math.pi * 200) ** 2
    moment_nm = load_pa_per_m * LEVER_M * AREA_M2 * LENGTH_M**2 / 12
    expected_pa = load_pa_per_m * 0.06**2 + moment_nm / (AREA_M2 * 0.016 / 6)
    assert link_stress(PACK, 0, 0, 0, 200).steady_pa == pytest.approx(expected_pa)


def test_trailing_links_buckle_at_eulers_load():
    euler_n = 4 * math.pi**2 * PLATE_PA * 0.016 * 0.4e-3**3 / 12 / LENGTH_M**2
    assert slack_torque_nm(PACK, 0) == pytest.approx(6 * 10 * euler_n * LEVER_M)


def test_rows_that_are_unknown_overloaded_or_beyond_the_model_are_marked():
    found = Links(PACK, 1.28e9).stresses([0, 0, 0, 0], [0.004, np.nan, 0.004, 0.03], [900, 900, 9e4, 0], 25)
    assert found.outside.tolist() == [False, True, False, True]
    assert np.isnan([found.steady_pa[1], found.equivalent_cyclic_pa[1]]).all()
    assert found.equivalent_cyclic_pa[2] == math.inf


def test_the_signs_of_the_loads_do_not_matter():
    assert astuple(link_stress(PACK, -5e-4, -4e-3, -900, 25)) == astuple(
        link_stress(PACK, 5e-4, 4e-3, 900, 25)
    )


def test_stiffness_against_separate_discs_in_calculix(tmp_path):
    program("ccx", "calculix-ccx")
    pack = replace(PACK, discs=6)
    expected = stack_stiffness(tmp_path, pack, along=10, across=3)
    assert astuple(pack.stiffness) == pytest.approx(expected, rel=0.035)


def test_axial_force_against_calculix_at_large_deflection(tmp_path):
    program("ccx", "calculix-ccx")
    forces_n, _ = Link(PACK, [0.0], along=12, across=3).large(tmp_path, 1.2e-3, 0, [(0, 0)])
    assert axial_force_n(PACK, np.array(1.2e-3)) == pytest.approx(60 * forces_n[0, :, 2].sum(), rel=0.04)


@pytest.mark.parametrize(("pack", "axial_m"), [(PACKS[0], 5e-4), (PACKS[1], 0)])
def test_stress_against_calculix_at_large_deflection(pack, axial_m, tmp_path):
    program("ccx", "calculix-ccx")
    torque_nm, steady_pa, alternating_pa = link_stresses(tmp_path, pack, axial_m, 0.0044, 6e-4)
    found = link_stress(pack, axial_m, 0.0044, torque_nm, 0)
    assert found.steady_pa == pytest.approx(steady_pa, rel=0.08)
    assert alternating_pa < found.alternating_pa < 1.15 * alternating_pa
