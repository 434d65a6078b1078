import json
import math
import re
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy.io import loadmat, mmread
from scipy.linalg import eigh

from support.harness import command

EXAMPLES = Path(__file__).parents[3] / "examples"
NM_PER_IN_LB = 0.112984829
FRANCIS = """
[[section]]
length = "5 in"
outer_diameter = "0.5 in"
elastic_modulus = "2.97e7 psi"
poisson = 0.29
"""
STEEL = '[material]\nelastic_modulus = "200 GPa"\npoisson = 0.25\ndensity = "8000 kg/m^3"\n'
PACK = '[[section]]\nkind = "pack"\nelement = "disc-pack.toml"\n'
DISCS = (EXAMPLES / "disc-pack.toml").read_text()
TRAIN = """
[train]
speed = ["1500 rpm", "2800 rpm"]
part = [
  { name = "motor", inertia = "2 kg*m^2" },
  { kind = "coupling", stiffness = "98696.044 N*m/rad" },
  { name = "pump", inertia = "2 kg m2", orders = [5] },
]
"""  # its mode is at 50 Hz
GEAR = '{ kind = "gear", ratio = 0.01 },'
WINDUP = '[windup]\ntorque = ["0 N*m", "100 N*m"]\nindicator = [{ radius = "100 mm", readings = [%s] }]\n'


def ring(kind, length, inner, outer):
    size = "thickness" if kind == "web" else "length"
    sizes = f'{size} = "{length} mm"\ninner_diameter = "{inner} mm"\nouter_diameter = "{outer} mm"\n'
    return f'[[section]]\nkind = "{kind}"\n{sizes}'


@pytest.fixture
def torsion(tmp_path):
    def run(text, *options, discs=DISCS):
        (tmp_path / "disc-pack.toml").write_text(discs)
        (tmp_path / "file.toml").write_text(text)
        return command("torsion", tmp_path / "file.toml", *options)

    return run


def test_francis_shaft_by_formula_and_in_3d(torsion, tmp_path):
    result = torsion(FRANCIS, "--json").json
    assert round(result["torsional_nm_per_rad"] / NM_PER_IN_LB) == 14127
    assert result["modes_hz"][0] == pytest.approx(
        math.sqrt(2.97e7 * 6894.757 / 2.58 / 7850) / 0.254, rel=1e-5
    )
    assert "14,127" in torsion(FRANCIS).out

    run = torsion(FRANCIS, "--json", "--modes", 3, "--export", tmp_path / "out")
    assert "warning" not in run.err
    solid = run.json["solid"]
    assert solid["torsional_nm_per_rad"] / NM_PER_IN_LB == pytest.approx(14127, rel=0.001)
    assert [each["kind"] for each in solid["free_modes"]] == ["rigid"] * 6 + ["lateral"] * 3
    mass, stiffness = (mmread(tmp_path / f"out/{name}.mtx") for name in ("mass", "stiffness"))
    matlab = loadmat(tmp_path / "out/reduced.mat", simplify_cells=True)
    assert matlab["K"] == pytest.approx(stiffness)
    assert list(matlab["unknowns"][[0, 11, -1]]) == ["first_x", "last_rz", "mode_4"]  # the twin of mode 3
    assert stiffness[np.ix_([5, 11], [5, 11])] / NM_PER_IN_LB == pytest.approx(
        14127 * (2 * np.eye(2) - 1), rel=0.001
    )
    assert mass[np.ix_([0, 6], [0, 6])].sum() == pytest.approx(7850 * math.pi * 0.00635**2 * 0.127, rel=0.001)
    bending_hz = np.sqrt(eigh(stiffness, mass, eigvals_only=True)[6:10]) / (2 * math.pi)
    assert bending_hz[0] == pytest.approx(solid["free_modes"][6]["hz"], rel=0.01)
    assert bending_hz[::2] == pytest.approx(bending_hz[1::2])  # alike in x and y


