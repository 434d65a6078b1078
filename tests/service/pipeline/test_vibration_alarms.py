"""From simulated vibration to events and alarms."""

import numpy as np
import pytest

from support.harness import Bench
from support.plants import EL_DORADO_STEP, PLANT, START, el_dorado, message, runs, stream

STEP = runs((200, 0.5), (60, 1.05))


def rows_and_severities(bench, every_minutes=1):
    return [
        ((each.time - START).total_seconds() / 60 / every_minutes, each.severity) for each in bench.events
    ]


@pytest.mark.parametrize("seed", range(5))
def test_el_dorado(seed):
    bench = Bench().post(el_dorado(seed))
    assert rows_and_severities(bench, 10)[0] == (EL_DORADO_STEP + 4, "shutdown")
    first = bench.events[0]
    assert (first.onset - START).total_seconds() == EL_DORADO_STEP * 600
    assert (first.before, first.after) == pytest.approx((0.5, 1.05), rel=0.06)
    for words in ("turbine outboard", "second probe confirms", "consistent with", "bearing damage"):
        assert words in first.message
    assert "VC1" not in {event.channel for event in bench.events}
    returned = bench.events[-2]
    assert (returned.before, returned.after) == pytest.approx((0.5, 1.2), rel=0.08)
    assert [(alarm.kind, alarm.severity) for alarm in bench.alarms] == [("vibration", "shutdown")]


def test_the_alarm_stands_while_slowing_down_hides_the_symptom():
    (alarm,) = Bench().post(el_dorado()[: EL_DORADO_STEP + 500]).alarms
    assert (alarm.severity, alarm.state) == ("shutdown", "unacknowledged")


@pytest.mark.parametrize(
    ("first", "second", "severity"),
    [
        pytest.param(STEP, 0.5, "warning", id="one probe"),
        pytest.param(runs((200, 0.5), (60, 0.72)), runs((200, 0.5), (60, 0.72)), "warning", id="two, small"),
        pytest.param(
            STEP, runs((200, 0.5), (60, 0.72)), "shutdown", id="large, and confirmed by a small one"
        ),
        pytest.param(runs((200, 0.5), (30, 1), (30, 1.6)), 0.5, "shutdown", id="one that keeps growing"),
        pytest.param(runs((260, 5.5)), 0.5, "warning", id="one in zone D"),
        pytest.param(runs((260, 5.5)), 3.7, "shutdown", id="zone D, and another in zone C"),
    ],
)
def test_what_it_takes_to_advise_a_shutdown(first, second, severity):
    (alarm,) = Bench().post(stream(SPEED=12000, VT1=first, VT2=second, VC1=0.6)).alarms
    assert alarm.severity == severity


def test_two_channels_of_one_probe_do_not_confirm_each_other():
    one_probe = PLANT.replace('bearing = "turbine', 'probe = "T", bearing = "turbine')
    assert Bench(one_probe).post(stream(SPEED=12000, VT1=STEP, VT2=STEP)).alarms[0].severity == "warning"


def test_an_old_warning_on_another_probe_confirms_nothing():
    hourly = stream(60, SPEED=12000, VT1=runs((900, 0.5), (30, 1.05)), VT2=runs((100, 0.5), (830, 0.72)))
    assert Bench().post(hourly).alarms[0].severity == "warning"


def test_a_doubling_over_months_on_both_probes_is_a_warning():
    creep = np.append(np.full(100, 0.5), np.linspace(0.5, 1.2, 3000))
    assert Bench().post(stream(60, SPEED=12000, VT1=creep, VT2=creep)).alarms[0].severity == "warning"


def test_a_surge_of_seconds_is_no_shutdown():
    surge = runs((200, 0.5), (15, 1.1), (100, 0.5))
    assert Bench().post(stream(1 / 60, SPEED=12000, VT1=surge, VT2=surge)).alarms[0].severity == "warning"


@pytest.mark.parametrize("minutes", [10, 30, 60])
def test_speed_that_is_read_less_often_than_vibration_makes_no_step(minutes):
    speed = runs((241, 8000), (200, 12000))
    seldom = np.where(np.arange(441) % minutes == 0, speed, np.nan)
    level = (speed / 12000) ** 2
    assert Bench().post(stream(SPEED=seldom, VT1=level, VT2=level)).events == []


