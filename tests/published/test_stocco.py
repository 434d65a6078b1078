"""Figures printed by Stocco, Sisson and Findlay."""

import pytest

from couplingwatch.reliability import MARAGING_250, TITANIUM_ANNEALED, Material, flre
from couplingwatch.reliability import PA_PER_PSI as PSI

EXAMPLE = {
    "speed_hz": 5850 / 60,
    "hours": 28.7,
    "stress_pa": 28_000 * PSI,
    "scf": 1.45,
    "strength_pa": 61_000 * PSI,
    "scatter_pa": 4_750 * PSI,
}


@pytest.mark.parametrize(
    ("material", "limit_psi", "coefficient_psi", "scatter_psi"),
    [(MARAGING_250, 107_456.4, 8_043_614, 3_667), (TITANIUM_ANNEALED, 64_857.3, 7_227_913, 4_743)],
)
def test_built_in_materials(material, limit_psi, coefficient_psi, scatter_psi):
    assert material.zero_damage_limit_pa / PSI == pytest.approx(limit_psi, abs=0.05)
    assert material.coefficient_pa / PSI == pytest.approx(coefficient_psi, abs=0.5)
    assert material.scatter_pa / PSI == pytest.approx(scatter_psi)


def test_the_middle_titanium_point_lies_three_percent_off_the_curve():
    assert 74_285 / (TITANIUM_ANNEALED.strength_pa(1e6) / PSI) == pytest.approx(1.03, abs=0.001)


def test_maraging_strength_at_1e5_cycles():
    assert MARAGING_250.strength_pa(1e5) / PSI == pytest.approx(133_000, rel=1e-3)


def test_scatter_by_equation_5():
    fitted = Material.fit("mine", [(115_500 * PSI, 1e6), (110_000 * PSI, 1e7)])
    assert fitted.scatter_pa / PSI == pytest.approx(5_500 / 1.5)


def test_scatter_a_decade_earlier_by_equation_6():
    assert MARAGING_250.published_scatter_pa(1e6) / PSI == pytest.approx(11_666, rel=0.01)


def test_derating_moves_the_limit_and_keeps_the_coefficient():
    derated = TITANIUM_ANNEALED.derated(61_000 * PSI)
    assert derated.zero_damage_limit_pa / PSI == pytest.approx(58_714, abs=0.5)
    assert derated.coefficient_pa == TITANIUM_ANNEALED.coefficient_pa


def test_the_printed_run_of_flre():
    result = flre(**EXAMPLE)
    assert result.cycles == pytest.approx(1.00737e7)
    assert result.published.probability == pytest.approx(1.393398e-5, rel=1e-6)
    assert round(100 * result.published.confidence, 4) == 99.9986
    assert round(result.published.mtbf_hours) == 1_029_856
    assert result.published.failures_per_hour == pytest.approx(9.710093e-7, rel=1e-6)
    assert result.exact.probability == pytest.approx(9.04e-6, rel=1e-3)
    assert result.near_reference


def test_flre_condemns_the_same_healthy_part_after_a_year():
    result = flre(**EXAMPLE | {"hours": 8760})
    assert result.exact.probability == pytest.approx(0.92, abs=0.005)
    assert not result.near_reference
