import json
import re
from pathlib import Path

import numpy as np
import pytest

from couplingwatch.reliability.stress.element import Loads
from couplingwatch.service.config.element.file import load_element
from support.elements import CAO, LOAD, MATERIAL, ZHU, element_file
from support.harness import command
from support.servers import shared

EXAMPLES = Path(__file__).parents[3] / "examples"
WHOLE = ZHU + MATERIAL + LOAD
HUB = '[element.hub]\nradius = "40 mm"\nthickness = "5 mm"\nfillet = "2 mm"\n'
POINTS = '[element]\nkind = "tabulated"\npoints = [{radius = "50 mm", thickness = "1 mm"}, %s]\n' + MATERIAL


def reference(name):
    return json.loads(shared("reference/diaphragm-fe.json").read_text())[name]


@pytest.mark.parametrize(("name", "count"), [("hyperbolic", 1), ("corrugated", 15)])
def test_against_the_stored_calculix_results(name, count, tmp_path):
    expected, path = reference(name), shared(f"examples/{name}.toml")
    result = command("stress", path, "--json").json
    for key, value in result["stiffness"].items():
        assert value == pytest.approx(count * expected[key], rel=0.02)
    profile = result["profile"]
    for load, curves in profile["linear"].items():
        peak = np.abs(list(expected[load].values())).max() / (count if "torque" in load else 1)
        for key, values in expected[load].items():
            found = np.interp(np.array(expected["radius_mm"]) / 1e3, profile["radius_m"], curves[key])
            wanted = np.array(values) / (count if "torque" in load else 1)
            assert found[1:-1] == pytest.approx(wanted[1:-1], abs=0.03 * peak)
    for case in expected["large_deflection"]:
        text = re.sub('axial = ".*?"', f'axial = "{case["axial_mm"]} mm"', path.read_text())
        result = command("stress", element_file(tmp_path, text), "--json").json
        assert result["axial_force_n"] == pytest.approx(count * case["force_n"], rel=0.05)
        peak_pa = np.abs(
            [result["profile"]["axial_pa"][f"meridional_{face}"] for face in ("top", "bottom")]
        ).max()
        assert peak_pa / 1e6 == pytest.approx(case["peak_meridional_mpa"], rel=0.03)


def test_the_margin_follows_from_the_curves_by_caos_equations(tmp_path):
    result = command("stress", element_file(tmp_path, CAO + MATERIAL + LOAD), "--json").json
    profile, critical = result["profile"], result["critical"]

    def at(load, component):
        curve = profile[f"{load}_pa"][f"{component}_{critical['face']}"]
        return curve[profile["radius_m"].index(critical["radius_m"])]

    radial, hoop = (at("axial", each) + at("speed", each) for each in ("meridional", "hoop"))
    principal = np.linalg.eigvalsh([[radial, at("torque", "shear")], [at("torque", "shear"), hoop]])
    steady, alternating = np.ptp([*principal, 0]), np.ptp([at("angle", "meridional"), at("angle", "hoop"), 0])
    assert result["safety_factor"] == pytest.approx(1 / (alternating / 500e6 + steady / 1300e6))
    assert critical["equivalent_cyclic_pa"] == pytest.approx(alternating / (1 - steady / 1300e6))
    assert result["safety_factor"] == min(map(min, profile["safety_factor"].values()))


def test_options_override_the_file(tmp_path):
    path = element_file(tmp_path, WHOLE + '[assessment]\ncriterion = "Von Mises"\nmean_stress = "Gerber"')
    lenient = command("stress", path, "--json").json
    strict = command("stress", path, "--json", "--criterion", "tresca", "--mean-stress", "goodman").json
    assert (lenient["criterion"], lenient["mean_stress"]) == ("von-mises", "gerber")
    assert strict["safety_factor"] < lenient["safety_factor"]
    assert "add yield_strength" in command("stress", path, "--mean-stress", "soderberg").err


def test_loads_are_optional(tmp_path):
    path = element_file(tmp_path, ZHU + MATERIAL)
    run = command("stress", path, "--json", "--report", tmp_path / "report.html")
    assert (run.json["safety_factor"], run.json["axial_force_n"]) == (None, 0)
    assert "zero is taken" in run.err
    file = load_element(element_file(tmp_path, ZHU + MATERIAL + '[load]\naxial = "-40 mil"'))
    assert (file.loads, file.stated) == (Loads(axial_m=pytest.approx(-1.016e-3)), {"axial"})


