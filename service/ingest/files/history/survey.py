"""Infers a plant of one train from history files alone, for `scan`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.common.units import Unit
from couplingwatch.service.config.plant.fields import LONGEST_NAME
from couplingwatch.service.config.plant.machine.channel import Channel
from couplingwatch.service.config.plant.machine.roles import LOAD_ROLES, ROLES, ChannelRole
from couplingwatch.service.config.plant.machine.train import SurveyedTrain
from couplingwatch.service.config.plant.plant import Plant

from ...readings.filling import forward_fill
from ...readings.quality import are_sentinels
from .. import roles
from ..options import ReadOptions, Report, listed
from ..switches import is_switch_word
from ..table import Names, folded
from .layout import is_plain_value
from .matching import match_units
from .reader import HistoryFile, open_history
from .recording import Recording
from .series import Series

SAMPLES_PER_BATCH = 2000
FEWEST_STOPPED = 20  # readings
FASTEST_HZ = 1.6e4  # about a million rpm
UNSTATED_SPEED = Unit("", 1 / 60)  # only its ratios are used, so any unit does
UNSTATED_HOURS = Unit("", 3600.0)
_ROLE_NAMES: dict[ChannelRole, str] = {"running": "running flag"}
_ZERO_OR_ONE = re.compile(r"-?[01](?:[.,]0*(?:e0)?)?")


@dataclass(frozen=True)
class Choice:
    """Columns that the user named. For speed, load and running, `none` means to use none."""

    channels: Sequence[str] = ()
    speed: str | None = None
    load: str | None = None
    running: str | None = None

    @property
    def names(self) -> list[str]:
        return [each for each in (*self.channels, self.speed, self.load, self.running) if each]


def survey(
    paths: Sequence[Path],
    choice: Choice,
    options: ReadOptions,
    recording: Recording,
    progress: Callable[[int], None],
    name: str | None = None,
) -> Plant:
    """Add the files to the recording, and return the plant that their columns describe."""
    report = recording.report
    options = replace(options, expected_names=choice.names)
    pool = _SeriesPool([file for path in paths for file in open_history(path, options, report)])
    conditions = _conditions(pool, choice, report)
    speed = next((each for each, measures in conditions if measures == "speed"), None)
    levels = _levels(pool, choice, [each for each, _ in conditions], report)
    used: list[tuple[Series, ChannelRole]] = [(each, "vibration") for each in levels]
    used += conditions
    channels = {series: _channel(series, measures) for series, measures in used}
    if len({channel["tag"].casefold() for channel in channels.values()}) < len(used):
        raise InputError(
            f"{pool.source}: a column is used twice, or two have one name; choose with --channel or rename it"
        )
    for series, sensor in zip(levels, roles.sensors_of(levels), strict=True):
        channels[series]["probe"] = _name(sensor)
    train_id = _name(name or paths[0].stem)
    for file in pool.files:
        matches = [
            match_units(file.source, train_id, Channel.model_validate(channel), in_file, report)
            for series, channel in channels.items()
            if (in_file := pool.by_file[series].get(file))
        ]
        if matches:
            recording.add(file, matches, progress)
        else:
            report.remark(f"{file.source}: has none of the columns that are used")
    level_tags = tuple(channels[each]["tag"] for each in levels)
    for series, measures in conditions:
        is_guess = ROLES[measures].shows_running and not roles.is_plainly_flag(series)
        is_named = any(pool.names.find(each) is series for each in choice.names)
        if (
            is_guess
            and not is_named
            and _is_contradicted(recording, train_id, channels[series]["tag"], level_tags)
        ):
            report.remark(
                f"{series.header} is not used, as the vibration does not fall where it shows standstill"
            )
            del channels[series]
    _report_unused([each for each in pool.series if each not in channels], report)
    train = {
        "id": train_id,
        "rated_speed": f"{_top_speed_hz(recording, train_id, speed)!r} Hz",
        "channel": list(channels.values()),
    }
    speed_is_absolute = speed is not None and roles.unit_of(speed, "speed").dimension is not None
    if not speed_is_absolute and any(each["unit"].amplitude == "pp" for each in channels.values()):
        train["iso_class"] = "none"  # the limits of shaft vibration depend on the speed
    return Plant.model_validate(
        {"plant": {"timezone": options.zone}, "train": [SurveyedTrain.model_validate(train)]}
    )


class _SeriesPool:
    """The series of several files. Series with the same name are merged, and the first represents them."""

    def __init__(self, files: list[HistoryFile]) -> None:
        self.files, self.source = files, listed([file.source for file in files], 3)
        self.by_file: dict[Series, dict[HistoryFile, Series]] = {}
        by_name: dict[tuple[str, int], Series] = {}
        for file in files:
            seen: dict[str, int] = {}
            for series in file.series:
                shown = series
                if len(files) > 1 and len(file.series) == 1 and is_plain_value(series.name):
                    shown = replace(series, header=file.path.stem, name=file.path.stem)
                name = folded(shown.name)
                seen[name] = seen.get(name, 0) + 1
                self.by_file.setdefault(by_name.setdefault((name, seen[name]), shown), {})[file] = series
        self.series = list(self.by_file)
        self.names = Names(self.source, self.series)
        self._roles = {series: _role_of(series) for series in self.series}
        for series in self.series:
            if self._roles[series] == "running":
                self.take_as_switch(series)

    def take_as_switch(self, series: Series) -> None:
        for file, in_file in self.by_file[series].items():
            file.switches.add(in_file)

    def of_role(self, role: ChannelRole | None, taken: Sequence[Series | None]) -> list[Series]:
        """List the series that have a role, hold numbers and are not taken yet."""
        lacking = named = [each for each in self.series if self._roles[each] == role and each not in taken]
        for file in self.files:
            found = set(
                file.with_numbers(
                    [self.by_file[each][file] for each in lacking if file in self.by_file[each]]
                )
            )
            lacking = [each for each in lacking if self.by_file[each].get(file) not in found]
        return [each for each in named if each not in lacking]


def _name(text: str) -> str:
    return (
        "".join(c if c.isprintable() else " " for c in text)[:LONGEST_NAME].rstrip("\\ ").strip() or "unnamed"
    )


def _role_of(series: Series) -> roles.ColumnRole | None:
    """Guess a series' role from its heading. A running flag must also hold on/off values."""
    role = roles.role_of(series)
    cells = set() if series.key_names else {cell.casefold() for cell in series.field.column.sample if cell}
    if role == "running" and not all(is_switch_word(cell) or _ZERO_OR_ONE.fullmatch(cell) for cell in cells):
        return "other"
    return "running" if cells and cells <= {"running", "stopped"} else role


