"""Turns blocks of samples into readings of their channels' derived tags."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from sqlalchemy import Connection

from couplingwatch.detectors.waveforms.features import Features, SpeedSource, analyse
from couplingwatch.detectors.waveforms.orders import ORDERS
from couplingwatch.service.common.timestamps import NS_PER_S
from couplingwatch.service.common.units import Dimension
from couplingwatch.service.config.plant.machine.derived import order_tag
from couplingwatch.service.config.plant.machine.train import Train
from couplingwatch.service.ingest.readings.batch import Batch
from couplingwatch.service.ingest.readings.quality import FASTEST
from couplingwatch.service.ingest.readings.waveforms import Waveform
from couplingwatch.service.store.history import History

SEARCHED_SHARES = (0.55, 1.1)  # of rated speed: under an octave, so that 0.5X and 2X cannot both be in it


def with_features(connection: Connection, train: Train, batch: Batch, blocks: Sequence[Waveform]) -> Batch:
    """Add the blocks' features to a batch. A value that was sent wins over one that is worked out."""
    values = np.full((len(train.tags), len(blocks)), np.nan)
    places = {tag: place for place, tag in enumerate(train.tags)}
    tagged_speeds = _tagged_speeds(connection, train, batch, blocks)
    for column, block in enumerate(blocks):
        samples, tachometer = block.arrays()
        lowest_hz, highest_hz = (share * train.rated_speed_hz for share in SEARCHED_SHARES)
        measure = partial(analyse, samples, block.rate_hz, speed_range_hz=(lowest_hz, highest_hz))
        # The speed tag may be older than the block, so it cannot overrule a tachometer.
        features = None if tachometer is None else measure(tachometer=tachometer, speed_hz=block.speed_hz)
        if features is None or not features.has_phase:
            features = measure(
                speed_hz=block.speed_hz if block.speed_hz is not None else tagged_speeds[column]
            )
        for tag, value in _readings(train, block, features):
            values[places[tag], column] = value
    times = np.array([block.time_ns for block in blocks], np.int64)
    return Batch.join([batch, Batch.collect(train.tags, times, values)])


def _tagged_speeds(
    connection: Connection, train: Train, batch: Batch, blocks: Sequence[Waveform]
) -> list[float | None]:
    """Find the speed tag's newest reading at each block, if it is recent."""
    if train.speed is None:
        return [None] * len(blocks)
    tags, wait_ns = (train.speed.tag,), int(train.detector.speed_wait_s * NS_PER_S)
    times = [block.time_ns for block in blocks]
    stored = History(connection, train.id).read(tags, min(times) - wait_ns, max(times))
    speeds = Batch.join([stored, batch.with_tags(tags)])
    rows = np.searchsorted(speeds.time_ns, times, side="right") - 1
    return [
        max(float(speeds.values[0, row]), 0.0)
        if row >= 0 and time_ns - speeds.time_ns[row] <= wait_ns
        else None
        for time_ns, row in zip(times, rows, strict=True)
    ]


def _readings(train: Train, block: Waveform, features: Features) -> Iterator[tuple[str, float]]:
    """Yield the tag and SI value of each of a block's features."""
    measured_hz = features.speed_hz if features.speed_source is SpeedSource.TACHOMETER else block.speed_hz
    if train.speed and measured_hz is not None and measured_hz <= FASTEST * train.rated_speed_hz:
        yield train.speed.tag, measured_hz
    for row, tag in enumerate(block.samples):
        unit = train.by_tag[tag].unit
        levels = {"rms": features.rms[row], "peak": features.peak[row], "pp": features.peak_to_peak[row]}
        overall = levels[{"pk": "peak", "pp": "pp"}.get(unit.amplitude or "", "rms")]
        is_iso_velocity = (unit.dimension, unit.amplitude) == (Dimension.VELOCITY, "rms")
        yield tag, unit.scale * (features.band_rms[row] if is_iso_velocity else overall)
        yield from ((f"{tag}.{name}", unit.scale * level) for name, level in levels.items())
        yield f"{tag}.crest", features.crest_factor[row]
        yield f"{tag}.kurtosis", features.kurtosis[row]
        if unit.dimension is Dimension.ACCELERATION:
            yield f"{tag}.velocity", unit.scale * features.band_integral_rms[row]
        for order, vector in zip(ORDERS, features.vectors[row], strict=True):
            yield order_tag(tag, order), unit.scale * abs(vector)
            # The phase of 0.5X is ambiguous by 180 degrees, so it is left out.
            if features.has_phase and order >= 1:
                yield f"{order_tag(tag, order)}_phase", float(np.angle(vector)) % (2 * math.pi)
