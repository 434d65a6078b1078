"""Levels, coupling figures and events as InfluxDB line protocol."""

import math
from collections.abc import Iterator, Mapping

import msgspec
from influxdb_client import Point

from ..fmeca.worksheet import FmecaRow
from ..pipeline.train import Outcome
from ..readings.messages import plain_values
from ..results import CouplingFigures, Event
from ..store.history import Block
from ..timestamps import to_ns


class Series(msgspec.Struct):
    measures: str
    unit: str
    scale: float
    offset: float


class Parcel(msgspec.Struct):
    """An outcome as it waits in the outbox: compact, and complete without the plant file."""

    train: str
    levels: Block
    series: list[Series]
    figures: list[CouplingFigures]
    figures_ns: int
    events: list[Event]
    fmeca: list[FmecaRow] = []  # at `figures_ns` too


def parcels(outcome: Outcome, most_rows: int) -> Iterator[Parcel]:
    stored = outcome.stored
    channels = [outcome.train.by_tag[tag] for tag in stored.tags]
    series = [Series(each.measures, each.unit.text, each.unit.scale, each.unit.offset) for each in channels]
    if outcome.figures or outcome.events or len(stored):
        first = Block.of(stored[:most_rows])
        yield Parcel(outcome.train.id, first, series, outcome.figures, outcome.figures_ns, outcome.events)
    for start in range(most_rows, len(stored), most_rows):
        yield Parcel(outcome.train.id, Block.of(stored[start : start + most_rows]), series, [], 0, [])


def lines(parcel: Parcel) -> Iterator[str]:
    batch = parcel.levels.batch()
    times = batch.time_ns.tolist()
    for tag, series, values in zip(batch.tags, parcel.series, batch.values, strict=True):
        tags = {"train": parcel.train, "channel": tag, "measures": series.measures, "unit": series.unit}
        # The library escapes the tags once; it is too slow to build a point for every reading.
        head = _line("level", tags, {"value": 0.0}, 0).rpartition("=")[0]
        for time_ns, value in zip(times, plain_values((values - series.offset) / series.scale), strict=True):
            if not math.isnan(value):
                yield f"{head}={value!r} {time_ns}"
    for figures in parcel.figures:
        tags = {"train": figures.train, "coupling": figures.id, "serial": figures.serial}
        numbers = {k: v for k, v in msgspec.structs.asdict(figures).items() if isinstance(v, int | float)}
        numbers["fatigue_level"] = figures.fatigue_severity.rank if figures.fatigue_severity else 0
        yield _line(
            "coupling", tags, {name: float(value) for name, value in numbers.items()}, parcel.figures_ns
        )
    for row in parcel.fmeca:
        tags = {
            name: getattr(row, name) for name in ("train", "coupling", "serial", "mode", "code", "severity")
        }
        numbers = {
            name: value for name, value in msgspec.structs.asdict(row).items() if isinstance(value, float)
        }
        yield _line("fmeca", tags, numbers, parcel.figures_ns)
    for event in parcel.events:
        tags = {
            "train": event.train,
            "channel": event.channel,
            "kind": event.kind,
            "severity": event.severity,
        }
        fields = {
            "message": event.message,
            "level": float(event.severity.rank),
            "before": event.before,
            "after": event.after,
            "onset": event.onset.isoformat().replace("+00:00", "Z"),
        }
        yield _line("event", tags, fields, to_ns(event.time))


def _line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, object], time_ns: int) -> str:
    point = {"measurement": measurement, "tags": tags, "fields": fields, "time": time_ns}
    return str(Point.from_dict(point).to_line_protocol())
