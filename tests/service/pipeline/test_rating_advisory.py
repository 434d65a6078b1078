"""The advisory for a coupling that is loaded past its ratings. The readings are simulated."""

from datetime import timedelta

import pytest

from couplingwatch.service.pipeline.actions.alarms import ActionRequest, act
from support.harness import Bench
from support.logbook import Told, load, record, recount, withdraw
from support.plants import BARE, START, runs, stream

DISC = BARE + 'ratings = { torque = "1000 N*m", peak_torque = "2000 N*m" }\n'
GEAR = DISC + 'kind = "gear"'


def torques(*spans):
    """Make a reading every ten minutes."""
    return stream(10, SPEED=6000, TORQUE=runs(*spans))


def reset(bench):
    for action in ("acknowledge", "reset"):
        act(bench.pipeline, bench.alarms[0].id, action, ActionRequest(who="shift A", why="inspected"))


@pytest.mark.parametrize("batch", [1, 7, 100])
def test_a_gear_coupling_is_advised_once_when_it_has_run_an_hour_above_its_rating(batch):
    messages, bench = (
        torques((10, 800), (4, 1100), (10, 800), (60, 1100)),
        Bench(GEAR, routes=[told := Told()]),
    )
    for start in range(0, len(messages), batch):
        bench.post(messages[start : start + batch])
    recount(bench.restart(GEAR, [told]))
    (alarm,) = told.alarms
    assert (alarm.kind, alarm.severity, alarm.subject) == ("rating", "advisory", "A-1001")
    assert alarm.raised == START + timedelta(minutes=240 + 20)  # 40 minutes came earlier
    assert (len(bench.events), bench.coupling.mtbf_reliable) == (1, True)


@pytest.mark.parametrize(("text", "spans"), [(GEAR, [(5, 1900), (50, 1000)]), (DISC, [(50, 1020)])])
def test_a_short_upset_is_not_advised_and_a_disc_pack_is_left_to_its_fatigue_alarm(text, spans):
    assert Bench(text).post(torques(*spans)).alarms == []


@pytest.mark.parametrize("text", [GEAR, DISC])
def test_peaks_are_advised_once_and_again_after_a_reset(text):
    messages, bench = torques(*[(5, 800), (1, 2100)] * 3, (5, 800)), Bench(text, routes=[told := Told()])
    bench.post(messages[:14])
    assert [each.reasons for each in told.alarms] == [
        ("CPL (serial A-1001) has been past its peak torque rating of 2,000 N m.",)
    ]
    reset(bench)
    assert recount(bench).post(messages[:17]).alarms == []
    assert [each.kind for each in bench.post(messages).alarms] == ["rating"]


def test_a_peak_is_news_while_the_advisory_for_the_hours_stands():
    Bench(GEAR, routes=[told := Told()]).post(torques((10, 1100), (1, 2100), (5, 800)))
    assert [each.change for each in told.alarms] == ["raised", "has another reason"]
    assert "continuous rating for an hour or more, and has been past its peak" in told.alarms[1].message


def test_it_ends_with_its_readings_or_its_part_and_comes_back_when_that_is_withdrawn():
    messages = torques((5, 800), (9, 1100), (1, 2100), (5, 800))
    bench = Bench(GEAR).post(messages)
    span = {"time": messages[2]["time"], "until": messages[17]["time"]}
    for kind, details in (("excluded", span), ("replaced", {"serial": "B-2"})):
        record_id = record(bench, kind, **details)
        assert bench.alarms == []
        assert [each.kind for each in withdraw(bench, record_id).alarms] == ["rating"]
    assert len(bench.events) == 2


def test_one_from_imported_history_is_dated_rightly_and_told_only_when_live_readings_come():
    messages, bench = (
        torques((5, 1100), (5, 1200), (1, 2100), (20, 800)),
        Bench(GEAR, routes=[told := Told()]),
    )
    load(bench, messages[:20])
    assert (told.alarms, bench.alarms[0].onset) == ([], START + timedelta(hours=1))
    assert [each.time - START for each in bench.events] == [timedelta(minutes=60), timedelta(minutes=100)]
    bench.post(messages[20:])
    assert [each.kind for each in told.alarms] == ["rating"]
