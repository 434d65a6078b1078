"""Whole processes: `replay` of a simulated year beside pandas only reading it, and `--help`."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from simulated_fleet import PROBES, START, plant_text, tags_of
from sizes import sized

ROWS = sized(525_600, tiny=1000)
ROUNDS = sized(5, tiny=1)
AS_INSTALLED = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # pip compiles what it installs, as it did pandas
COMMAND = str(Path(sys.executable).with_name("couplingwatch"))


def write_year(path):
    """The train stops for a night each month, and runs at one of three speeds each week."""
    random = np.random.default_rng(0)
    day = np.arange(ROWS) / 1440
    speed_rpm = np.where(day % 30 > 29.6, 0, np.array([6000, 5700, 5400])[(day // 7 % 3).astype(int)])
    levels = 20 * (speed_rpm / 6000) ** 1.5 * (1 + 0.03 * random.standard_normal((PROBES, ROWS)))
    values = np.vstack([speed_rpm * (1 + 0.0005 * random.standard_normal(ROWS)), levels])
    table = pd.DataFrame(values.T.round(3), pd.date_range(START, periods=ROWS, freq="min"), tags_of(0))
    table.to_csv(path, index_label="time", date_format="%Y-%m-%dT%H:%M:%SZ")


def seconds(command):
    """Wall and CPU time."""
    before, start = os.times(), time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=AS_INSTALLED)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def main():
    with tempfile.TemporaryDirectory() as folder:
        year, plant = Path(folder, "year.csv"), Path(folder, "plant.toml")
        write_year(year)
        plant.write_text(plant_text(1))
        commands = {
            "pandas": [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", year],
            "replay": [COMMAND, "replay", plant, year, "--json"],
            "--help": [COMMAND, "--help"],
        }
        # The first round fills numba's cache and the system's.
        rounds = [{name: seconds(each) for name, each in commands.items()} for _ in range(ROUNDS + 1)][1:]
    wall_s, cpu_s = (
        {name: statistics.median(each[name][part] for each in rounds) for name in commands} for part in (0, 1)
    )
    for name in commands:
        print(f"{name}: {wall_s[name]:.2f} s, {cpu_s[name]:.2f} s of CPU")
    print(f"Replay takes {wall_s['replay'] / wall_s['pandas']:.1f} times as long (target 4; --help, 0.3 s)")


if __name__ == "__main__":
    main()
