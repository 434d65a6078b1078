"""Exports in which a careless reader would find plausible but wrong readings."""

import pandas as pd
import pytest

from couplingwatch.service.common.errors import InputError
from support.histories import SPEED, TIMES, TWIN, VT1, lines, read

LATER = "2026-02-13T01:00:00Z"


def long_table(flag, good, bad):
    rows = lines(f"tag;time;value;{flag}", f"SPEED;{{t}};{{s}};{good}\nVT1;{{t}};{{v}};{good}")
    return f"{rows}VT1;{LATER};0;{bad}\n"


def below_units(unit):
    rows = (
        f"{time};{speed};{level * 25.4:.4f};0;0" for time, speed, level in zip(TIMES, SPEED, VT1, strict=True)
    )
    return "\n".join(["time;SPEED;VT1;X;Y", f";rpm;{unit};{unit};{unit}", *rows, ""])


@pytest.mark.parametrize(
    ("flag", "good", "bad"),
    [
        ("Questionable", "FALSO", "VERDADERO"),
        ("Gültig", "WAHR", "FALSCH"),
        ("IsGood", "Y", "N"),
        ("Validity", "Valid", "Invalid"),
        ("Bad", "", "Bad"),
        ("État", "Bon", "Mauvais"),
        ("Qualitätscode", "192", "0"),
        ("Flags", "", "Questionable"),
        ("Status", "No Alarm", "No Data"),
        ("Condition", "Good", "Bad"),
    ],
)
def test_a_flagged_zero_in_a_long_table_is_a_gap(tmp_path, flag, good, bad):
    assert read(tmp_path, long_table(flag, good, bad)).readings == TWIN


def test_an_unknown_yes_or_no_is_asked_about(tmp_path):
    table = long_table("Questionable", "EPÄTOSI", "TOSI")
    with pytest.raises(InputError, match="--good-quality"):
        read(tmp_path, table)
    assert read(tmp_path, table, good_quality=["epätosi"]).readings == TWIN


def test_an_alarm_status_drops_no_reading_and_is_named_as_unread(tmp_path):
    result = read(tmp_path, long_table("Alarm status", "Off", "On"))
    assert list(result.readings["VT1"].values()) == [*VT1, 0]
    assert "without 'Alarm status'" in result.notes


@pytest.mark.parametrize(("good", "bad"), [("0", "-248"), ("", "I/O Timeout"), ("Gut", "Schlecht")])
def test_the_status_of_a_tag_in_a_wide_table_is_its_quality(tmp_path, good, bad):
    table = lines("time;SPEED;VT1;VT1 Status", "{t};{s};{v};" + good) + f"{LATER};;0;{bad}\n"
    assert read(tmp_path, table).readings == TWIN


def after_days(heading, early, late):
    times = pd.date_range("2025-01-20", periods=602, freq="10min").strftime("%d/%m/%Y %H:%M")
    return "\n".join([heading, *map(str.__add__, times, [early] * 600 + [late] * 2), ""])


@pytest.mark.parametrize("flag", ["VT1 status", "Status"])
def test_a_status_that_is_empty_for_days_still_counts(tmp_path, flag):
    readings = read(tmp_path, after_days(f"time,VT1,{flag}", ",0.5,", ",0,Bad")).readings
    assert list(readings["VT1"].values()) == [0.5] * 600


def test_thousands_marks_are_known_after_days_of_standstill(tmp_path):
    readings = read(tmp_path, after_days("Fecha\tSPEED\tVT1", "\t0\t0", "\t11.480\t0,5")).readings
    assert [set(each.values()) for each in readings.values()] == [{0, 11480}, {0, 0.5}]


@pytest.mark.parametrize(
    "unit", ["µm Spitze-Spitze", "µm crête à crête", "µm pico a pico", "Mikrometer pp", "µm p.p.", "µm ss"]
)
def test_a_row_of_units_in_other_languages_is_converted(tmp_path, unit):
    assert read(tmp_path, below_units(unit)).readings == TWIN


def test_an_unknown_amplitude_in_a_row_of_units_is_refused(tmp_path):
    with pytest.raises(InputError, match="'µm DA' is not a unit"):
        read(tmp_path, below_units("µm DA"))


@pytest.mark.parametrize("heading", ["Time (CET),SPEED,VT1", "Zeitzone: MEZ\n\nZeit,SPEED,VT1"])
def test_a_zone_that_is_abbreviated_above_the_times_must_agree(tmp_path, heading):
    table = lines(heading, "{t},{s},{v}", TIMES.tz_convert("Europe/Paris").strftime("%Y-%m-%d %H:%M"))
    with pytest.raises(InputError, match=r"taken as UTC.*--timezone"):
        read(tmp_path, table)
    assert read(tmp_path, table, zone="Europe/Paris").readings == TWIN


@pytest.mark.parametrize("cut", range(2, 17, 2))
@pytest.mark.parametrize("direction", [1, -1])
def test_files_may_be_cut_within_the_repeated_hour(tmp_path, cut, direction):
    times = pd.date_range("2025-10-25 23:30", periods=19, freq="10min", tz="UTC")
    rows = [f"{time:%d.%m.%Y %H:%M};{n}\n" for n, time in enumerate(times.tz_convert("Europe/Berlin"), 1)]
    files = ["Zeit;VT1\n" + "".join(part[::direction]) for part in (rows[cut:], rows[:cut])]
    readings = read(tmp_path, *files, zone="Europe/Berlin").readings
    assert readings["VT1"] == dict(zip(times.as_unit("ns").asi8.tolist(), range(1, 20), strict=True))