def test_exporting_too_few_modes_is_warned_of(torsion, tmp_path):
    run = torsion(STEEL + ring("web", 5, 40, 100), "--modes", 1, "--export", tmp_path)
    assert "% off on the axial mode" in run.err


def test_hubs_webs_and_tubes_in_series(torsion):
    text = STEEL + ring("hub", 90, 50, 80) + ring("web", 10, 50, 200) + ring("tube", 100, 180, 200)
    series = torsion(text, "--json").json["series"]
    polar = math.pi * 80e9 / 32
    flexibilities = np.array(
        [
            0.03 / (polar * 0.05**4) + 0.06 / (polar * (0.08**4 - 0.05**4)),
            (0.18**2 - 0.08**2) / (math.pi * 80e9 * 0.01 * 0.18**2 * 0.08**2),
            0.1 / (polar * (0.2**4 - 0.18**4)),
        ]
    )
    assert series["torsional_nm_per_rad"] == pytest.approx(1 / flexibilities.sum())
    assert [each["twist_share"] for each in series["sections"]] == pytest.approx(
        flexibilities / flexibilities.sum()
    )
    moments_m5 = 0.09 * 0.08**4 + 0.01 * (0.2**4 - 0.05**4) + 0.1 * (0.2**4 - 0.18**4)
    assert series["inertia_kg_m2"] == pytest.approx(8000 * math.pi / 32 * moments_m5)


def test_two_packs_share_travel_and_angle_and_take_an_offset_by_tilting(torsion):
    result = torsion(STEEL + PACK + ring("tube", 190, 110, 130) + PACK, "--json").json
    whole, one = result["series"], result["packs"][0]["stiffness"]
    assert whole["axial_n_per_mm"] == pytest.approx(one["axial_n_per_mm"] / 2)
    assert whole["angular_nm_per_deg"] == pytest.approx(one["angular_nm_per_deg"] / 2)
    angular_n_mm = math.degrees(one["angular_nm_per_deg"]) * 1e3
    assert whole["radial_n_per_mm"] == pytest.approx(2 * angular_n_mm / 200**2, rel=1e-3)


def test_past_the_buckling_torque_a_pack_is_half_as_stiff(torsion):
    taut, slack = (
        torsion(PACK, "--json", discs=DISCS.replace("1200 N", each)).json for each in ("1200 N", "2000 N")
    )
    assert slack["torsional_nm_per_rad"] == pytest.approx(taut["torsional_nm_per_rad"] / 2)
    assert "buckle" in slack["notes"][0]


def test_separation_margins(torsion):
    run = torsion(TRAIN, "--json")
    assert run.json["modes_hz"] == pytest.approx([50])
    found = [
        (each["order"], round(each["speed_rpm"]), each["clear"]) for each in run.json["train"]["crossings"]
    ]
    assert found == [("5X of pump", 600, True), ("2X", 1500, False), ("1X", 3000, False)]
    assert [each["margin"] for each in run.json["train"]["crossings"]] == pytest.approx(
        [0.6, 0, 1 / 14], abs=1e-6
    )
    assert "only 7.1 % from" in run.err


def test_orders_after_a_gear_turn_at_its_speed(torsion):
    geared = TRAIN.replace(
        '{ name = "pump", inertia = "2', '{ kind = "gear", ratio = 4 },\n{ inertia = "0.125'
    )
    crossings = torsion(geared, "--json").json["train"]["crossings"]
    assert [round(each["speed_rpm"]) for each in crossings] == [150, 375, 750, 1500, 3000]


@pytest.mark.parametrize(
    ("inertia", "stiffness"),
    [
        ("47.46072 lb-ft2", "873533.6 in-lb/rad"),
        ("17.70149 lb-in-s2", "1722.571 Nm/deg"),
        ("6834.34 lb*in^2", "0.098696 MN*m/rad"),
        ("2 kgm²", "0.098696 MNm/rad"),
        ("2 kgm²", "98696044 Nmm/rad"),
        ("2 kgm²", "873533.6 in·lb/rad"),
        ("2 kgm²", "873533.6 lbf.in/rad"),
    ],
)
def test_makers_units(torsion, inertia, stiffness):
    text = TRAIN.replace("2 kg*m^2", inertia).replace("98696.044 N*m/rad", stiffness)
    assert torsion(text, "--json").json["modes_hz"] == pytest.approx([50], rel=1e-5)


