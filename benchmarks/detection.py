"""How early and how quiet the level detector is, on public data and in simulation.

python benchmarks/detection.py [PLOT.png]
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from couplingwatch.detectors.findings import Sign
from couplingwatch.detectors.levels.bank import LevelBank
from couplingwatch.detectors.settings import Settings

DATA = Path(__file__).parents[2] / "shared" / "data"
TUNED = ("smallest_step", "large_step", "confirm_readings", "noise_margin", "learning_readings", "like_speed")
MERGE_ROWS = 20
SIMULATED_YEARS = 200


@dataclass
class Series:
    name: str
    table: pd.DataFrame
    column: str
    healthy_rows: int
    onset_row: float = np.nan
    time: str = "time"
    load: str | None = None

    def alarm_rows(self, settings):
        time_ns = pd.to_datetime(self.table[self.time], utc=True).dt.as_unit("ns").astype("int64").to_numpy()
        speed_hz = self.table.speed_rpm.to_numpy() / 60 if "speed_rpm" in self.table else None
        if speed_hz is not None:
            settings = settings._replace(watch_above_hz=0.3 * np.percentile(speed_hz, 95))
        load = self.table[self.load].to_numpy() if self.load else None
        found = LevelBank(["v"], settings).update(
            time_ns, self.table[[self.column]].to_numpy().T, speed_hz, load
        )
        return np.searchsorted(
            time_ns, [each.time_ns for each in found if each.sign in (Sign.STEP, Sign.TREND)]
        )

    def score(self, settings):
        rows = self.alarm_rows(settings)
        early, late = rows[rows < self.healthy_rows], rows[rows >= self.healthy_rows]
        false = (np.diff(early, prepend=-(10**9)) > MERGE_ROWS).sum()
        return {"false": false, "delay": late[0] - self.onset_row if len(late) else np.nan}


def scored_runs():
    for run in pd.read_csv(DATA / "runs.csv").itertuples():
        first = 0 if "paderborn" in run.run else run.first_row
        table = pd.read_csv(DATA / run.file).iloc[first : run.last_row + 1]
        yield Series(run.run, table, run.column, run.healthy_until_row - first, run.onset_row - first)


def healthy_series(runs):
    """Data that is not scored. In a failing rig, it ends where the first scored channel's health does."""
    for run in runs:
        others = [each for each in run.table if each.startswith(("rms", "vel", "acc")) and each != run.column]
        if run.name != "ims1_b3":  # the same file as ims1_b4, which fails first
            group = "fan, other channels" if "fan" in run.name else "failing rigs, other channels"
            yield from (Series(group, run.table, each, run.healthy_rows) for each in others)
    pump = pd.read_csv(DATA / "skab/anomaly-free/anomaly-free.csv", sep=";")
    yield from (
        Series("SKAB, anomaly-free", pump, each, len(pump), time="datetime") for each in pump.columns[1:3]
    )
    hydro = pd.read_csv(DATA / "plant/hydro_unit/test.csv").drop_duplicates("t").sort_values("t")
    for name, load in (("hydro unit, with its load", "V6"), ("hydro unit, without", None)):
        yield from (Series(name, hydro, f"V{n}", len(hydro), time="t", load=load) for n in range(1, 5))


def summary(scores):
    warned, false = scores.delay.count(), scores["false"].sum()
    return f"{warned} warned, {false} false, median delay {scores.delay.median():g}"


def scores_of(runs, settings):
    return pd.DataFrame([run.score(settings) for run in runs], index=[run.name for run in runs])


def moved(name, factor):
    value = getattr(Settings(), name)
    value = (
        1 + (value - 1) * factor
        if name.endswith("step")
        else type(value)(round(value * factor, 3) + 0.5 * isinstance(value, int))
    )
    return Settings()._replace(**{name: value})


def simulated_false_warnings(years):
    """One reading a minute: t noise with lag-one correlation, a daily swing, and weekly changes of speed."""
    seconds, warnings = np.arange(525_600) * 60, 0
    for seed in range(1000, 1000 + years):
        random = np.random.default_rng(seed)
        noise = lfilter([0.05 * np.sqrt((1 - 0.8**2) / 2)], [1, -0.8], random.standard_t(4, len(seconds)))
        weeks = random.choice([0.9, 1, 1.1], 53) if seed % 2 else random.uniform(0.9, 1.1, 53)
        speed = weeks[seconds // 604_800]
        swing = 1 + 0.05 * np.sin(2 * np.pi * (seconds / 86_400 + random.random()))
        levels = speed**2 * swing * np.exp(noise)
        found = LevelBank(["v"], Settings()).update(seconds * 10**9, levels[np.newaxis], 200 * speed)
        warnings += sum(each.sign in (Sign.STEP, Sign.TREND) for each in found)
    return warnings


def plot(series, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(20, 2.2 * -(-len(series) // 4)), layout="tight")
    for axes, each in zip(figure.subplots(-(-len(series) // 4), 4).flat, series, strict=False):
        axes.semilogy(each.table[each.column].to_numpy(), ".", markersize=1.5)
        axes.axvspan(each.healthy_rows, len(each.table), color="0.92")
        axes.set_title(f"{each.name}: {each.column}", fontsize=10)
        for row in each.alarm_rows(Settings()):
            axes.axvline(row, color="red", linewidth=0.7)
    figure.savefig(path, dpi=80)


def main():
    runs = list(scored_runs())
    scores = scores_of(runs, Settings())
    print(scores.to_string(), f"\nDefaults: {summary(scores)}", sep="\n")
    medians = [scores.drop(name).delay.median() for name in scores.index]
    print(f"With any one run left out: median delay {min(medians):g} to {max(medians):g}")
    for name in TUNED:
        for factor in (0.75, 1.25):
            settings = moved(name, factor)
            print(f"{name} = {getattr(settings, name):g}: {summary(scores_of(runs, settings))}")
    healthy = list(healthy_series(runs))
    counts = scores_of(healthy, Settings()).assign(
        readings=[each.healthy_rows for each in healthy], channels=1
    )
    print(counts.groupby(level=0)[["channels", "readings", "false"]].sum().to_string())
    print(
        f"Simulated: {simulated_false_warnings(SIMULATED_YEARS)} false warnings in "
        f"{SIMULATED_YEARS} channel-years"
    )
    if sys.argv[1:]:
        plot([*runs, *(each for each in healthy if "rigs" not in each.name)], sys.argv[1])


if __name__ == "__main__":
    main()
