"""The solver against closed forms, and against itself on finer meshes."""

import numpy as np
import pytest

from couplingwatch.reliability.stress.element import Element
from couplingwatch.reliability.stress.flange import Flange
from couplingwatch.reliability.stress.profile import FormulaProfile, TabulatedProfile
from couplingwatch.reliability.stress.solver import Solver
from couplingwatch.reliability.stress.surface import HOOP, MERIDIONAL, SHEAR
from support.elements import CORRUGATED, FLAT, HYPERBOLIC, STEEL

E, NU = STEEL.elastic_modulus_pa, STEEL.poisson
TOP = 1
# Each solves the plate equation in its harmonic: its value and three derivatives by the radius.
PLATE_FUNCTIONS = {
    0: lambda r: [
        [r**0, 0 * r, 0 * r, 0 * r],
        [r**2, 2 * r, 2 * r**0, 0 * r],
        [np.log(r), 1 / r, -(r**-2), 2 * r**-3],
        [r**2 * np.log(r), r * (2 * np.log(r) + 1), 2 * np.log(r) + 3, 2 / r],
    ],
    1: lambda r: [
        [r, r**0, 0 * r, 0 * r],
        [r**3, 3 * r**2, 6 * r, 6 * r**0],
        [1 / r, -(r**-2), 2 * r**-3, -6 * r**-4],
        [r * np.log(r), np.log(r) + 1, 1 / r, -(r**-2)],
    ],
}


def annular_plate(profile, n, r):
    """Kirchhoff's plate with a rigid hub: the stiffness, and the top face's stress for a unit motion."""
    a, b, t = profile.inner_radius_m, profile.outer_radius_m, profile.outer_thickness_m
    edges = np.hstack([np.array(PLATE_FUNCTIONS[n](edge))[:, :2] for edge in (a, b)]).T
    weights = np.linalg.solve(edges, [-a, -1, 0, 0] if n else [1, 0, 0, 0])
    w, slope, bend, _ = np.tensordot(weights, np.array(PLATE_FUNCTIONS[n](r)), 1)
    around, twist = slope / r - n**2 * w / r**2, n * (w / r**2 - slope / r)
    stress = -E * t / 2 / (1 - NU**2) * np.array([bend + NU * around, around + NU * bend, (1 - NU) * twist])
    rigidity = E * t**3 / (12 * (1 - NU**2))
    # Only the last function carries a net force or moment.
    return abs(weights[3]) * np.pi * rigidity * (4 if n else 8), stress


@pytest.mark.parametrize("profile", [FLAT, FormulaProfile(0.02, 0.3, 0.1e-3)])
def test_bending_of_an_annular_plate(profile):
    solver = Solver(Element(profile), STEEL)
    state = solver.at_rest
    for n, stiffness, stress in (
        (0, state.stiffness.axial_n_per_m, state.pa_per_m),
        (1, state.stiffness.angular_nm_per_rad, state.pa_per_rad),
    ):
        expected_stiffness, expected = annular_plate(profile, n, solver.radius_m)
        assert stiffness == pytest.approx(expected_stiffness, rel=0.003)
        assert stress[:, TOP] == pytest.approx(expected, abs=0.015 * np.abs(expected).max())
        assert stress[:, 0] == pytest.approx(-expected, abs=0.015 * np.abs(expected).max())


def test_a_tight_fillet_at_the_rim_leaves_the_stress_at_the_hub_smooth():
    solver = Solver(Element(FLAT, rim=Flange(0.103, 2e-3, 0.2e-3)), STEEL)
    near = solver.radius_m < 0.06
    _, expected = annular_plate(FLAT, 0, solver.radius_m[near])
    assert solver.at_rest.pa_per_m[MERIDIONAL, TOP, near] == pytest.approx(expected[MERIDIONAL], rel=0.02)


def test_torsion_of_an_annular_plate():
    solver, (a, b, t) = Solver(Element(FLAT), STEEL), (0.05, 0.1, 0.4e-3)
    expected = 4 * np.pi * E / 2.6 * t / (a**-2 - b**-2)
    assert solver.at_rest.stiffness.torsional_nm_per_rad == pytest.approx(expected, rel=1e-4)
    assert solver.at_rest.pa_per_nm[SHEAR, TOP] == pytest.approx(
        1 / (2 * np.pi * solver.radius_m**2 * t), rel=1e-3
    )


