"""Judges held levels against what is normal: steps, their grade and their end, slow rises, and falls."""

import math

from ..compiled import S_PER_NS, Record, compiled
from ..findings import Grade
from ..settings import DAY_S, Settings
from . import normal
from .state import RING, EventFlags
from .steady import running_for_s

DYING_SHARE = 0.7  # a knock dies away within the hold, and a crack does not
CREEP_S = 7 * DAY_S  # a rise of under one smallest step in this time is no crack's step
SHIFT_S = DAY_S / 2  # the span of the third hold
WARM_UP = 6  # times `startup_delay`; until then a bowed rotor can double the level
RECOVERY = 6  # times `confirm_readings`
CLEAR_SHARE = 0.7  # of `wander_step` in the logarithm, which makes 1.3 times
MOST_OF = 0.75  # of a step or of a threshold


@compiled
def clear_change(settings: Settings) -> float:
    """Give the least change to report for slow rises, falls and acceleration, where small ones abound."""
    return CLEAR_SHARE * math.log(settings.wander_step)


@compiled
def take(
    channel: Record,
    home: Record,
    quick: Record,
    lasting: Record,
    shift: Record,
    daily: Record,
    elapsed_s: float,
    level: float,
    speed_margin: float,
    settings: Settings,
) -> bool:
    """Judge and learn a level from which the duty has been taken out. Say whether it looks normal."""
    channel.age_s += elapsed_s
    level = _less_accepted(channel, home, elapsed_s, level)
    time_ns, confirm = channel.newest_ns, settings.confirm_readings
    lowest, window = channel.typical + math.log(settings.smallest_step), 2 * confirm - 1
    is_judged = channel.learnt >= settings.learning_readings
    channel.judged += is_judged
    normal.add(quick, time_ns, elapsed_s, level, 0.0)
    if level > min(lowest, quick.recent_peak) or channel.height > 0:
        normal.find_held(quick, confirm, lowest, settings)
        if is_judged:
            _judge(channel, quick, speed_margin, settings)
    if normal.add(lasting, time_ns, elapsed_s, level, settings.lasting_s / window):
        normal.find_held(lasting, window, lowest, settings)
        if is_judged:
            _judge(channel, lasting, speed_margin, settings)
            _check_fall(channel, lasting, settings)
    if normal.add(shift, time_ns, elapsed_s, level, SHIFT_S / window):
        normal.find_held(shift, window, lowest, settings)
        # Bursts excuse a level only for so long, if it is far above what has been held for hours.
        large = max(math.log(settings.large_step), channel.margin + channel.deviation)
        if channel.age_s > settings.young_for_s and shift.held > _top(channel, shift) + large:
            _judge(channel, shift, speed_margin, settings)
    if channel.height > 0:
        _follow_rise(channel, home, quick, lasting, shift, elapsed_s, settings)
    else:
        normal.learn_typical(channel, quick, elapsed_s, settings)
        normal.promote_peaks(channel, quick, lasting, shift, settings)
    if normal.add(daily, time_ns, elapsed_s, level, DAY_S):
        normal.find_held(daily, confirm, -math.inf, settings)
        _check_trend(channel, daily, settings)
    return not is_judged or level <= _threshold(channel, quick, settings)


@compiled
def _less_accepted(channel: Record, home: Record, elapsed_s: float, level: float) -> float:
    """Count any level between the typical one and one that an operator has accepted as typical."""
    if home.accepted <= 0:
        return level
    rise = level - channel.typical
    if rise < home.accepted / 2:
        home.accepted -= normal.SINKING_PER_S * elapsed_s
    return float(level - min(max(rise, 0.0), home.accepted))


@compiled
def _top(channel: Record, hold: Record) -> float:
    return float(max(hold.top, hold.episode_top, channel.typical))


@compiled
def _threshold(channel: Record, hold: Record, settings: Settings) -> float:
    """Give the level above which a first rise is reported."""
    return float(
        max(
            channel.typical + math.log(settings.smallest_step),
            _top(channel, hold) + channel.margin + hold.burst_margin,
        )
    )


@compiled
def _is_slower(channel: Record, settings: Settings) -> bool:
    return bool(channel.speed < channel.rise_speed - 2 * settings.like_speed)


@compiled
def _is_warming_up(channel: Record, settings: Settings) -> bool:
    return bool(max(running_for_s(channel), channel.rise_s) < WARM_UP * settings.startup_delay_s)


@compiled
def _judge(channel: Record, hold: Record, speed_margin: float, settings: Settings) -> None:
    """Report a held level that is a first or a further rise, or that has reached a higher grade."""
    warm_up = _is_warming_up(channel, settings) * math.log(settings.wander_step)
    if hold.held <= _threshold(channel, hold, settings) + warm_up:
        return
    confirm, typical = settings.confirm_readings, channel.typical
    newest, oldest = normal.level_at(hold, 0), normal.level_at(hold, confirm - 1)
    if newest - typical < DYING_SHARE * (oldest - typical):
        return
    # A symptom that slowing down had hidden is news again when it shows at the lower speed too.
    was_hidden = channel.quiet_readings >= RECOVERY * confirm and _is_slower(channel, settings)
    standing = 0.0 if was_hidden else channel.height
    further = max(math.log(settings.smallest_step), max(hold.top - typical, 0.0) + channel.margin)
    has_grown = standing > 0 and hold.held > typical + standing + further
    if standing == 0 or has_grown:
        channel.flags |= EventFlags.RISE.value
        channel.rises += 1
        channel.height_before, channel.grade = standing, channel.grade if has_grown else Grade.RAISED.value
        channel.height = max(hold.held, normal.mean_level(hold, settings)) - typical
        channel.rise_speed, channel.rise_readings, channel.quiet_readings = channel.speed, 0, 0
        channel.is_fault |= speed_margin > math.log(settings.smallest_step)  # it may only have sped up
    grade = _grade(channel, hold, has_grown, speed_margin, settings)
    if grade > channel.grade:
        channel.grade = grade
        channel.flags |= EventFlags.WORSE.value