def test_after_the_speed_tag_stops_a_step_is_still_found_at_once_and_the_message_says_so():
    bench = Bench().post(stream(SPEED=runs((100, 12000), (160, np.nan)), VT1=STEP, VT2=STEP)[:206])
    assert "no recent speed reading" in bench.alarms[0].message


@pytest.mark.parametrize(
    "speed",
    [runs((100, 12000), (100, 0)), runs((100, 12000), (1, 0), (99, np.nan)), runs((200, 200))],
    ids=["reads zero", "stops at zero", "in Hz"],
)
def test_a_speed_tag_that_turns_detection_off_is_reported(speed):
    bench = Bench().post(stream(10, SPEED=speed, VT1=0.5, VT2=0.5))
    assert [(each.kind, each.channel) for each in bench.events] == [("sensor", "SPEED")]
    assert not bench.post(message(2000, SPEED=12000, VT1=0.5, VT2=0.5)).alarms[0].active


@pytest.mark.parametrize("slower", [11_700, 11_300, 11_000])
def test_vibration_up_and_speed_down(slower):
    level = runs((300, 0.5), (60, 1.2))
    (alarm,) = Bench().post(stream(10, SPEED=runs((300, 12000), (60, slower)), VT1=level, VT2=level)).alarms
    assert alarm.severity == "shutdown"


def test_a_new_episode_is_told_under_an_old_alarm():
    level = runs((100, 0.5), (60, 1), (300, 0.5), (20, 1.5))
    (alarm,) = Bench().post(stream(60, SPEED=12000, VT1=level, VT2=level)).alarms
    assert (alarm.revision, (alarm.time - START).total_seconds() / 3600) == (2, 464)


def test_editing_a_serial_in_the_plant_file_clears_no_vibration_alarm():
    assert Bench().post(el_dorado()).restart(PLANT.replace("A-1001", "B-2")).alarms[0].severity == "shutdown"


def test_speed_that_arrives_after_the_vibration_makes_no_step():
    speed = runs((200, 8000), (100, 12000))
    bench, messages = Bench(), stream(SPEED=speed, VT1=(speed / 12000) ** 2, VT2=(speed / 12000) ** 2)
    speeds = [message(row, SPEED=each["values"].pop("SPEED")) for row, each in enumerate(messages)]
    for row, each in enumerate(messages):
        bench.post([each, speeds[max(row - 8, 0)]])
    assert bench.events == []


def test_after_a_gap_vibration_waits_for_the_speed_that_it_was_taken_at():
    """The train was sped up while the gateway was down, and the gateway then sends tag by tag."""
    speed = runs((200, 8000), (200, np.nan), (30, 12000))
    messages = stream(SPEED=speed, VT1=(speed / 12000) ** 2, VT2=(speed / 12000) ** 2)
    speeds = [message(row, SPEED=messages[row]["values"].pop("SPEED")) for row in range(400, 430)]
    assert Bench().post(messages[:200]).post(messages[400:]).post(speeds).events == []


LOADED = PLANT.replace("channel = [", 'channel = [{ tag = "LOAD", measures = "load", unit = "%" },')


@pytest.mark.parametrize("rows_at_once", [1, 230])
def test_a_load_that_arrives_after_the_vibration_makes_no_step(rows_at_once):
    load = runs((200, 40), (30, 100))
    messages = stream(SPEED=12000, LOAD=load, VT1=load / 100, VT2=load / 100)
    orderly = Bench(LOADED).post(messages)
    loads = [message(row, LOAD=messages[row]["values"].pop("LOAD")) for row in range(200, 230)]
    bench = Bench(LOADED)
    for start in range(0, 230, rows_at_once):
        bench.post(messages[start : start + rows_at_once])
    assert (bench.post(loads).results(), bench.events) == (orderly.results(), [])


