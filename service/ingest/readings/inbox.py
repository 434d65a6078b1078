"""Checks messages against the plant, and gathers them into batches."""

import math
from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from couplingwatch.service.common.errors import quoted, suggestion
from couplingwatch.service.common.timestamps import EARLIEST_NS, NS_PER_S, to_ns
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.config.plant.plant import Plant

from .batch import Batch
from .messages import (
    LARGEST_MESSAGE_BYTES,
    MOST_ENTRIES,
    MOST_REASONS,
    SHAPE,
    RefusedError,
    Reject,
    check_shape,
    decode,
    encode,
)
from .quality import Bounds, bounds
from .waveforms import Waveform, read_waveform


class _Tag(NamedTuple):
    place: int
    lowest: float
    highest: float
    bounds: Bounds


class _PlainEntry(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The form of nearly every message, which msgspec checks far faster than Python can."""

    train: str
    time: str
    values: dict[str, float]


_decode_plain = msgspec.json.Decoder(_PlainEntry | list[_PlainEntry]).decode


class _Layout:
    """A train's tags, in the order of its batches."""

    def __init__(self, train: Train) -> None:
        limits = [bounds(train, channel) for channel in train.channels]
        self.tags = {
            tag: _Tag(place, each.lowest, each.highest, each)
            for place, (tag, each) in enumerate(zip(train.tags, limits, strict=True))
        }
        self.sentinels = [
            (each.place, each.bounds.sentinels) for each in self.tags.values() if each.bounds.sentinels
        ]
        self.flag_tags = {each.tag for each in train.channels if each.role.is_flag}
        self.scales = np.array([[channel.unit.scale] for channel in train.channels])
        self.offsets = np.array([[channel.unit.offset] for channel in train.channels])

    def row(self, values: dict[str, float]) -> list[float] | None:
        """Arrange values in the order of the tags. Return None if any value is refused."""
        row, tags = [math.nan] * len(self.tags), self.tags
        try:
            for tag, value in values.items():
                place, lowest, highest, _ = tags[tag]
                if not lowest <= value <= highest:
                    return None
                row[place] = value
        except KeyError:
            return None
        for place, sentinels in self.sentinels:
            if row[place] in sentinels:
                return None
        return row


class MessageReader:
    """Holds the tag layouts of a plant's trains, and makes inboxes that share them."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.layouts = {train.id: _Layout(train) for train in plant.trains}

    def inbox(self, now_ns: int) -> "Inbox":
        return Inbox(self, now_ns + int(self.plant.site.clock_ahead_s * NS_PER_S))


class Inbox:
    """Gathers messages into one batch for each train. A bad value is refused, and the rest is kept."""

    def __init__(self, reader: MessageReader, latest_ns: int) -> None:
        self._plant, self._layouts, self._latest_ns = reader.plant, reader.layouts, latest_ns
        self._times: dict[str, list[int]] = defaultdict(list)
        self._values: dict[str, list[float]] = defaultdict(list)  # row after row
        self.waveforms: dict[str, list[Waveform]] = defaultdict(list)
        self.rejects: list[Reject] = []
        self.reading_count = 0

    def add(self, payload: bytes, origin: str) -> None:
        if len(payload) <= LARGEST_MESSAGE_BYTES and self._add_plain(payload):
            return
        try:
            check_shape(document := decode(payload))
        except RefusedError as error:
            self.rejects.append(Reject(origin, [str(error)], 1, payload, unreadable=True))
            return
        reasons: list[str] = []
        faulty: list[Any] = []
        rejected = 0
        entries = document if isinstance(document, list) else [document]
        for entry in entries:
            if lost := self._add_entry(entry, reasons):
                rejected += lost
                faulty.append(entry)
        if faulty:
            kept = payload if len(faulty) == len(entries) else encode(faulty)
            self.rejects.append(Reject(origin, list(dict.fromkeys(reasons))[:MOST_REASONS], rejected, kept))

    def batches(self) -> dict[str, Batch]:
        batches = {}
        for train_id, times in self._times.items():
            layout, given = self._layouts[train_id], self._values[train_id]
            columns = np.fromiter(given, float, len(given)).reshape(len(times), -1).T
            values = np.multiply(columns, layout.scales, order="C") + layout.offsets
            batches[train_id] = Batch.collect(
                self._plant.by_id[train_id].tags, np.array(times, np.int64), values
            )
        return batches

    def _add_plain(self, payload: bytes) -> bool:
        """Take a whole message if it has no fault, and return whether it was taken."""
        taken = []
        try:
            document = _decode_plain(payload)
            for entry in document if isinstance(document, list) else (document,):
                if (row := self._layouts[entry.train].row(entry.values)) is None:
                    return False
                taken.append((entry, self._time_ns(entry.time), row))
        except (msgspec.MsgspecError, ValueError, KeyError, RefusedError):
            return False
        if len(taken) > MOST_ENTRIES:
            return False
        for entry, time_ns, row in taken:
            self._times[entry.train].append(time_ns)
            self._values[entry.train] += row
            self.reading_count += len(entry.values)
        return True

    def _add_entry(self, entry: Any, reasons: list[str]) -> int:
        """Take one object, and return how many of its readings were refused."""
        try:
            train_id, time_ns, values = self._envelope(entry, hints=len(reasons) < MOST_REASONS)
        except RefusedError as error:
            if len(reasons) < MOST_REASONS:
                reasons.append(str(error))
            given = entry.get("values") if isinstance(entry, dict) else None
            return max(len(given), 1) if isinstance(given, dict) else 1
        tags = (layout := self._layouts[train_id]).tags
        row = [math.nan] * len(tags)
        refused = 0
        for tag, value in values.items():
            known = tags.get(tag)
            is_number = type(value) in (float, int) or (type(value) is bool and tag in layout.flag_tags)
            if known and is_number and known.bounds.allow(value):
                row[known.place] = value
                continue
            refused += 1
            if len(reasons) < MOST_REASONS:
                reasons.append(self._why_refused(train_id, tag, value))
        self._times[train_id].append(time_ns)
        self._values[train_id] += row
        self.reading_count += len(values) - refused
        if "waveform" in entry:
            block, lost = read_waveform(self._plant.by_id[train_id], time_ns, entry["waveform"], reasons)
            self.waveforms[train_id] += [block] if block else []
            refused += lost
        return refused

    def _envelope(self, entry: Any, *, hints: bool) -> tuple[str, int, dict[str, Any]]:
        """Check an entry, and return its train, its time and its unchecked values."""
        if not isinstance(entry, dict):
            raise RefusedError(f"a message must be an object or a list of them, such as {SHAPE}")
        try:
            train_id, time = entry["train"], entry["time"]
            values = entry.get("values", {}) if "waveform" in entry else entry["values"]
        except KeyError as error:
            raise RefusedError(f"the message has no {error}; send {SHAPE}") from None
        if not isinstance(train_id, str) or train_id not in self._layouts:
            hint = suggestion(str(train_id), self._layouts) if hints else ""  # this searches all trains
            raise RefusedError(f"unknown train {quoted(train_id)}; {hint}")
        if not isinstance(values, dict):
            raise RefusedError(f"'values' must be an object of tags and numbers, as in {SHAPE}")
        if "unit" in entry or "units" in entry:
            raise RefusedError("a message cannot state units; send values in the units of the plant file")
        return train_id, self._time_ns(time), values

    def _time_ns(self, text: Any) -> int:
        try:
            moment = text if isinstance(text, datetime) else datetime.fromisoformat(text.strip().upper())
        except (AttributeError, TypeError, ValueError):
            raise RefusedError(
                f"the time {quoted(text)} is not ISO 8601; write it as '2026-02-19T08:00:00Z'"
            ) from None
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._plant.site.timezone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise RefusedError(
                    f"the time {quoted(text)} falls in a clock change in {moment.tzinfo}; "
                    "send it with its offset"
                )
        time_ns = to_ns(moment)
        if time_ns > self._latest_ns:
            raise RefusedError(
                f"the time {quoted(text)} is in the future; check the sender's clock and time zone"
            )
        if time_ns < EARLIEST_NS:
            raise RefusedError(f"the time {quoted(text)} is before 1972; set the sender's clock")
        return time_ns

    def _why_refused(self, train_id: str, tag: str, value: Any) -> str:
        tags = self._layouts[train_id].tags
        if tag not in tags:
            return f"train {train_id} has no tag {quoted(tag)}; {suggestion(str(tag), tags)}"
        if type(value) not in (float, int) or (isinstance(value, float) and not math.isfinite(value)):
            shown = "null" if value is None else quoted(value).replace("nan", "NaN")
            return f"{tag}: {shown} is not a finite number; send a number, or leave the tag out"
        return f"{tag}: {quoted(value)} is refused, as {tags[tag].bounds.refusal_reason(value)}"
