"""One answer to "does it run?", for hours, detectors and pages. The readings are simulated."""

import numpy as np
import pytest

from couplingwatch.service.pipeline.actions.maintenance import enter
from couplingwatch.service.pipeline.actions.record import Record
from couplingwatch.service.pipeline.status import train_reports
from support.harness import Bench, command
from support.plants import message, runs, stream, write_csv
from support.servers import shared

DAY = 144  # readings, at one in ten minutes
CHANNELS = {
    "speed": '{ tag = "SPEED", measures = "speed", unit = "rpm" }',
    "running flag": '{ tag = "RUN", measures = "running" }',
    "motor current": '{ tag = "AMPS", measures = "current", unit = "A" }',
    "power": '{ tag = "KW", measures = "power", unit = "kW" }',
    "hour meter": '{ tag = "HOURS", measures = "hours", unit = "h" }',
    "vibration": "",
}


def pump(*sources, unit="mm/s rms"):
    return f"""
[[train]]
id = "K-101"
rated_speed = "3000 rpm"
channel = [
  {"".join(f"{CHANNELS[each]}, " for each in sources if CHANNELS[each])}
  {{ tag = "V1", measures = "vibration", unit = "{unit}", bearing = "motor inboard" }},
  {{ tag = "V2", measures = "vibration", unit = "{unit}", bearing = "pump inboard" }},
]
coupling = [{{ id = "CPL", serial = "S", material = "maraging-250", stress = "50000 psi" }}]
"""


def readings(is_on, *sources, factor=1, floor=0.05):
    columns = {
        "speed": {"SPEED": 3000 * is_on},
        "running flag": {"RUN": is_on},
        "motor current": {"AMPS": 0.4 + 80 * is_on},
        "power": {"KW": 55 * is_on},
        "hour meter": {"HOURS": 700 + (np.cumsum(is_on) - is_on) / 6},
        "vibration": {},
    }
    tags = {tag: values for each in sources for tag, values in columns[each].items()}
    return stream(10, V1=floor + 2 * is_on * factor, V2=floor + 1.5 * is_on * factor, **tags)


def standby(first):
    """Three runs of two days, of which the last ends the record."""
    return runs((first, 0), (2 * DAY, 1), (5 * DAY, 0), (2 * DAY, 1), (3 * DAY, 0), (2 * DAY + 1, 1))


@pytest.mark.parametrize("source", CHANNELS)
@pytest.mark.parametrize("first", [0, 4 * DAY], ids=["begins running", "begins at standstill"])
@pytest.mark.parametrize("floor", [0.05, 0.3])
def test_a_standby_pump_gets_its_hours_and_no_alarm_at_its_starts(source, first, floor):
    bench = Bench(pump(source)).post(readings(standby(first), source, floor=floor))
    assert bench.alarms == []
    assert bench.coupling.operating_hours == pytest.approx(144, abs=0.7)
    assert bench.coupling.cycles == pytest.approx(bench.coupling.operating_hours * 60 * 3000)
    assert bench.coupling.unobserved_hours == 0
    (report,) = train_reports(bench.pipeline)
    assert (report.running, report.running_from, report.running_is_sure) == (True, source, True)
    assert source == "speed" or f"counted by the {source}, at rated speed" in " ".join(bench.coupling.notes)


@pytest.mark.parametrize("source", CHANNELS)
def test_a_step_on_a_standby_pump_still_gives_shutdown_advice(source):
    is_on = standby(4 * DAY)
    bench = Bench(pump(source)).post(readings(is_on, source, factor=runs((len(is_on) - 5, 1), (5, 2.2))))
    assert [(each.kind, each.severity) for each in bench.alarms] == [("vibration", "shutdown")]


@pytest.mark.parametrize("rows_at_once", [7, 10_000])
def test_without_units_the_first_start_takes_back_the_hours_and_says_so(rows_at_once):
    messages, bench = readings(standby(4 * DAY)), Bench(pump(unit="none"))
    (report,) = train_reports(bench.post(messages[:DAY]).pipeline)
    assert (report.running, report.running_is_sure) == (True, False)
    for start in range(DAY, len(messages), rows_at_once):
        bench.post(messages[start : start + rows_at_once])
    assert bench.coupling.operating_hours == pytest.approx(144, abs=0.7)
    (event,) = bench.events
    assert (event.severity, "taken for a start" in event.message) == ("advisory", True)


@pytest.mark.parametrize(("days", "before", "after"), [(10, 0.4, 1.8), (10, 0.5, 2.5), (40, 0.25, 2.5)])
def test_a_jump_that_may_be_a_start_or_a_step_is_a_warning_and_keeps_the_hours(days, before, after):
    level = runs((days * DAY, before), (DAY + 1, after))
    bench = Bench(pump()).post(stream(10, V1=level, V2=level))
    (alarm,) = bench.alarms
    assert (alarm.severity, "first start or a grave step" in alarm.message) == ("warning", True)
    assert bench.coupling.operating_hours == pytest.approx(24 * (days + 1))