@pytest.mark.parametrize(
    ("load", "rows"),
    [
        pytest.param(np.where(np.arange(300) % 30, np.nan, 80), 206, id="sent now and then"),
        pytest.param(runs((200, 80), (100, np.nan)), 277, id="stops at the step, and gets 75 minutes"),
    ],
)
def test_how_long_a_step_waits_for_the_load(load, rows):
    step = runs((200, 0.5), (100, 1.05))
    messages = stream(SPEED=12000, LOAD=load, VT1=step, VT2=step)
    bench = Bench(LOADED).post(messages[: rows - 1])
    assert bench.alarms == []
    assert bench.post(messages[rows - 1]).alarms[0].severity == "shutdown"


def test_a_probe_whose_readings_lag_an_hour_still_confirms():
    bench = Bench().post(stream(SPEED=12000, VT1=STEP)).post(stream(VT2=STEP))
    assert bench.counts.late == 0
    assert bench.alarms[0].severity == "shutdown"


def test_without_speed_readings_the_train_is_still_watched_and_the_message_says_so():
    (alarm,) = Bench().post(stream(VT1=STEP, VT2=STEP)).alarms
    assert alarm.severity == "shutdown"
    assert "no recent speed reading" in alarm.message


def test_a_sensor_alarm_is_separate_and_its_end_clears_no_other():
    messages = stream(SPEED=12000, VT1=runs((200, 0.5), (30, 1), (30, 0), (40, 1)), VT2=0.5)
    bench = Bench().post(messages[:260])
    assert [(each.kind, each.severity) for each in bench.alarms] == [
        ("vibration", "warning"),
        ("sensor", "advisory"),
    ]
    assert [each.state for each in bench.post(messages[260:]).alarms] == [
        "unacknowledged",
        "returned_unacknowledged",
    ]


def test_mending_a_unit_in_the_plant_file_is_no_step():
    messages = stream(SPEED=12000, VT1=runs((400, 0.5)), VT2=0.5)
    bench = Bench(PLANT.replace("mil pp", "um pp")).post(messages[:200]).restart(PLANT)
    assert "learns anew" in bench.pipeline.notices[0]
    assert bench.post(messages[200:]).events == []


@pytest.mark.parametrize("start", [0.002, 0.03, 9999])
def test_a_fault_in_the_very_first_readings_is_no_crack_and_hides_none(start):
    messages = stream(SPEED=12000, VT1=runs((460, 0.5), (20, 1)), VT2=0.5)
    for each in messages[:60]:
        each["values"] |= {"VT1": start, "VT2": start}
    bench = Bench(PLANT.replace('id = "K-101"', 'id = "K-101"\niso_class = "none"')).post(messages)
    assert [row for row, severity in rows_and_severities(bench) if severity != "advisory"] == [464]


def test_dropouts_of_the_speed_do_not_turn_detection_off():
    speed = np.where(np.arange(260) % 8 == 7, 0, 12000)
    assert Bench().post(stream(SPEED=speed, VT1=STEP, VT2=STEP)).alarms[0].severity == "shutdown"


def test_a_return_after_a_long_fall_is_no_shutdown():
    level = runs((300, 0.5), (800, 0.25), (300, 0.5))
    assert "shutdown" not in {
        each.severity for each in Bench().post(stream(10, SPEED=12000, VT1=level, VT2=level)).events
    }


def test_a_bow_after_a_start_is_no_shutdown():
    level = np.concatenate([runs((200, 0.5), (60, 0.01)), 0.5 + 0.8 * np.exp(-np.arange(300) / 30)])
    bench = Bench().post(stream(SPEED=runs((200, 12000), (60, 0), (300, 12000)), VT1=level, VT2=level))
    assert "shutdown" not in {each.severity for each in bench.events}


def test_a_step_with_a_small_rise_of_speed():
    level = runs((300, 0.5), (60, 2))
    assert Bench().post(stream(10, SPEED=runs((300, 12000), (60, 12500)), VT1=level, VT2=level)).alarms


@pytest.mark.parametrize("seed", range(4))
def test_samples_that_a_logger_repeats_count_once(seed):
    held = (np.random.default_rng(seed).normal(0.5, 0.025, 240) * runs((230, 1), (10, 2))).repeat(60)
    bench = Bench().post(stream(1 / 60, noise=0, SPEED=12000, VT1=held))
    # Within the first three samples, a held one cannot be told from a step without noise.
    assert [round(row) for row, _ in rows_and_severities(bench) if row > 4] == [234]
