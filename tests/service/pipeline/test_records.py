"""Records have a time, and can be withdrawn with all their effects. The readings are simulated."""

import pytest

from couplingwatch.service.common.errors import InputError, NotFoundError, QueriedError
from couplingwatch.service.pipeline.actions.alarms import ActionRequest, act
from couplingwatch.service.pipeline.actions.stalls import raise_stall
from couplingwatch.service.pipeline.revision.train_revision import TrainRevision
from couplingwatch.service.pipeline.status import train_reports
from couplingwatch.service.runtime.live.housekeeper import apply_retention
from couplingwatch.service.store.database import Store
from support.harness import Bench, command
from support.in_process import client_of
from support.logbook import Told, audit_trail, record, recount, withdraw
from support.plants import PLANT, at, edited, message, runs, stream

DAY = 1440
AT_STRENGTH = edited(stress="110000 psi", scf=1)  # a median life of 1e7 cycles
SECOND_TRAIN = (
    PLANT[PLANT.index("[[train]]") :]
    .replace("K-101", "K-202")
    .replace("CPL", "CPL2")
    .replace("A-1001", "B-2")
)


def hours(bench):
    fleet = bench.pipeline.fleet()
    return {each.serial: each.operating_hours for each in fleet.fitted + fleet.removed}


def cracked(rows=400):
    return stream(10, SPEED=12000, **{tag: runs((200, 0.5), (rows - 200, 1.1)) for tag in ("VT1", "VT2")})


def test_a_ruinous_stress_is_queried_and_can_be_withdrawn():
    told, messages = Told(), stream(10, SPEED=runs((20, 12000)))
    bench = Bench(routes=[told]).post(messages[:10])
    with pytest.raises(QueriedError, match="4,136 MPa"):
        record(bench, "realigned", stress="450000 psi")
    wrong = record(bench, "realigned", stress="450000 psi", confirm=True)
    bench.post(messages[10:12])
    record(bench, "realigned", stress="45000 psi")
    assert (bench.post(messages[12:]).coupling.damage > 400, bench.alarms[0].severity) == (True, "shutdown")
    withdraw(bench, wrong)
    assert (bench.coupling.damage, bench.coupling.mtbf_reliable, bench.alarms) == (0, True, [])
    assert bench.coupling.stress_pa == pytest.approx(45000 * 1.333 * 6894.757)
    (entry,) = audit_trail(bench, "recounted")
    assert (float(entry.details["damage_before"]) > 400, entry.details["damage_after"]) == (True, "0")
    assert (told.figures[-1].damage, told.events[-1].kind, told.alarms[-1].active) == (0, "recount", False)


def test_a_record_that_would_use_up_a_life_in_the_past_is_queried_and_changes_nothing():
    bench = Bench(edited(scf=1)).post(stream(60, SPEED=runs((49, 12000))))
    before = bench.results()
    with pytest.raises(QueriedError, match=r"from 0 to 3\.46"):
        record(bench, "realigned", stress="110000 psi", time=at(0))
    assert bench.results() == before


@pytest.mark.parametrize("later_rows", [0, 150])
def test_a_replacement_on_the_wrong_train_is_undone(later_rows):
    messages = cracked(250 + later_rows)
    benches = [Bench(AT_STRENGTH).post(messages[:250]) for _ in range(2)]
    for bench in benches:
        for alarm in bench.alarms:
            act(bench.pipeline, alarm.id, "acknowledge", ActionRequest(who="shift B"))
    untouched, bench = benches
    wrong = record(bench, "replaced", serial="NEW", hours_before=1)
    assert bench.alarms == []
    withdraw(bench.post(messages[250:]).restart(AT_STRENGTH), wrong)
    untouched.post(messages[250:])

    def standing(bench):
        return [
            (each.id, each.severity, each.state, each.acknowledged_by, each.onset) for each in bench.alarms
        ]

    assert standing(bench) == standing(untouched)
    assert [each.severity for each in bench.alarms] == ["shutdown", "shutdown"]
    assert train_reports(bench.pipeline) == train_reports(untouched.pipeline)
    assert (bench.coupling, bench.pipeline.fleet().removed) == (untouched.coupling, [])