def test_a_speed_that_read_zero_before_it_fell_silent_holds_until_the_train_shakes_again():
    is_on = runs((3 * DAY, 1), (20 * DAY, 0), (2 * DAY + 1, 1))
    messages = readings(is_on, "speed", floor=1.2)
    for each in messages[3 * DAY + 1 :]:
        del each["values"]["SPEED"]
    assert Bench(pump("speed")).post(messages).coupling.operating_hours == pytest.approx(120)


@pytest.mark.parametrize("sentinel", [-9999, 9999, -32768])
def test_a_sentinel_for_the_current_is_no_start(sentinel):
    level = runs((7 * DAY + 1, 2))
    bench = Bench(pump("motor current")).post(
        stream(10, AMPS=runs((6 * DAY, 80), (6, sentinel), (DAY - 5, 80)), V1=level)
    )
    assert bench.coupling.operating_hours == pytest.approx(168)


@pytest.mark.parametrize(
    ("source", "tag"), [("speed", "SPEED"), ("running flag", "RUN"), ("motor current", "AMPS")]
)
def test_a_tag_that_is_dead_at_zero_hides_no_step(source, tag):
    messages = readings(runs((4 * DAY, 1)), source, factor=runs((4 * DAY - 5, 1), (5, 2.2)))
    for each in messages[3 * DAY :]:
        each["values"][tag] = 0
    alarms = Bench(pump(source)).post(messages).alarms
    assert [(each.kind, each.severity) for each in alarms] == [
        ("vibration", "shutdown"),
        ("sensor", "advisory"),
    ]


@pytest.mark.parametrize("floor", [0.3, 0.8])
def test_an_hour_meter_keeps_standstill_out_of_the_baseline(floor):
    is_on = runs((DAY, 0), (4 * DAY, 1), (60 * DAY, 0), (DAY, 1))
    factor = runs((len(is_on) - 5, 1), (5, 3))
    bench = Bench(pump("hour meter")).post(readings(is_on, "hour meter", factor=factor, floor=floor))
    assert [each.severity for each in bench.events] == ["shutdown", "shutdown"]


def test_hours_do_not_depend_on_batches_when_the_speed_starts_late():
    messages, plant = readings(runs((15, 1)), "speed", "running flag"), pump("speed", "running flag")
    for each in messages[:4]:
        del each["values"]["SPEED"]
    cut = Bench(plant)
    for each in messages:
        cut.post(each)
    assert (
        cut.coupling.operating_hours
        == Bench(plant).post(messages).coupling.operating_hours
        == pytest.approx(14 / 6)
    )


