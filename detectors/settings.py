"""The numbers that tune the detectors. docs/methods/detection.md names the data behind the defaults."""

from typing import NamedTuple

HOUR_S = 3600.0
DAY_S = 86400.0


class Settings(NamedTuple):
    """The detectors' settings, as a tuple of plain numbers so that compiled loops can take it."""

    smallest_step: float = 1.15  # over the typical level; a smaller rise is never reported
    wander_step: float = 1.45  # over the highest level held before; not even a wandering channel needs more
    large_step: float = 1.6  # couplings that failed have shown 1.5 to 3
    vector_change: float = 0.5  # as a share of the vector; a turn by 29 degrees is that much
    noise_margin: float = 1.75  # deviations by which a rise must clear the highest level held before
    young_scatter: float = 0.1  # a young baseline that scatters as much as this is hardly judged
    confirm_readings: int = 5  # for how many readings a level must hold
    lasting_s: float = 1800.0  # the span of a second, longer hold, which most of its readings must reach
    learning_readings: int = 20  # before anything is judged
    shutdown_after_s: float = DAY_S  # of running, before a baseline can lead to shutdown advice
    young_for_s: float = 3 * DAY_S  # of running
    like_speed: float = 0.02  # speeds within this share of each other have one baseline
    like_load: float = 0.05  # the same for load, as a share of the highest load learnt
    shutdown_delay_s: float = 30.0  # at fast sampling, five readings are over before a surge is
    limit_delay_s: float = 180.0
    startup_delay_s: float = 600.0
    silent_after_s: float = HOUR_S
    stopped_below_hz: float = 0.0
    watch_above_hz: float = 1e-9  # slower than this is standstill or slow roll