@compiled
def _grade(channel: Record, hold: Record, has_grown: bool, speed_margin: float, settings: Settings) -> int:
    """Grade a held level by the part of it that nothing harmless explains."""
    since_ns = hold.times_ns[(hold.blocks - settings.confirm_readings) & (RING - 1)]
    if (
        channel.age_s < settings.shutdown_after_s
        or _is_warming_up(channel, settings)
        or max((channel.newest_ns - since_ns) * S_PER_NS, channel.rise_s) < settings.shutdown_delay_s
    ):
        return Grade.RAISED.value
    large, level = math.log(settings.large_step), hold.held - channel.explained - speed_margin
    over_top = level - _top(channel, hold)
    if level - channel.typical < large or over_top < max(MOST_OF * large, channel.margin):
        return Grade.RAISED.value
    steps = 2 if has_grown and channel.grade >= Grade.LARGE.value else 3
    if over_top >= steps * (large + channel.deviation):
        return Grade.EXTREME.value
    return Grade.LARGE.value


@compiled
def _follow_rise(
    channel: Record,
    home: Record,
    quick: Record,
    lasting: Record,
    shift: Record,
    elapsed_s: float,
    settings: Settings,
) -> None:
    """Keep track of a standing rise, and end it once the level has been back for a while."""
    confirm, height = settings.confirm_readings, normal.mean_level(quick, settings) - channel.typical
    channel.rise_s += elapsed_s
    channel.rise_readings += 1
    if channel.rise_readings <= confirm:  # a step that comes through a filter is still arriving
        channel.height = max(channel.height, min(height, quick.held - channel.typical + channel.deviation))
    creep = math.log(settings.smallest_step) * elapsed_s / CREEP_S
    is_young = channel.age_s < settings.shutdown_after_s
    channel.explained = channel.height if is_young else min(channel.explained + creep, channel.height)
    began_young = channel.age_s - channel.rise_s < settings.shutdown_after_s
    if began_young and channel.rise_s > settings.shutdown_after_s and channel.grade == Grade.RAISED.value:
        channel.flags |= EventFlags.RELEARN.value  # the raised level is by now the better known one
    if height > MOST_OF * min(_threshold(channel, quick, settings) - channel.typical, channel.height):
        home.raised_by = max(home.raised_by, max(quick.held, lasting.held, shift.held) - channel.typical)
        channel.quiet_readings = min(max(channel.quiet_readings - 1, 0), 2 * RECOVERY * confirm)
        return
    channel.quiet_readings += 1
    # Slowing down hides the symptom, so only the same speed or more can show that it is gone.
    if channel.quiet_readings >= RECOVERY * confirm and not _is_slower(channel, settings):
        _get_over(channel, shift, -math.inf, settings)
        _get_over(channel, lasting, shift.episode_top, settings)
        _get_over(channel, quick, lasting.episode_top, settings)
        normal.restart(lasting)
        normal.restart(shift)
        channel.height = channel.explained = channel.rise_s = 0.0
        channel.rises = channel.grade = channel.is_fault = channel.quiet_readings = 0
        channel.flags |= EventFlags.BACK.value


@compiled
def _get_over(channel: Record, hold: Record, longer_top: float, settings: Settings) -> None:
    """Learn a rise that has ended, with a little to spare, as no two episodes are quite alike."""
    if not channel.is_fault:
        peak = hold.recent_peak + math.log(settings.smallest_step) / 2
        hold.episode_top = max(hold.episode_top, peak, longer_top)
    hold.recent_peak = -math.inf


@compiled
def _check_trend(channel: Record, daily: Record, settings: Settings) -> None:
    """Compare the daily means with the baseline's first days, which no slow rise can move."""
    today, smallest = normal.level_at(daily, 0), math.log(settings.smallest_step)
    if daily.top == -math.inf or channel.age_s <= settings.young_for_s + DAY_S:
        channel.origin = channel.typical
        daily.top = max(daily.top, today if channel.height == 0 else channel.typical)
    elif channel.height > 0:
        daily.recent_peak = -math.inf  # it has been reported as a step, and is learnt as one
    elif daily.held > max(daily.top, channel.origin + channel.trend_height) + max(
        smallest, clear_change(settings)
    ):
        channel.flags |= EventFlags.TREND.value
        channel.height_before, channel.trend_height = channel.trend_height, today - channel.origin
        channel.rise_speed = channel.speed
    elif today < channel.origin + smallest / 2 and not (
        channel.trend_height and _is_slower(channel, settings)
    ):
        # It went away again, as a season does.
        daily.top = max(daily.top, daily.recent_peak)
        channel.flags |= EventFlags.BACK.value if channel.trend_height > 0 else 0
        channel.trend_height = 0.0


@compiled
def _check_fall(channel: Record, lasting: Record, settings: Settings) -> None:
    """Report a fall that is deeper than the channel's scatter, and than any before."""
    depth = clear_change(settings) + settings.noise_margin * channel.deviation / 2
    for age in range(settings.confirm_readings):
        fall = channel.typical - normal.level_at(lasting, age)
        if age >= lasting.blocks or fall < max(channel.deepest_fall, 0.0) + max(depth, channel.margin):
            return
    channel.deepest_fall = channel.typical - normal.mean_level(lasting, settings)
    channel.flags |= EventFlags.FALL.value