def test_a_verdict_outlasts_the_withdrawal_of_a_later_record():
    untouched, bench = benches = [Bench().post(cracked()[:250]) for _ in range(2)]
    for each in benches:
        act(each.pipeline, each.alarms[0].id, "mark-false", ActionRequest(who="A", why="a new impeller"))
        each.post(cracked()[250:])
    withdraw(bench, record(bench, "baseline-accepted"))
    assert (bench.alarms, train_reports(bench.pipeline)) == ([], train_reports(untouched.pipeline))


def test_a_replacement_dated_in_the_past_shares_the_hours_out_at_its_time():
    bench = Bench(AT_STRENGTH).post(stream(60, SPEED=runs((30 * 24 + 1, 200))))
    record(bench, "replaced", serial="NEW", time=at(10 * DAY + 15))
    assert hours(bench) == pytest.approx({"NEW": 479.75, "A-1001": 240.25})
    assert bench.coupling.damage == pytest.approx(479.75 * 60 * 200 / 1e7)
    bench.post(message(29 * DAY + 30, SPEED=0))
    assert hours(bench) == pytest.approx({"NEW": 479.25, "A-1001": 240.25})


@pytest.mark.parametrize(("row", "severities"), [(100, ["shutdown"]), (300, [])])
def test_a_dated_replacement_ends_only_an_alarm_of_the_old_part(row, severities):
    bench = Bench().post(cracked())
    record(bench, "replaced", serial="NEW", time=at(10 * row))
    assert [each.severity for each in bench.alarms] == severities


def test_a_backlog_from_before_a_dated_replacement_goes_to_the_old_part_and_not_into_the_baseline():
    messages = stream(10, SPEED=12000, VT1=runs((200, 0.5), (200, 1.1), (100, 0.5), (9, 1.1)), VT2=0.5)
    bench = Bench().post(messages[:150])
    record(bench, "replaced", serial="NEW", time=at(3990))
    assert hours(bench.post(messages[150:500])) == pytest.approx({"NEW": 100 / 6, "A-1001": 399 / 6})
    assert (bench.alarms, bench.post(messages[500:]).alarms[0].kind) == ([], "vibration")


def test_a_part_fails_once_and_its_failure_can_be_withdrawn():
    bench = Bench().post(stream(SPEED=runs((61, 12000))))
    before, failure = bench.coupling, record(bench, "failed", mode="over-torque")
    assert (bench.coupling.has_failed, bench.coupling.mtbf_reliable) == (True, False)
    with pytest.raises(InputError, match="a part fails once"):
        record(bench, "failed", mode="fatigue crack")
    assert (withdraw(bench, failure).coupling, bench.alarms) == (before, [])
    with pytest.raises(InputError, match="withdrawn already"):
        withdraw(bench, failure)
    with pytest.raises(NotFoundError):
        withdraw(bench, "nothing")


def test_an_inspection_does_not_end_the_shutdown_advice_of_a_failed_part():
    bench = Bench().post(stream(SPEED=runs((61, 12000))))
    failure = record(bench, "failed", mode="fatigue crack")
    record(bench, "inspected", finding="sound")
    assert [(each.kind, each.severity) for each in bench.alarms] == [("suspect", "shutdown")]
    assert (withdraw(bench, failure).alarms, bench.coupling.suspect) == ([], None)


def test_a_finding_follows_the_part_that_was_there_at_its_time():
    bench = Bench().post(stream(60, SPEED=runs((49, 12000))))
    replacement = record(bench, "replaced", serial="NEW", time=at(DAY))
    record(bench, "exposed", exposure="heat", time=at(600))
    assert (bench.coupling.suspect, bench.pipeline.fleet().removed[0].suspect) == (
        None,
        "it was exposed to heat",
    )
    record(bench, "inspected", finding="damaged")
    assert (withdraw(bench, replacement).coupling.suspect, hours(bench)) == (
        "an inspection found damage",
        {"A-1001": 48},
    )


