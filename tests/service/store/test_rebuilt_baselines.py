"""The baselines of a store that the first detectors wrote are rebuilt from its history."""

import gzip
from pathlib import Path

import pytest

from couplingwatch.service.pipeline.status import train_reports
from couplingwatch.service.store.database import FILE_NAME, Store
from support.harness import Bench
from support.kept_baselines import PLANT, ROWS, readings
from support.plants import runs


@pytest.fixture
def upgraded(tmp_path):
    kept = Path(__file__).with_name("kept") / "first-detectors" / "0002.db.gz"
    (tmp_path / FILE_NAME).write_bytes(gzip.decompress(kept.read_bytes()))
    bench = Bench(PLANT, Store.open(tmp_path))
    yield bench
    bench.store.close()


def alarms_of(bench, train):
    return [each for each in bench.alarms if each.train == train]


@pytest.mark.parametrize("train", ["steady", "repaired", "no speed"])
def test_a_step_just_after_the_upgrade_gives_shutdown_advice_on_its_fifth_reading(upgraded, train):
    later = readings(train, runs((ROWS, 1), (5, 2.1)))[ROWS:]
    assert alarms_of(upgraded.post(later[:4]), train) == []
    assert [each.severity for each in alarms_of(upgraded.post(later), train)] == ["shutdown"]


def test_a_step_that_began_before_the_upgrade_is_confirmed_after_it(upgraded):
    assert alarms_of(upgraded, "stepping") == []
    assert (
        alarms_of(upgraded.post(readings("stepping", runs((ROWS + 2, 1)))), "stepping")[0].severity
        == "shutdown"
    )


def test_the_baseline_starts_at_the_last_repair(upgraded):
    (report,) = train_reports(upgraded.pipeline, ["repaired"])
    assert report.channels[0].baseline == pytest.approx(0.5, rel=0.02)


def test_a_standing_alarm_stays_and_comes_to_say_one_thing(upgraded):
    (alarm,) = alarms_of(upgraded, "cracked")
    assert (alarm.severity, alarm.revision, alarm.action[:9]) == ("shutdown", 2, "Shut down")
    assert alarm.onset < alarm.raised
    assert "watch for growth" not in alarm.message
    assert train_reports(upgraded.pipeline, ["cracked"])[0].channels[0].status == "raised"


def test_a_train_without_a_speed_counts_its_hours_from_the_upgrade_on(upgraded):
    later = readings("no speed", runs((ROWS + 61, 1)))[ROWS:]
    upgraded.post(later[1:]).post(later[0])
    assert upgraded.pipeline.couplings()[2].operating_hours == pytest.approx(10)


def test_the_upgrade_happens_once(upgraded):
    before = upgraded.results()
    assert upgraded.restart(PLANT).results() == before
