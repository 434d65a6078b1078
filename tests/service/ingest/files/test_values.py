import math

import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.common.units import Dimension, parse_unit
from couplingwatch.service.config.plant.loading import load_plant
from couplingwatch.service.ingest.files import roles
from couplingwatch.service.ingest.files.formats import source
from couplingwatch.service.ingest.files.formats.heading import column_of
from couplingwatch.service.ingest.files.numbers import to_numbers
from couplingwatch.service.ingest.files.options import DecimalMark
from support.harness import command
from support.histories import CLEAN, FRAME, ISO, TWIN, VT1, lines, read, rows_of, workbook
from support.plants import PLANT, at, plant_of

FIRST, SECOND, THIRD = TWIN["VT1"]
WITH_A_GAP = TWIN | {"VT1": {FIRST: 0.5, THIRD: 0.125}}
GAPS = ["Bad", "I/O Timeout", "[-11059] No Good Data For Calculation", "#N/A", "null", "NaN", "-inf", "1e999"]


def flagged(heading, flags):
    rows = (f"VT1,{time},{value},{flag}\n" for time, value, flag in zip(ISO, VT1, flags, strict=True))
    return f"tag,time,value,{heading}\n{''.join(rows)}"


@pytest.mark.parametrize("cell", [*GAPS, "1.#INF", "-", "True", "0x10", "<0.1", "1.2.3", "3.4028235E+38"])
def test_what_is_no_measurement_is_a_gap_and_is_told(tmp_path, cell):
    result = read(tmp_path, CLEAN.replace("1.25", cell))
    assert result.readings == WITH_A_GAP
    assert "skipped 1 value of 'VT1'" in result.notes


@pytest.mark.parametrize("cell", [None, "Bad", False])
def test_gaps_in_other_formats(tmp_path, cell):
    frame = FRAME.assign(VT1=np.array([0.5, cell, 0.125], object))
    for content in (
        workbook(Data=rows_of(frame)),
        frame.to_json(orient="records", lines=True, date_format="iso"),
        FRAME.assign(VT1=[0.5, None if cell is None else math.inf, 0.125]).to_parquet(),
    ):
        assert read(tmp_path, content).readings == WITH_A_GAP


@pytest.mark.parametrize(
    ("heading", "flags", "good"),
    [
        ("Quality", ["Good", "Bad", ""], ()),
        ("Quality", ["GoodLocalOverride", "UncertainLastUsableValue", "Good (192)"], ()),
        ("Status", ["OK", "Scan Off", "High Alarm"], ()),
        ("Quality", [192, 0, 216], ()),
        ("OPC Quality", ["0xC0", "0x40", "0xC0"], ()),
        ("StatusCode", [0, 0x80310000, 0], ()),
        ("Status", [0, -246, 0], ()),
        ("Questionable", [False, True, False], ()),
        ("IsGood", [1, 0, 1], ()),
        ("Quality", [1, 0, 1], ["1"]),
        ("Quality", ["A", "B", "C"], ["a", "c"]),
    ],
)
def test_a_bad_flag_makes_a_gap(tmp_path, heading, flags, good):
    result = read(tmp_path, flagged(heading, flags), good_quality=good)
    assert result.readings == {"VT1": WITH_A_GAP["VT1"]}
    assert f"1 value of 'VT1': marked as not good in '{heading}'" in result.notes


@pytest.mark.parametrize("flags", [[1, 0, 1], ["Good", "X7", "Good"]])
def test_flags_that_could_mean_either_are_asked_about(tmp_path, flags):
    with pytest.raises(InputError, match="--good-quality"):
        read(tmp_path, flagged("Quality", flags))
    assert read(tmp_path, flagged("Quality", flags), good_quality=["any"]).readings["VT1"] == TWIN["VT1"]


@pytest.mark.parametrize(
    "heading", ["speed,Quality,VT1,Quality", "speed,speed_q,VT1,VT1_q", "speed,x,VT1,VT1 Status"]
)
def test_a_flag_in_a_wide_table_is_for_its_own_value(tmp_path, heading):
    content = lines(f"time,{heading}", "{t},{s},Good,{v},Good").replace("1.25,Good", "1.25,Bad")
    assert read(tmp_path, content).readings == WITH_A_GAP


def test_a_machine_status_is_no_quality(tmp_path):
    content = lines("time,speed,VT1,Status,Motor status", "{t},{s},{v},Fault,2")
    assert read(tmp_path, content).readings == TWIN


def test_the_status_of_a_tag_is_asked_about_as_it_may_be_either(tmp_path):
    content = lines("time,speed,VT1,VT1 status", "{t},{s},{v},2")
    with pytest.raises(InputError, match="--good-quality"):
        read(tmp_path, content)
    assert read(tmp_path, content, good_quality=["any"]).readings == TWIN


