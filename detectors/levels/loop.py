"""The compiled loop that takes each reading of each level channel through its checks."""

import math
from collections.abc import Callable
from typing import Any

from .. import silence
from ..baseline import duty, normal, rises
from ..baseline.state import DAILY, LASTING, QUICK, SHIFT, Activity, EventFlags
from ..baseline.steady import is_steady
from ..compiled import NEVER_NS, SOURCE_DIGEST, Record, Records, compiled, entry_point
from ..interface import Floats, Times
from ..settings import Settings
from . import limits, sensor
from .sensor import Fault


@compiled
def _take(
    channel: Record,
    spec: Record,
    home: Record,
    error: float,
    quick: Record,
    lasting: Record,
    shift: Record,
    daily: Record,
    elapsed_s: float,
    value: float,
    load: float,
    speed_margin: float,
    settings: Settings,
) -> None:
    """Take a reading of a machine that runs steadily. `error` is that of its duty's offset."""
    is_known = channel.learnt >= settings.learning_readings and error < math.inf
    channel.activity = Activity.WATCHING.value if is_known else Activity.LEARNING.value
    level = math.log(value) - channel.scale if value > 0 else -math.inf
    # Whatever the offset's error could explain is no evidence.
    rise = level - channel.offset - channel.typical
    rise -= min(max(rise, -error), error)
    excess = rise - min(max(rise, 0.0), channel.height + home.accepted) if is_known else 0.0
    if not sensor.is_sound(channel, spec, value, excess, quick.top - channel.typical, settings):
        if channel.flags & EventFlags.SENSOR.value:
            normal.restart(quick)
            normal.restart(lasting)
            normal.restart(shift)
        return
    limits.check_zone(channel, spec, value * math.exp(-channel.scale) if channel.scale else value, settings)
    if sensor.is_only_held(channel, value):
        return
    if channel.learnt == 0:
        channel.typical, rise = level, 0.0
    is_normal = channel.height == 0
    if error < math.inf:
        # High frequencies move with the oil's temperature, so even a steady acceleration gets a margin.
        least = max(sensor.rounding_step(channel), spec.is_acceleration * rises.clear_change(settings))
        channel.margin = max(normal.margin(channel, spec.has_speed, settings), least)
        is_normal = rises.take(
            channel,
            home,
            quick,
            lasting,
            shift,
            daily,
            elapsed_s,
            channel.typical + rise,
            speed_margin,
            settings,
        )
    if is_normal and (channel.height == 0 or home.count < settings.learning_readings):
        duty.learn_offset(channel, home, level, load, settings)


def _build(source_digest: str) -> Callable[..., bool]:
    @entry_point
    def advance(
        channels: Records,
        specs: Records,
        cells: Records,
        holds: Records,
        next_row: Times,
        values: Floats,
        time_ns: Times,
        speed: Floats,
        load: Floats,
        speed_margin: Floats,
        new_from_ns: int,
        numbers: tuple[Any, ...],
    ) -> bool:
        """Run each channel on from `next_row` until it has flags. Return whether any has."""
        settings = Settings(*numbers)  # numba is slow to take a named tuple from Python
        any_flags = len(source_digest) == 0
        for index in range(len(channels)):
            channel: Record = channels[index]
            spec: Record = specs[index]
            row = next_row[index]
            quick, lasting = holds[index, QUICK], holds[index, LASTING]
            shift, daily = holds[index, SHIFT], holds[index, DAILY]
            while row < len(time_ns) and channel.flags == 0:
                now_ns, value = time_ns[row], values[index, row]
                if now_ns > channel.newest_ns and not math.isnan(value):
                    elapsed_s = silence.hear(channel, now_ns)
                    if channel.fault == Fault.SILENT.value:
                        sensor.set_fault(channel, Fault.RESCALED.value if channel.scale else Fault.NONE.value)
                        channel.suspect = -1  # so that a fault from before the silence is found anew
                    if is_steady(channel, elapsed_s, speed[row], settings):
                        home, error = cells[index, channel.home], 0.0
                        # Passing an array costs as much as all the rest, so the usual case does without.
                        if not duty.stays_home(channel, home, load[row], settings):
                            home = duty.find_home(channel, cells[index], load[row], settings)
                            error = duty.find_offset(channel, cells[index], home, load[row], settings)
                        _take(
                            channel, spec, home, error, quick, lasting, shift, daily,
                            elapsed_s, value, load[row], speed_margin[row], settings,
                        )  # fmt: skip
                    channel.newest_value = value
                elif (
                    now_ns > channel.newest_ns > NEVER_NS
                    and now_ns >= new_from_ns
                    and channel.spacing_s > 0
                    and not spec.on_change
                    and speed[row] > math.log(settings.watch_above_hz)
                    and silence.miss(channel, now_ns, settings.silent_after_s)
                ):
                    channel.suspect_ns = channel.missed_ns
                    sensor.set_fault(channel, Fault.SILENT.value)
                row += 1
            next_row[index] = row
            any_flags |= channel.flags != 0
        return any_flags

    return advance


advance = _build(SOURCE_DIGEST)
