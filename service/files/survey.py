"""Makes a plant of one train from a history file alone, for `scan`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..plant.fields import LONGEST_NAME
from ..plant.plant import Plant
from ..units import Unit
from . import roles
from .options import ReadOptions
from .reader import HistoryFile
from .recording import Match, Recording, listed
from .table import Column

SAMPLES_PER_BATCH = 2000
UNSTATED_SPEED = Unit("", 1 / 60)  # only its ratios are used, so any unit does


@dataclass(frozen=True)
class Choice:
    """Columns that the user named. For speed and load, `none` means to use none."""

    channels: Sequence[str] = ()
    speed: str | None = None
    load: str | None = None


def survey(
    path: Path,
    choice: Choice,
    options: ReadOptions,
    recording: Recording,
    progress: Callable[[int], None],
    name: str | None = None,
) -> Plant:
    """Record a file, and return the plant that it describes."""
    file = HistoryFile(path, options, recording.report)
    speed, load = (
        _condition(file, role, given, choice)
        for role, given in (("speed", choice.speed), ("load", choice.load))
    )
    levels = _levels(file, choice, [speed, load], recording)
    used = [(each, "vibration") for each in levels] + [(speed, "speed"), (load, "load")]
    channels = [(column, _channel(column, measures)) for column, measures in used if column]
    if len({channel["tag"].casefold() for _, channel in channels}) < len(channels):
        raise InputError(
            f"{path}: a column is used twice, or two have one name; choose with --channel or rename it"
        )
    train_id = _name(name or path.stem)
    matches = [Match(train_id, each["tag"], column, each["unit"].scale, 0.0) for column, each in channels]
    recording.add(file, matches, progress)
    if others := [each.header for each in file.columns if each not in [column for column, _ in channels]]:
        recording.report.remark(f"columns left alone: {listed(others)}")
    speed_is_absolute = speed is not None and roles.unit_of(speed, "speed").dimension is not None
    train = {
        "id": train_id,
        "rated_speed": f"{_top_speed_hz(recording, train_id, speed)!r} Hz",
        "channel": [channel for _, channel in channels],
    }
    if not speed_is_absolute and any(each["unit"].amplitude == "pp" for _, each in channels):
        train["iso_class"] = "none"  # the limits of shaft vibration depend on the speed
    return Plant.model_validate({"plant": {"timezone": options.zone}, "train": [train]})


def _name(text: str) -> str:
    return (
        "".join(c if c.isprintable() else " " for c in text)[:LONGEST_NAME].rstrip("\\ ").strip() or "unnamed"
    )


def _condition(file: HistoryFile, role: str, name: str | None, choice: Choice) -> Column | None:
    if name is not None:
        return None if name.lower() == "none" and not file.table.find(name) else file.table.require(name)
    taken = [file.table.find(each) for each in (*choice.channels, choice.speed, choice.load) if each]
    return roles.best_of([each for each in file.columns if roles.role_of(each) == role and each not in taken])


def _levels(
    file: HistoryFile, choice: Choice, taken: list[Column | None], recording: Recording
) -> list[Column]:
    if choice.channels:
        return [file.table.require(name) for name in dict.fromkeys(choice.channels)]
    free = [each for each in file.columns if each not in taken]
    if named := [each for each in free if roles.role_of(each) == "vibration"]:
        return roles.without_twin_peaks(named)
    if unknown := [each for each in free if roles.role_of(each) is None]:
        recording.report.remark(
            "no column is named like vibration, so all unknown ones are taken; see --channel"
        )
        return unknown
    raise InputError(
        f"{file.table.path}: none of its columns ({listed([each.header for each in file.columns])}) "
        "holds numbers and looks like vibration; name one with --channel"
    )


def _channel(column: Column, measures: str) -> dict[str, Any]:
    unit = roles.unit_of(column, measures)
    if measures == "speed" and unit.dimension is None:
        unit = UNSTATED_SPEED
    channel = {"tag": _name(column.header), "measures": measures, "unit": unit}
    return channel | ({"probe": _name(roles.probe_of(column))} if measures == "vibration" else {})


def _top_speed_hz(recording: Recording, train_id: str, speed: Column | None) -> float:
    """Stands in for the rated speed: near the top of the running speeds, but not a stray spike."""
    samples = [np.empty(0)]
    for batch in recording.unchecked(train_id, (_name(speed.header),)) if speed else ():
        moving = batch.values[batch.values > 0]
        samples.append(moving[:: len(moving) // SAMPLES_PER_BATCH + 1])
    speeds = np.concatenate(samples)
    if not len(speeds):
        return 1.0
    running = speeds[speeds >= 0.05 * np.percentile(speeds, 99, method="lower")]
    return float(np.clip(np.percentile(running, 95, method="lower"), 1e-6, 9e4))