def _conditions(pool: _SeriesPool, choice: Choice, report: Report) -> list[tuple[Series, ChannelRole]]:
    """Find the columns that show whether and how the machine runs, and what each of them measures."""
    speed = _condition(pool, "speed", choice.speed, choice, report)
    flag = _condition(pool, "running", choice.running, choice, report)
    load = _condition(pool, "load", choice.load, choice, report)
    current = None if choice.load else _condition(pool, "current", None, choice, report)
    if flag and roles.role_of(flag) in LOAD_ROLES:
        flag, current = None, flag
    if flag:
        pool.take_as_switch(flag)
    found: list[tuple[Series | None, ChannelRole]] = [
        (speed, "speed"),
        (flag, "running"),
        (current, "current"),
    ]
    if load and load is not current:
        is_current = roles.role_of(load) == "current"
        found.append((load, "current" if is_current else "power" if roles.is_power(load) else "load"))
    if not any(each and measures != "load" for each, measures in found):
        found.append((_condition(pool, "hours", None, choice, report), "hours"))
    if not speed:
        report.remark(
            "no column is taken for the speed, so a change of speed can pass for a step; see --speed"
        )
    return [(each, measures) for each, measures in found if each]


def _condition(
    pool: _SeriesPool, role: ChannelRole, name: str | None, choice: Choice, report: Report
) -> Series | None:
    """Return the column that the user named for a role, or else the best guess."""
    if name is not None:
        return None if name.lower() == "none" and not pool.names.find(name) else pool.names.require(name)
    best = roles.best_column(found := pool.of_role(role, [pool.names.find(each) for each in choice.names]))
    if best and len(found) > 1 and role != "hours":
        option, headers = "load" if role == "current" else role, listed([each.header for each in found])
        report.remark(
            f"several columns look like the {_ROLE_NAMES.get(role, role)} ({headers}); see --{option}"
        )
    return best