@pytest.mark.parametrize(("proof", "speed"), [("0,5", 12000), ("0.5", 12)])
@pytest.mark.parametrize("separator", ";\t")
def test_a_number_far_down_the_file_settles_the_decimal_mark(tmp_path, monkeypatch, separator, proof, speed):
    monkeypatch.setattr(source, "BLOCK_BYTES", 4000)
    content = "time;speed;VT1\n" + "".join(f"{at(n)};12.000;1\n" for n in range(600))
    content = f"{content}{at(600)};12.000;{proof}\n".replace(";", separator)
    assert set(read(tmp_path, content).readings["SPEED"].values()) == {speed}


def test_a_column_with_both_marks(tmp_path):
    content = CLEAN.replace(",", ";")
    assert read(tmp_path, content.replace("1.25", "1,25")).readings == TWIN
    with pytest.raises(InputError, match=r"line 3, '1,250'.*--decimal"):
        read(tmp_path, content.replace("1.25", "1,250") + f"{at(0)};0;0,5\n")


@given(
    st.floats(-1e12, 1e12),
    st.integers(0, 9),
    st.sampled_from([".,", ". ", ".'", ",.", ",\u00a0", ",\u202f"]),
    st.sampled_from([",.{}f", ".{}f", ".{}E"]),
)
def test_any_number_that_python_writes_is_read_back(number, decimals, marks, style):
    text = format(number, style.format(decimals))
    mark = DecimalMark.POINT if marks[0] == "." else DecimalMark.COMMA
    assert to_numbers([text.translate(str.maketrans(".,", marks))], mark) == [float(text.replace(",", ""))]


@given(st.text("0123456789.eE+-", max_size=7))
def test_text_is_a_number_only_if_python_agrees(text):
    try:
        expected = float(text)
    except ValueError:
        expected = math.nan
    np.testing.assert_equal(
        to_numbers([text], DecimalMark.POINT)[0], expected if math.isfinite(expected) else math.nan
    )


@pytest.mark.parametrize(
    ("heading", "plant_unit", "factor"),
    [
        ("VT1 (mils pk-pk)", "um pp", 25.4),
        ("VT1 [µm] p-p", "mil pp", 1 / 25.4),
        ("VT1 (μm (peak-to-peak))", "mm pp", 1e-3),
        ("VT1 [um s-s] (avg)", "um pp", 1),
        ("VT1_mil_pk", "mil pp", 2),
        ("VT1 (pk)", "mil pp", 2),
        ("VT1 IPS-PK", "mm/s pk", 25.4),
        ("VT1 / mm/s RMS", "in/s rms", 1 / 25.4),
        ("VT1 in mm/s eff", "mm/s rms", 1),
        ("VT1 (g's rms)", "m/s^2 rms", 9.80665),
        ("VT1 (m/s²)", "g rms", 1 / 9.80665),
        ("VT1 (drive end)", "mil pp", 1),
    ],
)
def test_units_in_the_heading(tmp_path, heading, plant_unit, factor):
    result = read(tmp_path, CLEAN.replace("VT1", heading), plant=PLANT.replace("mil pp", plant_unit))
    assert list(result.readings["VT1"].values()) == pytest.approx([factor * each for each in VT1])


@pytest.mark.parametrize(
    "content",
    [
        f"time,speed (CPM)\n{ISO[0]},600",
        f"time,speed_Hz\n{ISO[0]},10",
        f"time,speed\ns,Hz\n{ISO[0]},10",
        f"Unit,Hz\ntime,speed\n{ISO[0]},10",
        f"time,speed,other,speed unit\n{ISO[0]},10,1,Hz",
        f'{{"time": "{ISO[0]}", "speed": {{"value": 10, "unit": "Hz"}}}}',
        f"tag,time,value,unit\nspeed,{ISO[0]},10,Hz",
        f"tag,time,value\nspeed [Hz],{ISO[0]},10",
    ],
)
def test_wherever_a_unit_stands(tmp_path, content):
    assert read(tmp_path, content).readings == {"SPEED": {FIRST: 600}}


@pytest.mark.parametrize("unit", ["mil rms", "rms", "mm/s", "um avg", "mV"])
def test_a_unit_that_cannot_be_converted_is_refused(tmp_path, unit):
    with pytest.raises(InputError, match="Correct the file or the plant file"):
        read(tmp_path, CLEAN.replace("VT1", f"VT1 ({unit})"))


def test_a_load_is_kept_in_one_unit(tmp_path):
    plant = PLANT.replace('measures = "hours", unit = "h"', 'measures = "load", unit = "kW"').replace(
        "HOURS", "P"
    )
    assert read(tmp_path, f"time,P (MW)\n{ISO[0]},2\n", plant=plant).readings == {"P": {FIRST: 2000}}


