"""The states of ISA-18.2, and what moves an alarm between them."""

import time

import pytest

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.pipeline.actions.alarms import ActionRequest, act
from couplingwatch.service.pipeline.actions.timers import run_timers
from couplingwatch.service.store import audit
from support.harness import Bench
from support.plants import PLANT, edited, el_dorado, message, runs, stream

WARNING_THEN_SHUTDOWN = stream(SPEED=12000, VT1=runs((100, 0.5), (100, 1)), VT2=runs((150, 0.5), (50, 1)))


class Desk(Bench):
    name = "desk"

    def __init__(self, text=PLANT):
        self.told = []
        super().__init__(text, routes=[self])

    def payloads(self, outcome):
        self.told += outcome.alarms
        return []

    def do(self, action, **more):
        return act(
            self.pipeline,
            self.alarms[0].id,
            action,
            ActionRequest.model_validate({"who": "shift A", "why": "test"} | more),
        )

    def after(self, minutes):
        run_timers(self.pipeline, time.time_ns() + minutes * 60 * 10**9)
        return self


def test_one_incident_is_one_alarm_with_its_evidence():
    desk = Desk().post(el_dorado())
    (alarm,), (told,) = desk.alarms, desk.told
    assert list(alarm.evidence) == desk.events
    assert (told.change, told.notification_id) == ("raised", f"{alarm.id}-1")
    assert "two sensors" in told.confidence
    assert told.action.startswith("Shut down")


def test_an_acknowledged_alarm_asks_again_when_it_worsens():
    desk = Desk().post(WARNING_THEN_SHUTDOWN[:140])
    assert desk.do("acknowledge").state == "acknowledged"
    assert desk.after(60).post(WARNING_THEN_SHUTDOWN[140:]).alarms[0].state == "unacknowledged"
    assert [each.change for each in desk.told] == [
        "raised",
        "acknowledged by shift A",
        "worsened from warning",
    ]
    with desk.store.read() as connection:
        assert [(each.who, each.action, each.why) for each in audit.read(connection, None, 9)] == [
            ("shift A", "acknowledged", "test")
        ]


def test_an_unacknowledged_alarm_escalates_three_times():
    desk = Desk().post(el_dorado())
    assert desk.after(29).alarms[0].escalation == 0
    assert [desk.after(31).alarms[0].escalation for _ in range(4)] == [1, 2, 3, 3]
    assert len({each.notification_id for each in desk.told}) == 4


def test_shelving_expires_and_lets_shutdown_advice_through():
    desk = Desk().post(WARNING_THEN_SHUTDOWN[:140])
    desk.do("shelve", duration="1 h")
    assert [desk.after(minutes).alarms[0].state for minutes in (59, 61)] == ["shelved", "unacknowledged"]
    desk.do("shelve", duration="8 h")
    assert desk.post(WARNING_THEN_SHUTDOWN[140:]).alarms[0].state == "unacknowledged"


def test_out_of_service_is_quiet_until_it_is_returned():
    desk = Desk().post(WARNING_THEN_SHUTDOWN[:140])
    desk.do("remove-from-service")
    assert (
        desk.post(WARNING_THEN_SHUTDOWN[140:]).after(60).told[-1].change == "taken out of service by shift A"
    )
    returned = desk.do("return-to-service")
    assert (returned.state, returned.severity) == ("unacknowledged", "shutdown")


def test_a_latched_alarm_is_reset_only_once_its_cause_is_gone():
    messages = stream(SPEED=12000, VT1=runs((100, 0.5), (30, 1), (60, 0.5)))
    desk = Desk().post(messages[:130])
    desk.do("acknowledge")
    with pytest.raises(InputError, match="VT1 has not come back"):
        desk.do("reset")
    assert desk.post(messages[130:]).alarms[0].state == "acknowledged"
    assert (desk.do("reset").state, desk.alarms) == ("normal", [])


def test_a_reset_fatigue_alarm_comes_back_if_the_risk_stands():
    desk = Desk(edited(stress="110000 psi")).post(message(0, SPEED=12000))
    desk.do("acknowledge")
    desk.do("reset")
    assert desk.post(message(1, SPEED=12000)).alarms[0].state == "unacknowledged"


@pytest.mark.parametrize(
    ("action", "more", "words"),
    [
        ("reset", {}, "what can be done now: acknowledge"),
        ("shelve", {}, "give a duration"),
        ("shelve", {"duration": "9 d"}, "at most 24 h"),
        ("remove-from-service", {"why": ""}, "say why"),
    ],
)
def test_what_is_not_allowed_changes_nothing(action, more, words):
    desk = Desk().post(el_dorado())
    before = desk.results()
    with pytest.raises(InputError, match=words):
        desk.do(action, **more)
    assert desk.results() == before


def test_a_silent_train_raises_its_own_alarm_and_keeps_the_others():
    desk = Desk().post(el_dorado())
    assert [each.kind for each in desk.after(119).alarms] == ["vibration"]
    assert [each.kind for each in desk.after(121).after(500).alarms] == ["vibration", "data"]
    desk.restart(routes=[desk]).after(121).post(message(20_000, SPEED=11000))
    assert [each.state for each in desk.alarms] == ["unacknowledged", "returned_unacknowledged"]
    assert sum(each.kind == "data" for each in desk.events) == 1


def test_shutdown_advice_escalates_though_the_warning_used_up_its_reminders():
    desk = Desk().post(WARNING_THEN_SHUTDOWN[:140]).after(31).after(31).after(31)
    assert desk.post(WARNING_THEN_SHUTDOWN[140:]).after(31).told[-1].change.startswith("escalated")


def test_the_alarms_of_a_removed_train_end_aloud_and_come_back_with_it():
    desk = Desk().post(el_dorado())
    assert desk.restart(PLANT.replace("K-101", "K-102"), [desk]).alarms == []
    assert desk.restart(PLANT, [desk]).alarms[0].severity == "shutdown"
    assert [(each.change, each.revision) for each in desk.told] == [
        ("raised", 1),
        ("ended", 2),
        ("came back with its train", 3),
    ]
