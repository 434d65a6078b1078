"""The defaults on public data, through `scan`. They were tuned on it, and the onsets are model-labelled."""

import numpy as np
import pandas as pd
import pytest

from support.harness import command
from support.servers import shared


def alarm_times(path, *options):
    events = command("scan", path, *options, "--json").json["events"]
    return pd.to_datetime(
        [e["time"] for e in events if e["severity"] != "advisory" and e["kind"] != "sensor"], utc=True
    )


def test_all_failures_are_warned_of_early_and_quietly(tmp_path):
    false_alarms, delays = 0, []
    for run in pd.read_csv(shared("data/runs.csv")).itertuples():
        table = pd.read_csv(shared(f"data/{run.file}"))
        part = table.iloc[0 if "paderborn" in run.run else run.first_row : run.last_row + 1]
        part.filter(["time", run.column, "speed_rpm"]).to_csv(tmp_path / "run.csv", index=False)
        rows = pd.to_datetime(table.time).searchsorted(
            alarm_times(tmp_path / "run.csv", "--channel", run.column)
        )
        false_alarms += (np.diff(rows[rows < run.healthy_until_row], prepend=-99) > 20).sum()
        if run.ends_damaged:
            delays.append(rows[rows >= run.healthy_until_row][0] - run.onset_row)
    assert len(delays) == 18
    assert false_alarms <= 2
    assert np.median(delays) <= 12


@pytest.mark.parametrize(
    ("columns", "most_days_a_year", "fewest_caught"), [(".", 5, 10), ("^(time|vib|vel|acc|shaft_vib)", 8, 9)]
)
def test_machines_in_service_get_no_false_shutdown_advice(tmp_path, columns, most_days_a_year, fewest_caught):
    labels = ["normal_until", "incident_start", "incident_end"]
    normal_days, false_days, caught, day = 0, 0, 0, pd.Timedelta(days=1)
    for machine in pd.read_csv(shared("data/in_service/machines.csv"), parse_dates=labels).itertuples():
        table = pd.read_csv(shared(f"data/in_service/{machine.machine}.csv")).filter(regex=columns)
        table.to_csv(tmp_path / "trend.csv", index=False)
        events = pd.DataFrame(
            command("scan", tmp_path / "trend.csv", "--json").json["events"],
            columns=["time", "kind", "severity"],
        )
        alarms = events[(events.severity != "advisory") & (events.kind != "sensor")]
        raised, times = (pd.to_datetime(each.time, utc=True) for each in (alarms, table))
        is_false, is_shutdown = ~(raised >= machine.normal_until), alarms.severity == "shutdown"
        assert not (is_false & is_shutdown).any(), machine.machine
        normal_days += times[~(times >= machine.normal_until)].dt.date.nunique()
        false_days += raised[is_false].dt.date.nunique()
        caught += (~is_false & raised.between(machine.incident_start - day, machine.incident_end)).any()
        if machine.coupling_failure == 1:
            assert raised[is_shutdown].min() - machine.incident_start <= pd.Timedelta(hours=3.6)
    assert 365.25 * false_days / normal_days <= most_days_a_year
    assert caught >= fewest_caught


@pytest.mark.parametrize("name", ["5", "7", "9"])
def test_the_labelled_rotor_imbalance_of_skab_is_found_and_nothing_before_it(name):
    path = shared(f"data/skab/other/{name}.csv")
    table = pd.read_csv(path, sep=";")
    labelled = pd.to_datetime(table.datetime[table.anomaly == 1], utc=True)
    assert labelled.min() <= alarm_times(path)[0] <= labelled.max()


def test_the_healthy_pump_of_skab_raises_nothing():
    assert alarm_times(shared("data/skab/anomaly-free/anomaly-free.csv")).empty