def test_a_wind_up_test_overrules_the_formula_in_the_train(torsion):
    train = TRAIN.replace(', stiffness = "98696.044 N*m/rad"', "")
    result = torsion(FRANCIS + WINDUP % '"0 mm", "0.1013212 mm"' + train, "--json").json
    assert (result["stiffness_source"], result["modes_hz"][0]) == ("windup", pytest.approx(50, rel=1e-5))
    assert result["series"]["torsional_nm_per_rad"] == pytest.approx(14127 * NM_PER_IN_LB, rel=1e-4)


@pytest.mark.parametrize(("reading", "is_doubted"), [("0.8 mm", True), ("8 mm", False), ("80 mm", True)])
def test_a_wind_up_test_far_from_the_formula_is_doubted(torsion, reading, is_doubted):
    warnings = torsion(FRANCIS + WINDUP % f'"0 mm", "{reading}"', "--json").json["warnings"]
    assert any("times the stiffness of the series formula" in each for each in warnings) == is_doubted


@pytest.mark.parametrize("name", ["disc-coupling", "windup-simulated"])
def test_the_examples_run(name, tmp_path):
    run = command("torsion", EXAMPLES / f"{name}.toml", "--no-solid", "--report", tmp_path / "report.html")
    assert run.status == 0
    assert "In use, from the" in run.out


def test_the_report_has_its_charts_and_pictures_and_keeps_names_as_text(torsion, tmp_path):
    train = TRAIN.replace(', stiffness = "98696.044 N*m/rad"', "").replace("pump", "<b>pump")
    text = PACK + 'name = "</script><i>"\n[solid]\nmodes = 2\n' + train
    assert "by the number of discs" in torsion(text, "--report", tmp_path / "report.html").out
    page = (tmp_path / "report.html").read_text()
    figures = json.loads(re.search('id="figures">(.*?)</script>', page)[1])
    assert set(figures) == {"section", "campbell", "shapes"}
    assert "5X of &lt;b>pump" in [trace["name"] for trace in figures["campbell"]["data"]]
    assert "<polygon points" in page
    assert "</script><i>" not in page
    assert "<b>pump" not in page