def test_spin_of_an_annular_plate_with_fixed_edges():
    solver = Solver(Element(FLAT), STEEL)
    r, cubic = solver.radius_m, -(1 - NU**2) * 7850 * (2 * np.pi) ** 2 / (8 * E)
    linear, inverse = np.linalg.solve([[0.05, 20], [0.1, 10]], [-cubic * 0.05**3, -cubic * 0.1**3])
    radial, hoop = 3 * cubic * r**2 + linear - inverse / r**2, cubic * r**2 + linear + inverse / r**2
    expected = E / (1 - NU**2) * np.array([radial + NU * hoop, hoop + NU * radial])
    assert solver.at_rest.pa_per_hz2[[MERIDIONAL, HOOP], TOP] == pytest.approx(
        expected, abs=0.015 * expected.max()
    )


@pytest.mark.parametrize(
    "element",
    [
        Element(HYPERBOLIC),
        Element(CORRUGATED),
        Element(HYPERBOLIC, hub=Flange(0.04, 6e-3, 2e-3), rim=Flange(0.11, 3e-3, 1e-3)),
        Element(CORRUGATED, hub=Flange(0.089, 1.2e-3, held="edge"), rim=Flange(0.182, 1.2e-3, 2e-3, "edge")),
    ],
    ids=["contoured", "corrugated", "fillets", "sharp hub"],
)
def test_the_mesh_has_converged_even_at_the_edges(element):
    def figures(refinement):
        state = Solver(element, STEEL, refinement).at_rest
        peaks = [np.abs(each).max() for each in (state.pa_per_m, state.pa_per_rad, state.pa_per_nm)]
        return np.array([*vars(state.stiffness).values(), *peaks])

    usual, finer, finest = map(figures, (1, 2, 3))
    assert usual[:3] == pytest.approx(finest[:3], rel=0.002)
    assert usual[3:] == pytest.approx(finest[3:], rel=0.01)
    assert (np.abs(finer - finest)[:2] < np.abs(usual - finest)[:2] / 2).all()


def test_the_mesh_has_converged_at_large_deflection():
    usual, finer = ([*Solver(Element(HYPERBOLIC), STEEL, each).path(1.5e-3)][-1] for each in (1, 2))
    assert usual.force_n == pytest.approx(finer.force_n, rel=0.001)
    for name in ("axial_pa", "pa_per_rad"):
        assert np.abs(getattr(usual, name)).max() == pytest.approx(
            np.abs(getattr(finer, name)).max(), rel=0.015
        )


def test_the_force_is_the_integral_of_the_stiffness():
    solver = Solver(Element(CORRUGATED, count=3), STEEL)
    states = [solver.at_rest, *solver.path(-2.5e-3)]
    force_n = np.trapezoid([s.stiffness.axial_n_per_m for s in states], [s.axial_m for s in states])
    assert states[-1].force_n == pytest.approx(force_n, rel=0.002)


def test_points_on_a_formula_give_its_results():
    profile = FormulaProfile(0.104, 0.162, 0.5e-3, exponent=1, amplitude_m=3.5e-3)
    radii_m = np.linspace(0.104, 0.162, 25)
    table = TabulatedProfile(*map(tuple, (radii_m, profile.thickness_m(radii_m), profile.height_m(radii_m))))
    exact, tabulated = (Solver(Element(each), STEEL).at_rest for each in (profile, table))
    assert vars(tabulated.stiffness) == pytest.approx(vars(exact.stiffness), rel=0.002)
    assert tabulated.pa_per_rad.max() == pytest.approx(exact.pa_per_rad.max(), rel=0.005)


def test_a_pack_shares_its_torque_and_not_its_travel():
    one, pack = (Solver(Element(CORRUGATED, count), STEEL).at_rest for count in (1, 15))
    assert vars(pack.stiffness) == pytest.approx(
        {name: 15 * value for name, value in vars(one.stiffness).items()}
    )
    assert pack.pa_per_nm == pytest.approx(one.pa_per_nm / 15)
    assert pack.pa_per_m == pytest.approx(one.pa_per_m)