def _levels(pool: _SeriesPool, choice: Choice, taken: list[Series], report: Report) -> list[Series]:
    """Choose the vibration columns: those named by the user, those recognised, or else all unknown ones."""
    if choice.channels:
        return [pool.names.require(name) for name in dict.fromkeys(choice.channels)]
    if named := pool.of_role("vibration", taken):
        return roles.without_redundant_peaks(named)
    if unknown := pool.of_role(None, taken):
        report.remark("no column is named like vibration, so all unknown ones are taken; see --channel")
        return unknown
    raise InputError(
        f"{pool.source}: none of its columns ({listed([each.header for each in pool.series])}) "
        "holds numbers and looks like vibration; name one with --channel"
    )


def _report_unused(others: list[Series], report: Report) -> None:
    if meters := [each.header for each in others if roles.role_of(each) == "hours"]:
        report.remark(f"hour meters, which only `replay` needs here: {listed(meters)}")
    if rest := [each.header for each in others if each.header not in meters]:
        report.remark(f"columns left alone: {listed(rest)}")


def _channel(series: Series, measures: ChannelRole) -> dict[str, Any]:
    unit = roles.unit_of(series, measures)
    if measures == "speed" and unit.dimension is None:
        unit = UNSTATED_SPEED
    elif measures == "hours" and unit.dimension is None:
        unit = UNSTATED_HOURS
    return {"tag": _name(series.header), "measures": measures, "unit": unit}


def _is_contradicted(recording: Recording, train_id: str, tag: str, level_tags: tuple[str, ...]) -> bool:
    """Say whether a flag or a current shows standstill while the vibration does not fall."""
    signals, levels, last = [np.empty(0)], [np.empty((len(level_tags), 0))], np.nan
    for batch in recording.unchecked(train_id, (tag, *level_tags)):
        signal, every = forward_fill(np.abs(batch.values[0]), last), len(batch) // SAMPLES_PER_BATCH + 1
        signals.append(signal[::every])
        levels.append(batch.values[1:, ::every].copy())
        last = signal[-1]
    signal, level = np.concatenate(signals), np.concatenate(levels, axis=1)
    if not (known := np.sort(signal[~np.isnan(signal)])).size or known[-1] == 0:
        return bool(known.size)
    off_below = known[-len(known) // 100] / 10
    is_off, is_on = signal < off_below, signal >= off_below
    pairs = [(each[is_off & ~np.isnan(each)], each[is_on & ~np.isnan(each)]) for each in level]
    falls = [
        np.median(off) < 0.8 * np.median(on) for off, on in pairs if len(off) >= FEWEST_STOPPED and len(on)
    ]
    return bool(falls) and not any(falls)


def _top_speed_hz(recording: Recording, train_id: str, speed: Series | None) -> float:
    """Estimate the rated speed as the 95th percentile of the running speeds, which ignores spikes."""
    samples, unit = [np.empty(0)], _channel(speed, "speed")["unit"] if speed else UNSTATED_SPEED
    for batch in recording.unchecked(train_id, (_name(speed.header),)) if speed else ():
        moving = batch.values[batch.values > 0]
        moving = moving[~are_sentinels(unit.from_si(moving)) & (moving < FASTEST_HZ)]
        samples.append(moving[:: len(moving) // SAMPLES_PER_BATCH + 1].copy())
    speeds = np.concatenate(samples)
    if not len(speeds):
        return 1.0
    running = speeds[speeds >= 0.05 * np.percentile(speeds, 99, method="lower")]
    return float(np.clip(np.percentile(running, 95, method="lower"), 1e-6, FASTEST_HZ))