def test_a_mesh_past_the_limit_is_refused_before_it_is_built(torsion):
    steps = "".join(ring("tube", 20, 10 + each, 100 + each) for each in range(30))
    with mock.patch("couplingwatch.service.config.torsion.solid.build_mesh", side_effect=AssertionError):
        run = torsion(STEEL + steps, "--solid")
    assert run.status == 2
    assert "over the limit of 12,000; merge sections" in run.err


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "has no [[section]]"),
        (FRANCIS + 'inner_diameter = "0.5 in"', "section 1: an inner_diameter of 12.7 mm leaves no wall"),
        (FRANCIS.replace('"5 in"', '"-5 in"'), "section 1, length: must lie between"),
        (FRANCIS.replace("length", "lenght"), "did you mean 'length'?"),
        (FRANCIS.replace("poisson = 0.29", ""), "needs its material"),
        (
            FRANCIS.replace('"5 in"', '"50 ft"').replace("0.5 in", "1 mm").replace("50 ft", "9 m")
            + "[solid]",
            "too slender",
        ),
        (STEEL + ring("tube", 9, 0, 20) + ring("tube", 9, 20, 40), "'tube 1' and 'tube 2' do not meet"),
        (STEEL + ring("tube", 9, 0, 100) + PACK, "a bolt circle of 120 mm"),
        (
            STEEL + ring("tube", 9, 0, 60) + ring("hub", 9, 40, 80) + ring("tube", 9, 0, 60),
            "no shaft can enter",
        ),
        (STEEL + ring("hub", 9, 0, 80), "a hub needs an inner_diameter"),
        (STEEL + ring("web", 9, 0, 80), "would be held on its axis"),
        (STEEL + 2 * ring("web", 9, 20, 80), "put a short tube between them"),
        (STEEL + ring("web", 0.01, 20, 80) + "[solid]", "'web 1' is too thin"),
        (STEEL + ring("hub", 50, 60, 121) + PACK, "the bolts of 'pack 2' would break out of 'hub 1'"),
        (STEEL + PACK + ring("web", 10, 119, 200), "would break out of 'web 2'"),
        (
            TRAIN.replace(
                '{ name = "pump"', 3 * GEAR + '{ kind = "shaft", stiffness = "1 Nm/rad" },{ name = "pump"'
            ),
            "'coupling' is too much stiffer than 'shaft'",
        ),
        (2 * PACK, "put the spacer between them"),
        (PACK + 'length = "3 mm"', "has no use for length"),
        (PACK.replace("disc-pack", "absent"), "absent.toml: cannot be read"),
        (FRANCIS + TRAIN, "the train lacks this coupling"),
        (TRAIN.replace(', stiffness = "98696.044 N*m/rad"', ""), "coupling has no stiffness"),
        (TRAIN.replace("N*m/rad", "N*m"), "is not a unit of torsional stiffness"),
        (TRAIN.replace("kg*m^2", "kg"), "is not a unit of inertia"),
        (TRAIN + "margin = 10", "write 10 % as 0.1"),
        (re.sub(".*coupling.*", "", TRAIN), "the train has no mode"),
        (WINDUP % '"0 mm"', "has 1 readings for 2 torques"),
        (WINDUP % '"1 mm", "1 mm"', "does not follow the torque"),
        (WINDUP % '"0 deg", "1 deg"', "Readings are lengths if there is a radius"),
    ],
)
def test_a_bad_file_is_told_its_cure(torsion, text, said):
    run = torsion(text)
    assert run.status == 2
    assert "file.toml: " in run.err
    assert said in run.err


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("bolts = 6", "bolts = 3", "even number from 4 up"),
        ('"120 mm"', '"45 mm"', "check that bolt_circle is a diameter"),
        ('"18 mm"', '"8 mm"', "would run into each other"),
        ('"0.4 mm"', '"5 mm"', "give that of one disc"),
        ("count = 10", "count = 200", "more than its links are long"),
        ('"disc"', '"disk"', "did you mean 'disc'?"),
        ("1200 N", "12000 N", "the torque does most of it"),
    ],
)
def test_a_bad_pack_is_told_its_cure(torsion, tmp_path, old, new, said):
    for run in (torsion(PACK, discs=DISCS.replace(old, new)), command("stress", tmp_path / "disc-pack.toml")):
        assert run.status == 2
        assert said in run.err


def test_stress_judges_a_pack_by_goodmans_line(tmp_path):
    result = command("stress", EXAMPLES / "disc-pack.toml", "--json", "--report", tmp_path / "a.html").json
    link = result["link"]
    assert 1 / result["safety_factor"] == pytest.approx(
        link["alternating_pa"] / 480e6 + link["steady_pa"] / 1280e6
    )
    limit = tmp_path / "limit.toml"
    limit.write_text(DISCS.replace("0.25 deg", f"{result['allowed_angle_deg']} deg"))
    assert command("stress", limit, "--json").json["safety_factor"] == pytest.approx(1)
    assert "Goodman diagram" in (tmp_path / "a.html").read_text()


def test_an_element_of_the_other_kind_is_refused(torsion, tmp_path):
    shutil.copy(EXAMPLES / "contoured-diaphragm.toml", tmp_path)
    assert "is a diaphragm" in torsion(PACK.replace("disc-pack", "contoured-diaphragm")).err
    assert "is a disc pack" in command("cao-spin", EXAMPLES / "disc-pack.toml").err
