import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from couplingwatch.reliability import (
    MARAGING_250,
    TITANIUM_ANNEALED,
    CycleHistogram,
    FatigueModel,
    FieldRecord,
    Material,
    flre,
)
from couplingwatch.reliability import PA_PER_PSI as PSI

STEEL = FatigueModel(MARAGING_250)
TITANIUM = FatigueModel(
    Material.fit("", [(87_714 * PSI, 1e5), (67_143 * PSI, 1e7)], scatter_pa=4_750 * PSI).derated(61_000 * PSI)
)


def history(*pairs):
    return CycleHistogram().with_cycles([psi * PSI for psi, _ in pairs], [cycles for _, cycles in pairs])


@pytest.mark.parametrize(
    ("pairs", "damage", "by_scatter", "by_damage"),
    [
        ([(110_000, 1e7)], 1, 0.5, 0.5),
        ([(110_000, 1e6)], 0.1, 0.06682, 0.06697),
        ([(115_500, 2.5e5), (110_000, 2.5e6), (60_000, 1e10)], 0.5, 0.3371, 0.2929),
        ([(100_000, 1e9)], 0, 0.01774, 0),
        ([(100_000, 1e9), (120_000, 1e5)], 0.2432, 0.01896, 0.1551),
    ],
)
def test_reference_histories(pairs, damage, by_scatter, by_damage):
    cycles = history(*pairs)
    assert STEEL.damage(cycles) == pytest.approx(damage, rel=3e-4)
    assert STEEL.scatter_probability(cycles) == pytest.approx(by_scatter, rel=3e-4)
    assert STEEL.damage_probability(cycles) == pytest.approx(by_damage, rel=3e-4)
    assert STEEL.failure_probability(cycles) == pytest.approx(max(by_scatter, by_damage), rel=3e-4)


@pytest.mark.parametrize(("hours", "probability"), [(28.7, 8.815e-6), (8760, 6.127e-5), (175_200, 6.681e-5)])
def test_a_healthy_part_levels_off(hours, probability):
    cycles = history((40_600, 5850 * 60 * hours))
    assert TITANIUM.failure_probability(cycles) == pytest.approx(probability, rel=2e-4)
    assert TITANIUM.damage(cycles) == TITANIUM.damage_probability(cycles) == 0


@pytest.mark.parametrize(("hours", "rate"), [(0, 6.99e-9), (8760, 2.33e-10)])
def test_load_driven_rate(hours, rate):
    so_far, duty = history((40_600, 5850 * 60 * hours)), history((40_600, 5850 * 60))
    assert TITANIUM.failures_per_hour(so_far, duty) == pytest.approx(rate, rel=3e-3, abs=0)


def test_above_the_limit_the_rate_is_that_of_equation_5():
    duty = history((110_000, 1e5))
    assert STEEL.failures_per_hour(history(), duty) == pytest.approx(math.log(2) * 1e5 / 1e7)
    assert STEEL.probability_within(history(), duty, 100) == pytest.approx(0.5)


def test_an_empty_history_has_no_probability():
    assert STEEL.failure_probability(CycleHistogram()) == 0


def test_at_1e7_cycles_it_is_flre():
    steel = MARAGING_250
    published = flre(
        speed_hz=100,
        hours=1e5 / 3600,
        stress_pa=7e8,
        scf=1,
        strength_pa=steel.strength_pa(),
        scatter_pa=steel.scatter_pa,
    )
    assert STEEL.scatter_probability(history((7e8 / PSI, 1e7))) == pytest.approx(published.exact.probability)


def test_hours_to_a_probability():
    duty = history((110_000, 1e5))
    assert STEEL.hours_to_probability(history(), duty, 0.5) == pytest.approx(100)
    assert STEEL.hours_to_probability(history((110_000, 4e6)), duty, 0.5) == pytest.approx(60)
    assert STEEL.hours_to_probability(history((110_000, 2e7)), duty, 0.5) == 0
    assert STEEL.hours_to_probability(history(), history((60_000, 1e5)), 0.01) == math.inf
    assert STEEL.hours_to_probability(history(), history((100_000, 1e6)), 0.01774) == pytest.approx(
        1e3, rel=0.01
    )