@pytest.mark.parametrize(
    "name", ["Standby pump running", "Dry run", "Fan on", "Lube oil pump running", "Pump B amps"]
)
@pytest.mark.parametrize("toggles", [False, True])
def test_scan_uses_no_flag_or_current_that_the_vibration_belies(tmp_path, name, toggles):
    level = runs((4 * DAY, 2), (9, 4.4))
    other = (np.arange(len(level)) // DAY % 2) * toggles
    path = write_csv(tmp_path / "a.csv", stream(10, **{name: other, "Vib 1": level, "Vib 2": level}))
    result = command("scan", path, "--json").json
    assert (result["running_from"], result["alarms"][0]["severity"]) == ("vibration", "shutdown")


@pytest.mark.parametrize(("hours", "alarms"), [(3, []), (12, ["V1", "V2"])])
def test_stillness_while_the_flag_is_on_is_a_sensor_fault_only_if_it_lasts(hours, alarms):
    level = runs((2 * DAY, 2), (6 * hours, 0.03), (3, 2))
    bench = Bench(pump("running flag")).post(stream(10, RUN=1, V1=level, V2=level))
    assert sorted(each.subject for each in bench.alarms) == alarms


def test_a_light_duty_at_a_fifth_of_the_vibration_is_no_stop():
    level = runs((4 * DAY, 9), (DAY + 1, 1.8))
    assert Bench(pump()).post(stream(10, V1=level, V2=level)).coupling.operating_hours == pytest.approx(120)


def test_two_dead_probes_of_three_are_no_stop():
    plant, dying = (
        pump().replace("channel = [", 'channel = [{ tag = "V3", measures = "vibration", unit = "mm/s" },'),
        runs((2 * DAY, 2), (DAY + 1, 0.004)),
    )
    assert Bench(plant).post(stream(10, V1=dying, V2=dying, V3=2)).coupling.operating_hours == pytest.approx(
        72
    )


def test_one_dead_probe_of_two_is_no_stop():
    bench = Bench(pump()).post(stream(10, V1=runs((2 * DAY, 2), (DAY + 1, 0.004)), V2=1.5))
    assert [(each.kind, each.subject) for each in bench.alarms] == [("sensor", "V1")]
    assert bench.coupling.operating_hours == pytest.approx(72)


@pytest.mark.parametrize("others", [(), ("running flag",), ("hour meter",)])
def test_when_the_speed_falls_silent_the_next_best_tag_takes_over(others):
    is_on = runs((DAY, 1), (2 * DAY, 0), (DAY, 1), (DAY, 0), (DAY + 1, 1))
    messages = readings(is_on, "speed", *others)
    for each in messages[DAY // 2 :]:
        del each["values"]["SPEED"]
    bench = Bench(pump("speed", *others)).post(messages)
    assert bench.coupling.operating_hours == pytest.approx(72, abs=0.2)
    assert [(each.kind, each.subject) for each in bench.alarms] == [("sensor", "SPEED")]
    assert train_reports(bench.pipeline)[0].running_from == (*others, "vibration")[0]


@pytest.mark.parametrize(
    ("source", "tag"), [("running flag", "RUN"), ("motor current", "AMPS"), ("hour meter", "HOURS")]
)
def test_a_tag_that_says_standstill_while_the_train_shakes_is_reported(source, tag):
    messages = readings(runs((3 * DAY, 1)), source)
    stuck = messages[2 * DAY]["values"][tag] if tag == "HOURS" else 0
    for each in messages[2 * DAY :]:
        each["values"][tag] = stuck
    assert [(each.kind, each.subject) for each in Bench(pump(source)).post(messages).alarms] == [
        ("sensor", tag)
    ]


def test_after_a_repair_a_much_lower_level_is_running_again():
    bench = Bench(pump()).post(stream(10, V1=runs((2 * DAY, 6), (6, 0.05)), V2=runs((2 * DAY, 6), (6, 0.05))))
    enter(bench.pipeline, Record(who="A", kind="baseline-accepted", coupling="CPL"))
    bench.post(
        stream(
            10, V1=runs((2 * DAY + 6, np.nan), (DAY + 1, 0.7)), V2=runs((2 * DAY + 6, np.nan), (DAY + 1, 0.7))
        )
    )
    assert bench.coupling.operating_hours == pytest.approx(72, abs=0.7)


def test_a_flag_may_be_sent_as_true_and_false_and_nothing_else_may():
    bench = Bench(pump("running flag")).post(
        [message(0, RUN=True), message(30, RUN=False), message(60, RUN=7, V1=True)]
    )
    assert (bench.counts.accepted, bench.counts.rejected, bench.coupling.operating_hours) == (2, 2, 0.5)
    assert "0 or 1" in bench.problems[0]


@pytest.mark.parametrize(
    ("name", "on", "off"),
    [
        ("running", 1, 0),
        ("P101.RUN", "TRUE", "FALSE"),
        ("Motor status", "On", "Off"),
        ("Status", "Running", "Stopped"),
    ],
)
def test_scan_and_replay_read_a_flag_by_its_name_and_in_words(tmp_path, plant_file, name, on, off):
    messages = readings(standby(DAY), "running flag", floor=1.2)  # beside a pump that runs
    for each in messages:
        values = each["values"]
        each["values"] = {name: on if values["RUN"] else off, "vib 1": values["V1"], "vib 2": values["V2"]}
    path = write_csv(tmp_path / "pump.csv", messages)
    result = command("scan", path, "--json").json
    assert (result["running"], result["running_from"], result["events"]) == (name, "running flag", [])
    assert command("scan", path, "--running", "none", "--json").json["running"] is None
    plant_file.write_text(pump("running flag").replace("RUN", name).replace('"V', '"vib '))
    assert command("replay", plant_file, path, "--json").json["couplings"][0][
        "operating_hours"
    ] == pytest.approx(144)


@pytest.mark.parametrize("name", ["current_a", "Motor Amps", "Motorstrom [A]", "IT-101 (A)"])
def test_scan_takes_the_current_as_the_load(tmp_path, name):
    amps = np.tile(runs((DAY, 0.5), (DAY, 60), (DAY, 100)), 3)
    messages = stream(10, **{name: amps, "Vib 1": (amps / 50) ** 1.5, "Vib 2": amps / 40})
    result = command("scan", write_csv(tmp_path / "fan.csv", messages), "--json").json
    assert (result["load"], result["running_from"], result["alarms"]) == (name, "motor current", [])


@pytest.mark.parametrize(
    "name", ["running speed", "run hours", "run", "battery current", "loop current (mA)"]
)
def test_scan_takes_no_other_column_for_a_flag_or_a_current(tmp_path, name):
    result = command(
        "scan",
        write_csv(tmp_path / "a.csv", stream(10, **{name: 20 + np.arange(50) / 6, "Vib": 1})),
        "--json",
    ).json
    assert (result["running"], result["load"]) == (None, None)


def test_the_wireless_sensor_that_mostly_stands_gets_no_shutdown_advice():
    events = command("scan", shared("data/plant/wireless_sensor/sensor-1.csv"), "--json").json["events"]
    assert "shutdown" not in {each["severity"] for each in events}
    assert len({each["time"][:10] for each in events if each["severity"] == "warning"}) <= 5  # in a year
