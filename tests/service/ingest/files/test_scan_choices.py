"""What `scan` makes of files that come without a plant file."""

import pandas as pd
import pytest

from support.harness import command
from support.plants import el_dorado, write_csv


@pytest.fixture
def wide(tmp_path):
    return write_csv(tmp_path / "wide.csv", el_dorado())


def findings(*arguments):
    result = command("scan", *arguments, "--json").json
    return result["speed"], [(each["time"], each["channel"], each["severity"]) for each in result["events"]]


def test_a_long_table_and_a_file_for_each_tag_give_what_the_wide_one_does(tmp_path, wide):
    long = pd.read_csv(wide).melt("time", var_name="tag")
    long.to_csv(tmp_path / "long.csv", index=False)
    for tag, rows in long.groupby("tag"):
        rows[["time", "value"]].to_csv(tmp_path / f"{tag}.csv", index=False)
    expected = findings(wide)
    assert expected[1]
    assert findings(tmp_path / "long.csv") == expected
    assert findings(*(tmp_path / f"{tag}.csv" for tag in long.tag.unique())) == expected


def test_tags_that_are_sampled_at_different_times_show_the_same_steps(tmp_path, wide):
    long = pd.read_csv(wide, parse_dates=["time"]).melt("time", var_name="tag")
    long["time"] += pd.to_timedelta(17 * long.tag.factorize()[0], "s")
    long.sort_values("time").to_csv(path := tmp_path / "long.csv", index=False)
    apart, together = ([(time[:15], *rest) for time, *rest in findings(each)[1]] for each in (path, wide))
    assert apart[0] == (*together[0][:2], "warning")  # until the second probe is read, 17 s later
    assert apart[1:] == together[1:]


def test_files_in_different_units_show_no_step(tmp_path, wide):
    frame = pd.read_csv(wide)[["time", "VC1"]]
    frame[:500].to_csv(first := tmp_path / "a.csv", index=False, header=["time", "VC1 (mil pp)"])
    metric = frame[500:].assign(VC1=frame.VC1 * 25.4)
    metric.to_csv(second := tmp_path / "b.csv", index=False, header=["time", "VC1 (um pp)"])
    assert findings(first, second) == (None, [])


def test_a_probe_that_is_bad_for_the_first_days_is_still_taken(wide):
    frame = pd.read_csv(wide).astype({"VC1": object}).assign(VT9="Bad")
    frame.loc[:700, "VC1"] = "Bad"
    frame.to_csv(wide, index=False)
    run = command("scan", wide, "--json")
    assert run.json["channels"] == ["VT1", "VT2", "VC1"]
    assert "left alone: VT9" in run.err


def test_the_levels_of_one_probe_cannot_confirm_each_other(wide):
    frame = pd.read_csv(wide).rename(columns={"VT1": "XOAVelocity", "VT2": "XRMSmg", "VC1": "XPeakmg"})
    frame.to_csv(wide, index=False)
    result = command("scan", wide, "--json").json
    assert result["channels"] == ["XOAVelocity", "XRMSmg"]
    assert "second probe confirms" not in result["alarms"][0]["message"]


@pytest.mark.parametrize(("speed", "load"), [("K101_ST_001.PV", "JI-101"), ("SI-101A", "P [kW]")])
def test_instrument_tags_and_kilowatts_are_known(wide, speed, load):
    others = {"ST101 exhaust": 1, "E [kWh]": 2, speed: 3000, load: 80}
    pd.read_csv(wide)[["time", "VC1"]][:50].assign(**others).to_csv(wide, index=False)
    result = command("scan", wide, "--json").json
    assert (result["speed"], result["load"], result["channels"]) == (speed, load, ["VC1"])


def test_a_scan_without_a_speed_says_what_that_means(wide):
    pd.read_csv(wide)[["time", "VC1"]][:50].to_csv(wide, index=False)
    assert "a change of speed can pass for a step" in command("scan", wide).err
