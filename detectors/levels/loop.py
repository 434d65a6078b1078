"""The compiled loop that takes each reading of each channel through its detectors."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled import NEVER_NS, S_PER_NS, SOURCE_DIGEST, Record, Records, compiled, entry_point
from ..settings import Settings
from . import baseline, running, sensor, steps, trend, zones
from .state import Activity, News

Floats = NDArray[np.float64]


@compiled
def _take_running(
    channel: Record,
    cells: Records,
    limits: Record,
    time_ns: int,
    elapsed_s: float,
    value: float,
    load: float,
    settings: Settings,
) -> None:
    level = math.log(value) if value > 0 else -math.inf
    expected, doubt, is_near = baseline.expect(channel, cells, channel.speed, load, settings)
    residual = level - expected
    known = channel.learnt >= settings.learning_readings and not math.isnan(expected)
    channel.activity = Activity.WATCHING.value if known and is_near else Activity.LEARNING.value
    # Where there is no baseline, the last one still tells a dead probe from a quiet machine.
    plausible = level - channel.expected if math.isnan(expected) else residual
    if not sensor.is_sound(
        channel, limits, time_ns, value, plausible if channel.judged else math.nan, settings
    ):
        if sensor.blames_the_baseline(channel, limits, value):
            channel.cell_count = channel.learnt = channel.judged = channel.seen = channel.noise_count = 0
        return
    zones.check_zone(channel, limits, time_ns, value, settings)
    if sensor.is_only_held(channel, value):
        return
    allowance = max(math.log(settings.smallest_step), settings.noise_margin * channel.lasting_noise)
    if known:
        allowance = max(allowance, 1.1 * sensor.rounding_step(channel, expected))
        channel.expected, channel.doubt = expected, doubt
        steps.judge(channel, time_ns, elapsed_s, residual, allowance, settings)
        trend.track(channel, time_ns, residual, settings)
    if channel.news & News.BACK.value:
        baseline.forget_assumed(channel, cells)
    if channel.news & (News.BACK.value | News.RISE.value):
        channel.seen = 0  # the readings in the ring belong to the level before
    baseline.remember(channel, level, channel.speed, load, residual if is_near else math.nan)
    if channel.score < 1 or not known:
        baseline.learn(channel, cells, allowance, settings)


@compiled
def _take(
    channel: Record,
    cells: Records,
    limits: Record,
    time_ns: int,
    value: float,
    speed: float,
    load: float,
    settings: Settings,
) -> None:
    """`speed` is minus infinity at standstill, and NaN where it is not known."""
    elapsed_s = 0.0 if channel.newest_ns == NEVER_NS else (time_ns - channel.newest_ns) * S_PER_NS
    channel.newest_ns = time_ns
    sensor.hear(channel, elapsed_s)
    is_watched = not speed <= math.log(settings.watch_above_hz)
    running.check_unwatched(channel, time_ns, value, speed, is_watched, settings)
    if not is_watched:
        if channel.activity == Activity.STOPPED.value:  # one such reading alone is a dropout of the speed
            channel.stopped_ns, channel.speed_count, channel.score = time_ns, 0, 0.0
        channel.activity = Activity.STOPPED.value
    elif math.isnan(speed) or not running.is_steady(channel, time_ns, elapsed_s, speed, settings):
        channel.activity = Activity.CHANGING_SPEED.value
    else:
        _take_running(channel, cells, limits, time_ns, elapsed_s, value, load, settings)
    channel.value = value


def _build(source_digest: str) -> Callable[..., bool]:
    @entry_point
    def advance(
        channels: Records,
        cells: Records,
        limits: Records,
        next_row: NDArray[np.int64],
        time_ns: NDArray[np.int64],
        values: Floats,
        speed: Floats,
        load: Floats,
        fresh_from_ns: int,
        numbers: tuple[Any, ...],
    ) -> bool:
        """Run each channel on from `next_row` until it has news. Return whether any has."""
        settings = Settings(*numbers)  # numba is slow to take a named tuple from Python
        any_news = len(source_digest) == 0
        for index in range(len(channels)):
            channel: Record = channels[index]
            row = next_row[index]
            while row < len(time_ns) and channel.news == 0:
                now_ns, value = time_ns[row], values[index, row]
                if now_ns <= channel.newest_ns:
                    pass
                elif not math.isnan(value):
                    _take(
                        channel, cells[index], limits[index], now_ns, value, speed[row], load[row], settings
                    )
                elif now_ns >= fresh_from_ns and speed[row] > math.log(settings.watch_above_hz):
                    sensor.miss(channel, now_ns, settings)
                row += 1
            next_row[index] = row
            any_news |= channel.news != 0
        return any_news

    return advance


advance = _build(SOURCE_DIGEST)
