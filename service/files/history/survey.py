"""Makes a plant of one train from history files alone, for `scan`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...plant.fields import LONGEST_NAME
from ...plant.machine.channel import Channel
from ...plant.plant import Plant
from ...units import Unit
from .. import roles
from ..options import ReadOptions, Report, listed
from ..recording import Recording
from ..table import Names, folded
from .layout import is_plain_value
from .matching import match_units
from .reader import HistoryFile, open_history
from .series import Series

SAMPLES_PER_BATCH = 2000
UNSTATED_SPEED = Unit("", 1 / 60)  # only its ratios are used, so any unit does


@dataclass(frozen=True)
class Choice:
    """Columns that the user named. For speed and load, `none` means to use none."""

    channels: Sequence[str] = ()
    speed: str | None = None
    load: str | None = None


def survey(
    paths: Sequence[Path],
    choice: Choice,
    options: ReadOptions,
    recording: Recording,
    progress: Callable[[int], None],
    name: str | None = None,
) -> Plant:
    """Record files, and return the plant that they describe."""
    report = recording.report
    options = replace(options, expected_names=[*choice.channels, choice.speed or "", choice.load or ""])
    pool = _Pool([file for path in paths for file in open_history(path, options, report)])
    speed, load = (
        _condition(pool, role, given, choice, report)
        for role, given in (("speed", choice.speed), ("load", choice.load))
    )
    levels = _levels(pool, choice, [speed, load], report)
    used = [(each, "vibration") for each in levels] + [(speed, "speed"), (load, "load")]
    channels = {series: _channel(series, measures) for series, measures in used if series}
    if len({channel["tag"].casefold() for channel in channels.values()}) < sum(
        bool(each) for each, _ in used
    ):
        raise InputError(
            f"{pool.source}: a column is used twice, or two have one name; choose with --channel or rename it"
        )
    train_id = _name(name or paths[0].stem)
    for file in pool.files:
        matches = [
            match_units(file.source, train_id, Channel.model_validate(channel), twin, report)
            for series, channel in channels.items()
            if (twin := pool.twins[series].get(file))
        ]
        if matches:
            recording.add(file, matches, progress)
        else:
            report.remark(f"{file.source}: has none of the columns that are used")
    _tell_of_others([each for each in pool.series if each not in channels], report)
    train = {
        "id": train_id,
        "rated_speed": f"{_top_speed_hz(recording, train_id, speed)!r} Hz",
        "channel": list(channels.values()),
    }
    speed_is_absolute = speed is not None and roles.unit_of(speed, "speed").dimension is not None
    if not speed_is_absolute and any(each["unit"].amplitude == "pp" for each in channels.values()):
        train["iso_class"] = "none"  # the limits of shaft vibration depend on the speed
    return Plant.model_validate({"plant": {"timezone": options.zone}, "train": [train]})


class _Pool:
    """The series of several files. Those of one name are one, and the first stands for them."""

    def __init__(self, files: list[HistoryFile]) -> None:
        self.files, self.source = files, listed([file.source for file in files], 3)
        self.twins: dict[Series, dict[HistoryFile, Series]] = {}
        by_name: dict[tuple[str, int], Series] = {}
        for file in files:
            seen: dict[str, int] = {}
            for series in file.series:
                shown = series
                if len(files) > 1 and len(file.series) == 1 and is_plain_value(series.name):
                    shown = replace(series, header=file.path.stem, name=file.path.stem)
                name = folded(shown.name)
                seen[name] = seen.get(name, 0) + 1
                self.twins.setdefault(by_name.setdefault((name, seen[name]), shown), {})[file] = series
        self.series = list(self.twins)
        self.names = Names(self.source, self.series)
        self._roles = {series: roles.role_of(series) for series in self.series}

    def of_role(self, role: str | None, taken: Sequence[Series | None]) -> list[Series]:
        """Only those that hold numbers."""
        lacking = named = [each for each in self.series if self._roles[each] == role and each not in taken]
        for file in self.files:
            found = set(
                file.with_numbers([self.twins[each][file] for each in lacking if file in self.twins[each]])
            )
            lacking = [each for each in lacking if self.twins[each].get(file) not in found]
        return [each for each in named if each not in lacking]


def _name(text: str) -> str:
    return (
        "".join(c if c.isprintable() else " " for c in text)[:LONGEST_NAME].rstrip("\\ ").strip() or "unnamed"
    )


def _condition(pool: _Pool, role: str, name: str | None, choice: Choice, report: Report) -> Series | None:
    if name is not None:
        return None if name.lower() == "none" and not pool.names.find(name) else pool.names.require(name)
    taken = [pool.names.find(each) for each in (*choice.channels, choice.speed, choice.load) if each]
    best = roles.best_of(found := pool.of_role(role, taken))
    if not best and role == "speed":
        report.remark("no column looks like the speed, so starts and stops can pass for steps; see --speed")
    if best and len(found) > 1:
        report.remark(
            f"several columns look like the {role} ({listed([each.header for each in found])}); see --{role}"
        )
    return best


def _levels(pool: _Pool, choice: Choice, taken: list[Series | None], report: Report) -> list[Series]:
    if choice.channels:
        return [pool.names.require(name) for name in dict.fromkeys(choice.channels)]
    if named := pool.of_role("vibration", taken):
        return roles.without_twin_peaks(named)
    if unknown := pool.of_role(None, taken):
        report.remark("no column is named like vibration, so all unknown ones are taken; see --channel")
        return unknown
    raise InputError(
        f"{pool.source}: none of its columns ({listed([each.header for each in pool.series])}) "
        "holds numbers and looks like vibration; name one with --channel"
    )


def _tell_of_others(others: list[Series], report: Report) -> None:
    if meters := [each.header for each in others if roles.role_of(each) == "hours"]:
        report.remark(f"hour meters, which only `replay` needs: {listed(meters)}")
    if rest := [each.header for each in others if each.header not in meters]:
        report.remark(f"columns left alone: {listed(rest)}")


def _channel(series: Series, measures: str) -> dict[str, Any]:
    unit = roles.unit_of(series, measures)
    if measures == "speed" and unit.dimension is None:
        unit = UNSTATED_SPEED
    channel = {"tag": _name(series.header), "measures": measures, "unit": unit}
    return channel | ({"probe": _name(roles.probe_of(series))} if measures == "vibration" else {})


def _top_speed_hz(recording: Recording, train_id: str, speed: Series | None) -> float:
    """Stands in for the rated speed: near the top of the running speeds, but not a stray spike."""
    samples = [np.empty(0)]
    for batch in recording.unchecked(train_id, (_name(speed.header),)) if speed else ():
        moving = batch.values[batch.values > 0]
        samples.append(moving[:: len(moving) // SAMPLES_PER_BATCH + 1].copy())
    speeds = np.concatenate(samples)
    if not len(speeds):
        return 1.0
    running = speeds[speeds >= 0.05 * np.percentile(speeds, 99, method="lower")]
    return float(np.clip(np.percentile(running, 95, method="lower"), 1e-6, 9e4))
