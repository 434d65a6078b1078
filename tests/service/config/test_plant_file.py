import math
import re

import pytest

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.common.units import Dimension, parse_quantity, parse_vibration_unit
from couplingwatch.service.config.plant.loading import load_plant
from support.harness import command
from support.plants import PLANT, edited
from support.servers import shared


@pytest.mark.parametrize(
    ("text", "dimension", "si"),
    [
        ("3000 rpm", Dimension.SPEED, 50),
        ("3000 CPM", Dimension.SPEED, 50),
        ("3000 1/min", Dimension.SPEED, 50),
        ("50Hz", Dimension.SPEED, 50),
        (f"{100 * math.pi} rad/s", Dimension.SPEED, 50),
        ("1 ksi", Dimension.STRESS, 6_894_757.293),
        ("345 Mpa", Dimension.STRESS, 345e6),
        ("1e2 N/mm^2", Dimension.STRESS, 1e8),
        ("7 d", Dimension.TIME, 604_800),
        ("2 Nm", Dimension.TORQUE, 2),
        ("1 ft-lb", Dimension.TORQUE, 1.355818),
        ("212 °F", Dimension.TEMPERATURE, 373.15),
        ("180 deg", Dimension.ANGLE, math.pi),
        ("2 mil", Dimension.LENGTH, 50.8e-6),
    ],
)
def test_quantities(text, dimension, si):
    assert parse_quantity(text, dimension) == pytest.approx(si)


@pytest.mark.parametrize(
    ("text", "scale", "amplitude"),
    [
        ("mils pk-pk", 25.4e-6, "pp"),
        ("µm p-p", 1e-6, "pp"),
        ("ips pk", 0.0254, "pk"),
        ("mm/s RMS", 1e-3, "rms"),
        ("g", 9.80665, None),
        ("mg peak", 9.80665e-3, "pk"),
    ],
)
def test_vibration_units(text, scale, amplitude):
    unit = parse_vibration_unit(text)
    assert (unit.scale, unit.amplitude) == (pytest.approx(scale), amplitude)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            PLANT.replace("rated_speed", "rated_sped"),
            "train 'K-101': unknown key 'rated_sped'; did you mean 'rated_speed'",
        ),
        (
            PLANT.replace('unit = "rpm"', 'unit = "psi"'),
            "channel 'SPEED', unit: 'psi' is not a unit of speed; use rpm",
        ),
        (PLANT.replace('"mil pp"', '"kg"'), "not a unit of vibration"),
        (PLANT.replace('"vibration"', '"vibrations"'), "did you mean 'vibration'"),
        (PLANT.replace('"hours", unit = "h"', '"speed", unit = "Hz"'), "only one channel may measure speed"),
        (PLANT.replace('"VT2"', '"VT1"'), "is used 2 times"),
        (PLANT.replace("America/Chicago", "America/Chicargo"), "did you mean 'America/Chicago'"),
        (PLANT.replace("America/Chicago", "../../etc"), "is not a time zone"),
        (PLANT.replace("[[train]]", "[train]"), "double brackets"),
        (PLANT.replace('"12000 rpm"', "12000 rpm"), "line 8"),
        (PLANT.replace('"K-101"', "\u201cK-101\u201d"), "curly quotes"),
        (PLANT.replace('"K-101"', '"K\\n101"'), "cannot be a name"),
        (edited(stress=50000), "a number and its unit"),
        (edited(stress="50,000 psi"), "can be read in two ways"),
        (edited(stress="50000 rpm"), "not a unit of stress"),
        (edited(stress="9 9**9**9"), "two ways"),
        (edited(stress="9 psi**9**9**9"), "not a unit of stress"),
        (edited(stress="-5 psi"), "greater than 0"),
        (edited(scf=0.5), "scf: should be greater than or equal to 1"),
        (edited(hours_before=math.nan), "finite"),
        (edited(material="maraging"), "did you mean 'maraging-250'"),
        (edited(strength="100 psi"), "no zero fatigue damage limit"),
        (
            PLANT + PLANT[PLANT.index("[[train]]") :].replace("K-101", "B").replace("CPL", "B"),
            "serial 'a-1001'",
        ),
        (PLANT + '[kafka]\nbootstrap = "127.0.0.1:1"\ntopic = "t"\nusername = "u"', "SASL"),
        (PLANT + '[[notify]]\nwebhook = "file:///x"', "must be an address"),
        (PLANT.replace('"mil pp"', '"none", warning_above = [1]'), "warning_above"),
        ("", "train is missing"),
    ],
)
def test_mistakes_are_named_with_their_place_and_cure(plant_file, text, words):
    plant_file.write_text(text)
    with pytest.raises(InputError, match=re.escape(words)) as error:
        load_plant(plant_file)
    assert str(error.value).startswith(str(plant_file))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(plant_file, encoding, line_end):
    plant_file.write_bytes(PLANT.replace("mil pp", "µm pp").replace("\n", line_end).encode(encoding))
    assert load_plant(plant_file).trains[0].vibration[0].unit.scale == pytest.approx(1e-6)


def test_own_limits_are_converted_to_the_unit_of_the_channel(plant_file):
    plant_file.write_text(PLANT.replace('bearing = "turbine outboard"', 'warning_above = "40 um pk"'))
    (train,) = load_plant(plant_file).trains
    assert train.limits(train.vibration[0]).zones_at(200) == pytest.approx((80e-6, math.inf))


def test_the_agreed_example_loads():
    assert load_plant(shared("examples/plant.toml")).trains[0].rated_speed_hz == pytest.approx(200)


def test_init_writes_a_valid_file_and_never_overwrites(tmp_path):
    path = tmp_path / "mine.toml"
    assert command("init", path).status == 0
    assert command("check", path, "--json").json["couplings"] == 1
    path.write_text(re.sub(r'(?m)^# (\[|[\w".]+ = )', r"\1", text := path.read_text()))
    assert command("check", path, "--offline").status == 0
    assert command("init", path).status == 2
    assert path.read_text() != text


def test_check_notes_likely_slips_of_unit(plant_file):
    plant_file.write_text(
        edited(PLANT.replace("12000 rpm", "12000 Hz").replace("mil pp", "mil"), stress="345 psi")
    )
    notes = " ".join(command("check", plant_file, "--json").json["notes"])
    for words in ("under 2 % of the fatigue strength", "720,000 rpm", "pp, pk or rms"):
        assert words in notes
