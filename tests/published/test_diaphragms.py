"""The printed numbers of Cao et al. (2021), Cao and Sun (2024) and Zhu and Zhu (2008)."""

import numpy as np
import pytest

from support.elements import CAO, LOAD, MATERIAL, ZHU, element_file
from support.harness import command


def plan(frequency, amplitude, test_frequency, test_amplitude, *more):
    service = ["--years", 20, "--frequency", frequency, "--amplitude", amplitude]
    rig = ["--test-frequency", test_frequency, "--test-amplitude", test_amplitude]
    return command("cao-test-plan", *service, *rig, *more)


@pytest.mark.parametrize(
    ("arguments", "service_cycles", "test_cycles", "hours", "hours_by_time"),
    [
        (("20 Hz", "5 mm", "35 Hz", "10 mm"), 1.26e10, 1.46e6, 11.6, 20.3),
        (("5200 rpm", "2.87 mm", "150 Hz", "5.74 mm"), 5.46e10, 7.09e6, 13.1, 22.7),
    ],
)
def test_cao_2021_accelerated_tests(arguments, service_cycles, test_cycles, hours, hours_by_time):
    result = plan(*arguments, "--json").json
    assert result["service_cycles"] == pytest.approx(
        service_cycles, abs=0.01e10
    )  # one in the last printed place
    assert result["test_cycles"] == pytest.approx(test_cycles, abs=0.01e6)
    assert round(result["test_hours"], 1) == hours
    assert round(result["test_hours_by_time"], 1) == hours_by_time
    assert str(hours) in plan(*arguments).out


@pytest.mark.parametrize(
    ("before", "after", "printed"),
    [(10.198, (9.948, 9.522), [2.46, 6.63]), (9.01, (8.73, 8.323), [3.10, 7.61])],
)
def test_cao_2021_table_3(before, after, printed):
    options = [word for each in after for word in ("--after", f"{each} kN/mm")]
    arguments = ["cao-stiffness-loss", "--before", f"{before} kN/mm", *options]
    result = command(*arguments, "--json").json
    assert result["loss_percent"] == pytest.approx(printed, abs=0.015)  # its stiffnesses are rounded
    assert result["within_limit"]
    assert command(*arguments, "--limit", 5).out.count("inspect") == 1


def test_cao_2021_measured_stiffness_lies_between_that_at_rest_and_at_rated_travel(tmp_path):
    text = CAO + MATERIAL.replace("206", "200") + '[load]\naxial = "2.5 mm"'
    result = command("stress", element_file(tmp_path, text), "--json").json
    rest, rated = (result[key]["axial_n_per_mm"] for key in ("stiffness", "stiffness_at_travel"))
    assert rest == pytest.approx(9010, rel=0.02)
    assert rest < 9010 < 10_198 < rated


def test_cao_2024_membrane(tmp_path):
    path = element_file(tmp_path, CAO + MATERIAL + LOAD)
    result = command("cao-spin", path, "--json").json
    x, load = np.array(result["radius_m"]), 7850 * (2 * np.pi * 5200 / 60) ** 2 / 206e9
    assert np.round(np.array(result["hoop_pa"])[[0, -1]] / 1e6).tolist() == [25, 61]  # the text has 6 MPa
    assert result["radial_growth_m"] == pytest.approx(load * x**3)
    a, b, c = 3.5e-3, 2 * np.pi / 0.058, 0.104
    sin, cos = np.sin(b * (x - c)), np.cos(b * (x - c))
    eq_53 = -3.3 * load * (a * x**2 * sin - (2 * a * sin - 2 * a * b * x * cos) / b**2)
    assert result["axial_shift_m"] == pytest.approx(eq_53 - eq_53[-1], abs=1e-12)
    assert "Each ring is taken as free" in command("cao-spin", path).err


def test_zhu_stiffness_and_its_warning(tmp_path):
    path = element_file(tmp_path, ZHU + MATERIAL)
    result = command("zhu-bending", path, "--json").json
    assert round(result["angular_nm_per_deg"] / 1e3, 1) == 18.8
    assert result["finite_element_nm_per_deg"] == pytest.approx(11.56, rel=0.02)  # CalculiX
    # For a thin web of thickness c / r^2, Eq. 13 is M ln(R2 / r) / (pi mu c).
    expected = 200 * np.log(0.1 / np.array(result["radius_m"])) / (np.pi * 79.23e9 * 3e-6)
    assert result["rotation_rad"] == pytest.approx(expected, rel=1e-3)
    run = command("zhu-bending", path)
    assert "18.80 kN m/deg" in run.out
    assert "Never use this for life" in run.err


def test_zhu_stress_hardly_varies_but_around_the_circle(tmp_path):
    def field(*options):
        return command("zhu-bending", element_file(tmp_path, ZHU + MATERIAL), "--json", *options).json

    shear_pa = 200 / (np.pi * 3e-6)  # carries the whole moment
    for depth in (-1, 0, 1):
        assert field("--depth", depth)["octahedral_shear_pa"] == pytest.approx(
            [shear_pa * (2 / 3) ** 0.5] * 9, rel=2e-3
        )
    top, aside = field(), field("--around", "90 deg")
    assert max(aside["octahedral_shear_pa"]) < 0.02 * shear_pa
    bending = shear_pa * 0.6 / 50  # Eq. 6 at the hub, with z / r of the top face
    assert aside["in_plane_shear_pa"][0] == pytest.approx(bending, rel=1e-3)
    assert top["radial_pa"][0] == pytest.approx(-bending * (118.85 + 2 * 79.23) / 79.23, rel=0.01)
    assert top["hoop_pa"][0] == pytest.approx(-bending * 118.85 / 79.23, rel=0.01)


def test_refusals(tmp_path):
    corrugated = element_file(tmp_path, CAO + MATERIAL)
    for run, words in (
        (command("zhu-bending", corrugated), "is flat"),
        (command("zhu-bending", corrugated, "--depth", 2), "--depth"),
        (command("cao-spin", corrugated), "gives no speed"),
        (command("cao-spin", corrugated, "--speed", "5200 Hz"), "ultimate strength"),
        (plan("35 Hz", "10 mm", "20 Hz", "5 mm"), "swapped"),
        (plan("20 Hz", "0 mm", "35 Hz", "10 mm"), "--amplitude: must be above zero"),
        (command("cao-stiffness-loss", "--before", "9 kN", "--after", "8 kN/mm"), "not a unit of stiffness"),
    ):
        assert (run.status, run.out) == (2, "")
        assert words in run.err