@pytest.mark.parametrize("name", ["contoured-diaphragm", "corrugated-pack", "tabulated-diaphragm"])
def test_the_examples_are_sound(name):
    run = command("stress", EXAMPLES / f"{name}.toml")
    assert run.status == 0
    assert "Critical place" in run.out
    assert "warning" not in run.err


def test_too_much_angle_is_warned_of(tmp_path):
    run = command("stress", element_file(tmp_path, WHOLE.replace("0.2 deg", "1.5 deg")))
    assert "expect fatigue failure" in run.err
    assert "no longer proportional" in run.err


def test_the_report_stands_alone(tmp_path):
    path, report = element_file(tmp_path, name="a&b.toml"), tmp_path / "report.html"
    result = command("stress", path, "--json", "--report", report).json
    page = report.read_text(encoding="utf-8")
    markup = re.sub("<script>.*?</script>", "", page, flags=re.DOTALL)
    assert "plotly.js v" in page
    assert "a&amp;b.toml" in markup
    assert not re.search("src=|https?:", markup.split("<script")[0])
    figures = json.loads(re.search('id="figures">(.*?)</script>', page)[1])
    assert set(figures) == set(re.findall('class="chart" id="(.*?)"', markup)) >= {"goodman", "envelope"}
    assert figures["goodman"]["data"][-1]["x"] == [pytest.approx(result["critical"]["steady_pa"] / 1e6)]
    assert "cannot be written" in command("stress", path, "--report", tmp_path / "no" / "r.html").err
    assert "overwritten" in command("stress", path, "--report", path).err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WHOLE.replace('"50 mm"', '"120 mm"'), "check their order"),
        (WHOLE.replace('"0.3 mm"', '"-0.3 mm"'), "element, thickness: must lie between"),
        (WHOLE.replace('"0.3 mm"', '"0.3 in"'), "is no diaphragm"),
        (WHOLE.replace('"0.3 mm"', '"0.3 mil"'), "too thin"),
        (WHOLE.replace('"0.3 mm"', "0.3"), "a number and its unit"),
        (WHOLE.replace("exponent", "exponet"), "did you mean 'exponent'"),
        (WHOLE.replace("exponent = 2", ""), "needs exponent"),
        (WHOLE.replace("exponent = 2", "exponent = 2\nwaves = 2"), "no use for waves"),
        (WHOLE.replace("poisson = 0.3", ""), "add poisson = 0.3"),
        (WHOLE.replace("206 GPa", "206 MPa"), "material, elastic_modulus"),
        (WHOLE.replace("500 MPa", "500 ksi"), "above ultimate_strength"),
        (ZHU, "add a table [material]"),
        (CAO + "waves = 12" + MATERIAL, "more tightly than its own thickness"),
        (CAO + 'pitch = "0.4 mm"' + MATERIAL, "would overlap"),
        (WHOLE + HUB.replace("40 mm", "60 mm"), "not beyond the web's edge"),
        (WHOLE + HUB.replace("40 mm", "49 mm"), "a smaller fillet"),
        (WHOLE + HUB.replace("5 mm", "1 mm"), "times as thick as the web"),
        (POINTS % "", "two or more"),
        (POINTS % '{radius = "50 mm", thickness = "1 mm"}', "point 2, at 50 mm"),
        (WHOLE.replace("1500 N*m", "15 kN*m"), "the torque does most of it"),
        (WHOLE.replace("5200 rpm", "5200 Hz"), "the speed does most of it"),
        (WHOLE.replace('"1 mm"', '"1 m"'), "has passed the ultimate strength (1,300 MPa)"),
        (
            CAO.replace("3.5 mm", "2 mm").replace("0.5 mm", "0.1 mm")
            + f'waves = 1.5{MATERIAL}[load]\naxial = "-9 mm"',
            "buckles or snaps through",
        ),
    ],
    ids=lambda each: "" if "\n" in each else each,
)
def test_refusals(tmp_path, text, words):
    run = command("stress", element_file(tmp_path, text), "--json")
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith(f"error: {tmp_path / 'element.toml'}: ")
    assert words in run.err