def test_the_usual_units_agree_with_pint():
    registry = pint.UnitRegistry()
    same = "min h d psi ksi MPa GPa N*m kN*m lbf*ft lbf*in W kW MW hp deg mrad mm um in thou K degC degF"
    same += " mm/s in/s m/s^2 mm/s^2 in/s^2 g/cm^3 lb/in^3 N/mm kN/mm lbf/in"
    names = {name: name for name in same.split()}
    for ours, theirs in (names | {"g": "standard_gravity", "mg": "millistandard_gravity"}).items():
        quantity = registry.Quantity(7.0, theirs)
        is_angle = ours in ("deg", "mrad")
        dimension = (
            Dimension.ANGLE
            if is_angle
            else next(d for d in Dimension if quantity.is_compatible_with(d.si_unit))
        )
        assert parse_unit(ours, dimension).to_si(7.0) == pytest.approx(
            quantity.m_as(dimension.si_unit), rel=1e-12
        )


ROLES = {
    "speed": "K101.SPEED|Drehzahl [1/min]|Vitesse (tr/min)|Velocidad|Velocità (giri/min)|Toerental|Rotação|"
    "Motor_Frequency_Cmd_Hz|Ausgangsfrequenz|Fréquence|N1 (rpm)|No. 2 fan speed",
    "load": "Load %|Wirkleistung (kW)|Puissance|Potencia|Coppia|Vermogen|static_load_n|Drehmoment",
    "hours": "Run hours|Betriebsstunden|Betriebsstundenzähler|Heures de marche|Horómetro|Contaore|Draaiuren|"
    "RunTime|Meter (h)",
    "vibration": "VT1|Lagerschwingung|Schwinggeschwindigkeit|Vibración LA|Vitesse vibratoire|Velocità (mm/s)|"
    "Trilling|Aceleração|Oil pump vibration|No. 2 bearing vibration|High pressure casing (um pp)|"
    "Accelerometer1RMS|XOAVelocity|DE (g)",
    "other": "SensorID|SequenceNumber|Start counter|Zähler|LogIndex|Lagertemperatur|Öldruck|Vibration alarm|"
    "Volume Flow RateRMS|kurtosis_h|Wind speed|Drum level|Power factor|Energy (kWh)|"
    "V1 (V)|Peak frequency (Hz)",
}


@pytest.mark.parametrize("role", ROLES)
def test_columns_are_known_by_name_and_unit(role):
    found = {name: roles.role_of(column_of(0, name, ["1"])) for name in ROLES[role].split("|")}
    assert found == dict.fromkeys(found, role)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_the_plant_file_in_any_encoding(plant_file, encoding, line_end):
    text = PLANT.replace("Test plant", "Kühlwerk").replace("mil pp", "µm pp")
    plant_file.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_plant(plant_file) == plant_of(text)


def replayed_hours(tmp_path, plant_file, meter):
    rows = "".join(f"{at(600 * n)},{reading}\n" for n, reading in enumerate(meter))
    (path := tmp_path / "meter.csv").write_text(f"time,HOURS\n{rows}")
    return command("replay", plant_file, path, "--json").json["couplings"][0]["operating_hours"]


@pytest.mark.parametrize(
    ("meter", "unsure_spells"),
    [
        pytest.param([100, 106, 112, 118, 124, 130], 0, id="steady"),
        pytest.param([100, 106, 0, 118, 124, 130], 0, id="blink"),
        pytest.param([100, 106, "Bad", 118, 124, 130], 0, id="gap"),
        pytest.param([100, 106, 65535, 118, 124, 130], 0, id="spike"),
        pytest.param([65526, 65532, 2, 8, 14, 20], 1, id="wrap"),
        pytest.param([100, 106, 0, 6, 12, 18], 1, id="reset"),
        pytest.param([100, 106, 40000, 40006, 40012, 40018], 1, id="replacement"),
    ],
)
def test_an_hour_meter_that_runs_6_hours_in_10(tmp_path, plant_file, meter, unsure_spells):
    """Only the 10 hours in which the meter broke are charged in full."""
    assert replayed_hours(tmp_path, plant_file, meter) == 30 + 4 * unsure_spells


@settings(max_examples=15)
@given(st.lists(st.sampled_from([0, 1, 9, 10, 11, 20, 31, 65535, 99999]), min_size=2, max_size=9))
def test_hours_never_exceed_the_time_that_passed(tmp_path, plant_file, meter):
    assert 0 <= replayed_hours(tmp_path, plant_file, meter) <= 10 * (len(meter) - 1)