def test_excluded_readings_count_for_nothing_until_they_are_taken_back_in():
    level = runs((200, 0.5), (30, 1.1), (70, 0.5))
    bench = Bench().post(stream(10, SPEED=runs((200, 12000), (30, 12100), (70, 12000)), VT1=level, VT2=level))
    before, (alarm,) = bench.coupling, bench.alarms
    exclusion = record(bench, "excluded", "K-101", time=at(2000), until=at(2290))
    assert (bench.coupling.cycles, bench.coupling.unobserved_hours) == pytest.approx((2990 * 12000, 31 / 6))
    assert bench.alarms == []
    assert (withdraw(bench, exclusion).coupling, [each.id for each in bench.alarms]) == (before, [alarm.id])
    record(bench, "excluded", "K-101", time=at(2000), until=at(2290), tag="SPEED")
    assert (bench.coupling.cycles, bench.alarms[0].id) == (pytest.approx(2990 * 12000), alarm.id)


def test_a_dated_move_cannot_put_a_part_in_two_trains_at_once():
    bench = Bench(PLANT + SECOND_TRAIN)
    bench.post([message(60 * n, train, SPEED=12000) for n in range(49) for train in ("K-101", "K-202")])
    removal = record(bench, "replaced", serial="NEW", time=at(DAY))
    with pytest.raises(InputError, match="in K-101 and K-202 at once"):
        record(bench, "moved", "CPL2", serial="A-1001", time=at(600))
    move = record(bench, "moved", "CPL2", serial="a-1001", time=at(30 * 60))
    assert hours(bench) == {"NEW": 24, "A-1001": 42, "B-2": 30}
    with pytest.raises(InputError, match="withdraw the record that fitted it there"):
        withdraw(bench, removal)
    assert hours(withdraw(bench, move)) == {"NEW": 24, "A-1001": 24, "B-2": 48}
    assert [(each.id, each.train) for each in bench.pipeline.fleet().removed] == [("CPL", "K-101")]


def test_the_plant_file_of_the_time_holds_in_a_recount_unless_it_is_corrected():
    messages = stream(SPEED=runs((121, 12000)))
    bench = Bench(AT_STRENGTH).post(messages[:61]).restart(edited(scf=1, serial="REAL")).post(messages[61:])
    assert [each.damage for each in recount(bench).pipeline.fleet().removed] == [pytest.approx(0.072)]
    correction = record(bench, "corrected", "K-101")
    assert (hours(bench), bench.coupling.damage) == ({"REAL": 2}, 0)
    assert hours(withdraw(bench, correction)) == pytest.approx({"REAL": 59 / 60, "A-1001": 1})


@pytest.mark.parametrize("rules", ['thin_after = "10 d"', 'thin_after = "8 d"\ndelete_after = "15 d"'])
@pytest.mark.parametrize("has_speed", [True, False])
def test_a_recount_gives_the_same_totals_after_thinning_and_deleting(rules, has_speed):
    is_on = runs(*[(500, 1), (77, 0), (211, 1), (400, 0)] * 4)
    text = f"{AT_STRENGTH}\n[store]\n{rules}"
    text = text if has_speed else text.replace('"speed", unit = "rpm"', '"load", unit = "%"')
    bench, messages = Bench(text), stream(10, SPEED=11900 * is_on, VT1=0.02 + is_on, VT2=0.02 + is_on)
    for start in range(0, len(messages), 500):
        list(apply_retention(bench.post(messages[start : start + 500]).pipeline))
    before = bench.coupling
    assert before.operating_hours == pytest.approx(4 * 711 / 6)
    assert recount(bench).coupling == before
    record(bench, "replaced", serial="NEW", time=at(10 * 3000))
    assert hours(bench)["NEW"] == pytest.approx(is_on[3000:].sum() / 6)


def test_live_readings_and_their_alarm_go_on_while_a_recount_works_ahead(tmp_path, monkeypatch):
    messages = stream(10, SPEED=12000, **{tag: runs((3000, 0.5), (10, 1.1)) for tag in ("VT1", "VT2")})
    bench, work_ahead = Bench(store=Store.open(tmp_path)).post(messages[:3000]), TrainRevision.work_ahead

    def interrupted(revision, connection):
        work_ahead(revision, connection)
        bench.post([*messages[3000:], message(29_005, SPEED=0)])
        assert [each.severity for each in bench.alarms] == ["shutdown"]

    monkeypatch.setattr(TrainRevision, "work_ahead", interrupted)
    record(bench, "replaced", serial="NEW", time=at(DAY))
    assert hours(bench) == pytest.approx({"NEW": 3009 / 6 - 24 - 5 / 60, "A-1001": 24})
    assert [each.severity for each in bench.alarms] == ["shutdown"]


