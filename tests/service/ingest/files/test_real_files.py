"""Public exports, untouched. pandas, told how each is written, gives the expected readings."""

import numpy as np
import pandas as pd
import pytest

from support.harness import command
from support.histories import read
from support.servers import shared

FAN = {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"}
EXPORTS = {
    "plant/dryer_fan/*_3_*.csv": ("time_local", FAN),
    "plant/dryer_fan/running_2021.csv": ("time", {}),
    "plant/hydro_unit/test.csv": ("t", {}),
    "plant/wireless_sensor/*.csv": ("Timestamp", {}),
    "skab/*/*.csv": ("datetime", {"sep": ";"}),
    "run_to_failure/*/*.csv": ("time", {}),
    "run_to_failure/paderborn/original/*.csv": ("Time", {}),
}


@pytest.mark.parametrize("pattern", EXPORTS)
def test_every_reading_is_the_one_that_pandas_gets(tmp_path, pattern):
    time, dialect = EXPORTS[pattern]
    paths = sorted(shared("data").glob(pattern))
    assert paths
    for path in paths:
        frame = pd.read_csv(path, **dialect)
        stamps = frame.pop(time)
        how = {"unit": "ms"} if stamps.dtype.kind == "f" else {"format": "mixed"}
        times = pd.DatetimeIndex(pd.to_datetime(stamps, utc=True, **how)).as_unit("ns")
        numbers = frame.select_dtypes("number").filter(regex="^(?!DeviceTime|Source)").iloc[:, -12:]
        channels = ", ".join(f'{{ tag = "{tag}", measures = "vibration", unit = "none" }}' for tag in numbers)
        plant = f'[[train]]\nid = "T"\nrated_speed = "1 Hz"\nchannel = [{channels}]'
        result = read(tmp_path, path.read_bytes(), plant=plant)
        assert result.rows == len(frame)
        expected = numbers.set_index(times).groupby(level=0).first()
        for tag, readings in result.readings.items():
            values = expected[tag].dropna()
            assert list(readings) == values.index.asi8.tolist()
            np.testing.assert_allclose(list(readings.values()), values, rtol=1e-11)
        assert list(result.readings) == list(numbers)


def test_the_fan_needs_no_options_and_its_standstills_raise_nothing():
    """For a month the drive ran while the sensor gave exactly 0. Standing, a live sensor reads 0.13 mm/s."""
    result = command("scan", shared("data/plant/dryer_fan/Ess_3_Basso_2021.csv"), "--json").json
    assert (result["speed"], len(result["channels"])) == ("Motor_Frequency_Cmd_Hz", 4)
    events = [(each["kind"], each["severity"], each["time"][:10]) for each in result["events"]]
    assert events == 4 * [("sensor", "advisory", "2021-08-18")]


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("plant/turbomachine_runup/test.xlsx", "sheet 'Hoja2': has no time column; add one"),
        ("plant/hydro_unit/faults.csv", "it needs a column of times and one of values"),
        ("run_to_failure/paderborn/original/*.csv", "name one with --channel"),
        *((f"formats/*/*.{ending}", "couplingwatch spectrum") for ending in ("uff", "tdms", "mat", "wav")),
    ],
)
def test_what_is_no_history_of_vibration_is_refused(pattern, words):
    runs = [command("scan", path) for path in shared("data").glob(pattern)]
    assert {(run.status, words in run.err) for run in runs} == {(2, True)}
