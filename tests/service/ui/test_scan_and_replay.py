import pandas as pd
import pytest

from support.harness import Bench, command
from support.plants import EL_DORADO_STEP, PLANT, el_dorado, message, runs, stream, write_csv
from support.servers import shared

FEMTO = """
[[train]]
id = "rig"
rated_speed = "1800 rpm"
channel = [
  { tag = "speed_rpm", measures = "speed", unit = "rpm" },
  { tag = "hours", measures = "hours", unit = "h" },
  { tag = "rms_h", measures = "vibration", unit = "g rms" },
  { tag = "rms_v", measures = "vibration", unit = "g rms" },
]
coupling = [{ id = "C", serial = "1", material = "maraging-250", stress = "300 MPa" }]
"""


def test_scan_warns_of_the_real_ims_failure_a_day_before_the_end():
    result = command("scan", shared("data/run_to_failure/ims/test2.csv"), "--json").json
    first = next(event for event in result["events"] if event["severity"] != "advisory")
    assert result["rows"] == 984
    assert result["channels"] == [f"rms_b{n}_ch1" for n in range(1, 5)]
    assert first["channel"] == "rms_b1_ch1"  # the bearing that the test's authors found damaged
    assert "2004-02-16T02:00" < first["time"] < "2004-02-18T06:00"


def test_replay_of_a_real_femto_run(plant_file):
    plant_file.write_text(FEMTO)
    result = command("replay", plant_file, shared("data/run_to_failure/femto/Bearing1_1.csv"), "--json").json
    (coupling,), (alarm,) = result["couplings"], result["alarms"]
    assert result["rows"] == 2803
    assert coupling["operating_hours"] == pytest.approx(2802 * 10 / 3600)
    assert coupling["cycles"] == pytest.approx(2802 * 10 * 30)
    assert (alarm["kind"], alarm["severity"]) == ("vibration", "warning")
    assert alarm["likeliest_cause"] == "bearing"  # which is what failed on that rig


def test_scan_replay_and_the_service_agree(tmp_path, plant_file):
    path = write_csv(tmp_path / "history.csv", el_dorado())
    scanned, replayed = (
        command("scan", path, "--json").json,
        command("replay", plant_file, path, "--json").json,
    )
    couplings, events, alarms, _ = Bench().post(el_dorado()).results()
    assert (scanned["channels"], scanned["speed"]) == (["VT1", "VT2", "VC1"], "SPEED")
    assert [each["time"] for each in scanned["events"]] == [each["time"] for each in events]
    assert [each["message"] for each in replayed["events"]] == [each["message"] for each in events]
    assert replayed["alarms"][0]["id"] == alarms[0]["id"]
    assert replayed["couplings"][0]["cycles"] == couplings[0]["cycles"]


def test_readable_output_and_notices(tmp_path, plant_file):
    plant_file.write_text(PLANT.replace('"CPL"', '"[bold]CPL"'))
    run = command("replay", plant_file, write_csv(tmp_path / "history.csv", el_dorado()))
    for words in ("1,152 rows", "SHUTDOWN", "[bold]CPL", "191.8", "leave out the vibration alarm"):
        assert words in run.out
    assert "no file has: HOURS" in run.err


def test_a_step_in_the_very_last_rows_is_found_though_a_tag_is_missing_there(tmp_path):
    messages = el_dorado()[: EL_DORADO_STEP + 5]
    del messages[-1]["values"]["SPEED"]
    assert command("scan", write_csv(tmp_path / "h.csv", messages), "--json").json["alarms"]


def test_files_may_overlap_and_come_in_any_order(tmp_path, plant_file):
    messages = el_dorado()
    paths = [
        write_csv(tmp_path / f"{n}.csv", part)
        for n, part in enumerate([messages[500:], messages[:600], messages])
    ]
    parts, whole = (
        command("replay", plant_file, *paths[:2], "--json"),
        command("replay", plant_file, paths[2], "--json"),
    )
    assert parts.json | {"rows": 0} == whole.json | {"rows": 0}
    assert "skipped 400 values with the same tag and time" in parts.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("2099-02-01T00:30:00Z,12000", "far in the future"),
        ("2026-02-01T00:30:00Z,NaN", "line 4, 'nan'"),
        ("2026-02-01T00:30:00Z,I/O Timeout", "taken as a gap"),
        ("2026-02-01T00:30:00Z,720000", "check the unit"),
        ("2026-02-01T00:30:00Z,0,5", "more cells than the heading"),
        ("Total,24000", "time cannot be read"),
        ("now,0", "time cannot be read"),
    ],
)
def test_a_bad_row_is_named_and_changes_no_total(tmp_path, plant_file, line, words):
    path = write_csv(tmp_path / "h.csv", [message(0, SPEED=12000), message(60, SPEED=12000)])
    path.write_text(path.read_text() + line)
    run = command("replay", plant_file, path, "--json")
    assert (run.json["rows"], run.json["couplings"][0]["cycles"]) == (3, 720_000)
    assert words in run.err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"time,SPEED\n", "no data rows"),
        (b"SPEED,VT1\n1,2\n", "has no time column"),
        (b"time,SPEED\n0,1\n1,1\n", "not a date and time"),
        (b"2026-02-01,1\n2026-02-02,1\n", "no row of column names"),
        (b"time,A,B\n2026-02-01,1,2\n", "is a tag of the plant"),
        (b"time,SPEED,SPEED\n2026-02-01,1,2\n", "2 columns named"),
        (b"time,SPEED (psi)\n2026-02-01,1\n", "not a unit of speed"),
        (b"time,VT1 (mm/s)\n2026-02-01,1\n", "cannot be converted"),
        (b"time,SPEED\n01/02/2026 00:00,1\n", "--date-order dmy or --date-order mdy"),
        (b"time;SPEED\n2026-02-01;12.000\n", "--decimal"),
        (b"time,SPEED\n2099-01-01,1\n", "far in the future"),
        (b'time,SPEED\n2026-02-01,1\n2026-02-02,"1\n', "quotation mark"),
        (bytes(range(256)), "not a text table"),
    ],
)
def test_a_bad_file_is_refused_with_cause_and_cure(tmp_path, plant_file, content, words):
    (path := tmp_path / "h.csv").write_bytes(content)
    run = command("replay", plant_file, path, "--json")
    assert (run.status, run.out) == (2, "")
    assert words in run.err
    assert str(path) in run.err


def test_wrong_arguments(tmp_path):
    path = write_csv(tmp_path / "h.csv", stream(SPEED=12000, VT1=runs((5, 0.5))))
    assert "did you mean 'VT1'" in command("scan", path, "--channel", "VT").err
    assert "not a time zone" in command("scan", path, "--timezone", "Mars").err
    assert "cannot be read" in command("scan", tmp_path / "absent.csv").err
    assert "not judged: VT1" in command("scan", path).err


def test_a_unit_in_the_heading_is_converted(tmp_path, plant_file):
    frame = pd.read_csv(write_csv(tmp_path / "h.csv", el_dorado()))
    frame = frame.assign(SPEED=frame.SPEED / 60, VT1=frame.VT1 * 25.4)
    frame.rename(columns={"SPEED": "speed [Hz]", "VT1": "VT1 (µm pp)"}).to_csv(
        tmp_path / "h.csv", index=False
    )
    result = command("replay", plant_file, tmp_path / "h.csv", "--json").json
    assert result["events"][0]["before"] == pytest.approx(0.5, rel=0.05)
    assert result["couplings"][0]["cycles"] == pytest.approx(10 * (324 * 12000 + 827 * 11000))