def test_far_past_failure_the_figures_stay_finite():
    ruined, duty = history((400_000, 1e12)), history((400_000, 1e6))
    assert STEEL.failure_probability(ruined) == 1
    assert math.isfinite(STEEL.failures_per_hour(ruined, duty))


@given(st.lists(st.tuples(st.floats(60_000, 125_000), st.floats(1e3, 1e9)), min_size=1, max_size=30))
def test_the_histogram_agrees_with_a_root_search_on_the_raw_cycles(pairs):
    stress_pa, cycles = np.array(pairs).T * [[PSI], [1]]

    def damage(limit_pa):
        return cycles @ np.maximum(stress_pa - limit_pa, 0) ** 2 / MARAGING_250.coefficient_pa**2

    limit_pa = optimize.brentq(lambda z: damage(z) - 1, -1e10, 1e9)
    expected = stats.norm.cdf(limit_pa, MARAGING_250.zero_damage_limit_pa, MARAGING_250.scatter_pa)
    assert STEEL.scatter_probability(history(*pairs)) == pytest.approx(expected, rel=0.05, abs=1e-12)


def test_a_fit_through_many_points_is_least_squares():
    points = [(87_714, 1e5), (74_285, 1e6), (67_143, 1e7)]
    slope, intercept = np.polyfit([n**-0.5 for _, n in points], [s for s, _ in points], 1)
    fitted = Material.fit("all three", points)
    assert (fitted.zero_damage_limit_pa, fitted.coefficient_pa) == pytest.approx((intercept, slope))
    assert TITANIUM_ANNEALED.median_life_cycles(67_143 * PSI) == pytest.approx(1e7)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(5e8, 1e6)], "two or more"),
        ([(5e8, 1e6), (4e8, 1e6)], "two or more"),
        ([(4e8, 1e6), (5e8, 1e7)], "must fall"),
        ([(9e8, 1e6), (1e8, 2e6)], "flat end"),
        ([(5e8, 0), (4e8, 1e6)], "above zero"),
    ],
)
def test_impossible_curves_are_refused(points, words):
    with pytest.raises(ValueError, match=words):
        Material.fit("bad", points)


def test_field_record():
    assert FieldRecord().failures_per_hour == 1e-7
    assert FieldRecord().credible_interval_per_hour() == pytest.approx(
        (-math.log(0.95) / 1e7, -math.log(0.05) / 1e7)
    )
    updated = FieldRecord(hours=4e6, failures=2)
    assert updated.failures_per_hour == pytest.approx(3 / 1.4e7)
    # The 5 and 95 % points of chi-square with 6 degrees of freedom, from tables.
    assert updated.credible_interval_per_hour() == pytest.approx((1.635 / 2.8e7, 12.592 / 2.8e7), rel=1e-3)


@pytest.mark.parametrize("deviations", [-60, -30.1, -29.9, -3, 0, 0.5, 8, 25])
def test_the_hazard_from_scatter_agrees_with_scipy_far_into_both_tails(deviations):
    """At a constant stress, the limit that fails after N cycles is S - C / sqrt(N)."""
    material, cycles, per_hour = Material("", 900e6, 1e12, 20e6, 3000e6), 1e7, 1e3
    stress_pa = 900e6 + 1e12 / math.sqrt(cycles) - deviations * 20e6
    history, duty = (CycleHistogram().with_cycles(stress_pa, each) for each in (cycles, per_hour))
    model = FatigueModel(material)
    assert model.scatter_probability(history) == pytest.approx(stats.norm.sf(deviations), rel=1e-9, abs=0)

    later = (900e6 + 1e12 / math.sqrt(cycles + 8760 * per_hour) - stress_pa) / 20e6
    from_damage = math.log(2) * 8760 * per_hour * (max(stress_pa - 900e6, 0) / 1e12) ** 2
    hazard = max(stats.norm.logcdf(deviations) - stats.norm.logcdf(later), from_damage)
    assert model.failures_per_hour(history, duty) * 8760 == pytest.approx(hazard, rel=1e-9, abs=0)