@pytest.mark.parametrize(
    ("details", "words"),
    [
        ({"kind": "inspected", "finding": "sound", "time": "yesterday"}, "not ISO 8601"),
        ({"kind": "inspected", "finding": "sound", "time": "2099-01-01"}, "in the future"),
        ({"kind": "inspected", "finding": "sound", "time": "2025-11-02 01:30"}, "clock change"),
        ({"kind": "excluded", "time": at(60), "until": at(0)}, "lies before time"),
        ({"kind": "excluded", "time": at(0), "until": at(60), "tag": "VT9"}, "did you mean"),
        ({"kind": "gap", "running_hours": 0}, "no gap of this train is held"),
    ],
)
def test_a_bad_record_is_refused_with_its_cure(details, words):
    with pytest.raises(InputError, match=words):
        record(Bench(), **details)


def test_the_commands_work_on_a_store_without_a_service(plant_file, tmp_path):
    data = ("--data", tmp_path / "data")
    Bench(store=Store.open(data[1])).post(stream(60, SPEED=runs((49, 12000)))).store.close()
    queried = command("record", plant_file, "realigned", "CPL", "stress=450000 psi", *data)
    assert (queried.status, "--confirm" in queried.err) == (2, True)
    entered = command("record", plant_file, "replaced", "CPL", "serial=NEW", f"time={at(DAY)}", *data)
    assert "serial A-1001: 48.0 h became 24.0 h" in entered.out
    assert f"in the store {data[1]}" in entered.err
    (listed,) = command("records", plant_file, "--json", *data).json["records"]
    assert listed["id"] in entered.out
    assert (
        "24.0 h became 48.0 h" in command("withdraw", plant_file, listed["id"], "--why", "wrong", *data).out
    )
    assert "withdrawn" in command("records", plant_file, *data).out
    assert "48.0 h became 48.0 h" in command("recount", plant_file, "K-101", *data).out


def test_a_failure_without_a_time_may_follow_a_replacement_at_once():
    bench = Bench().post(stream(60, SPEED=runs((49, 12000))))
    record(bench, "replaced", serial="NEW")
    record(bench, "failed", mode="over-torque")
    assert (bench.coupling.serial, bench.coupling.has_failed) == ("NEW", True)


def test_the_alarm_of_a_stalled_source_outlasts_a_restart_unless_the_source_is_gone():
    text = f'{PLANT}[kafka]\nbootstrap = "127.0.0.1:9"\ntopic = "readings"'
    raise_stall((bench := Bench(text)).pipeline, "kafka", "no broker answers", 0)
    assert (len(bench.restart(text).alarms), bench.restart(PLANT).alarms) == (1, [])


def test_a_record_and_its_withdrawal_say_which_alarms_they_end_and_bring_back():
    level = runs((200, 0.5), (30, 1.1))
    bench = Bench().post(stream(10, SPEED=12000, VT1=level, VT2=level))
    withdraw(bench, record(bench, "replaced", serial="NEW"))
    assert "the vibration alarm of K-101 (shutdown) has ended" in audit_trail(bench, "replaced")[0].effects
    assert "the vibration alarm of K-101 (shutdown) stands" in audit_trail(bench, "withdrawn")[0].effects


@pytest.mark.parametrize(
    ("since", "until", "tag", "is_empty"),
    [(60, 60, None, False), (61, 119, None, True), (DAY, 2 * DAY, None, True), (0, 120, "VT1", True)],
)
def test_an_exclusion_that_holds_no_reading_says_so(since, until, tag, is_empty):
    bench = Bench().post(stream(60, SPEED=runs((3, 12000))))
    record(bench, "excluded", "K-101", time=at(since), until=at(until), tag=tag)
    assert ("no stored reading" in " ".join(audit_trail(bench, "excluded")[0].effects)) == is_empty


def test_a_record_that_is_not_marked_as_json_is_told_so(tmp_path):
    with client_of(tmp_path) as client:
        answer = client.post(
            "/api/v1/maintenance",
            content='{"kind": "corrected"}',
            headers={"Content-Type": "application/x-www-form-urlencoded"},
        )
    assert (answer.status_code, "Content-Type: application/json" in answer.text) == (422, True)
