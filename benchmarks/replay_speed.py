"""Whole processes: `replay` and `scan` beside pandas, for a simulated year and for the small example."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from simulated_fleet import START, plant_text_with_load, readings_under_load
from sizes import sized

ROWS = sized(525_600, tiny=1000)
ROUNDS = sized(5, tiny=1)
WARM_UP_ROUNDS = sized(1, tiny=0)  # to fill numba's cache and the system's
AS_INSTALLED = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # pip compiles what it installs, as it did pandas
COMMAND = str(Path(sys.executable).with_name("couplingwatch"))
EXAMPLE = Path(__file__).parents[1] / "examples" / "el-dorado-simulated.csv"
READ_WITH_PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1])"
# What is measured, what it is compared with, and the target for their ratio.
RATIOS = (
    ("replay of the year", "pandas reading the year", 3),
    ("scan of the year", "pandas reading the year", 3),
    ("scan of the example", "importing pandas", 2.5),
)


def write_year(path):
    table = pd.DataFrame(readings_under_load(ROWS), pd.date_range(START, periods=ROWS, freq="min"))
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
        plant.write_text(plant_text_with_load())
        commands = {
            "pandas reading the year": [sys.executable, "-c", READ_WITH_PANDAS, year],
            "replay of the year": [COMMAND, "replay", plant, year, "--json"],
            "scan of the year": [COMMAND, "scan", year, "--json"],
            "importing pandas": [sys.executable, "-c", "import pandas"],
            "scan of the example": [COMMAND, "scan", EXAMPLE],
            "--help": [COMMAND, "--help"],
        }
        rounds = [
            {name: seconds(each) for name, each in commands.items()} for _ in range(WARM_UP_ROUNDS + ROUNDS)
        ][WARM_UP_ROUNDS:]
    wall_s, cpu_s = (
        {name: statistics.median(each[name][part] for each in rounds) for name in commands} for part in (0, 1)
    )
    for name in commands:
        print(f"{name}: {wall_s[name]:.2f} s, {cpu_s[name]:.2f} s of CPU")
    for name, other, target in RATIOS:
        # Each round gives its own ratio, as the speed of a shared machine drifts.
        ratio = statistics.median(each[name][0] / each[other][0] for each in rounds)
        print(f"Ratio of {name} to {other}: {ratio:.2f} (target at most {target})")


if __name__ == "__main__":
    main()
