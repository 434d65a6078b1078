"""The few numbers that tune the detectors, each with a physical meaning."""

from typing import NamedTuple


class Settings(NamedTuple):
    """A tuple of plain numbers, so that compiled loops can take it."""

    smallest_step: float = 1.15  # a lasting rise by less than this factor is not worth a warning
    large_step: float = 1.7  # El Dorado's was 2
    vector_change: float = 0.5  # as a share of the vector; a turn by 29 degrees is that much
    confirm_readings: int = 5  # how long even a large step must hold
    noise_margin: float = 2.0  # on a noisy channel, a step must clear this many deviations
    learning_readings: int = 20  # before a baseline is trusted
    like_speed: float = 0.02  # speeds within this share of each other have one baseline
    like_load: float = 0.05  # the same for load, as a share of the highest load learnt
    shutdown_delay_s: float = 30.0  # at fast sampling, five readings are over before a surge is
    limit_delay_s: float = 180.0
    startup_delay_s: float = 600.0
    silent_after_s: float = 3600.0
    stopped_below_hz: float = 0.0
    watch_above_hz: float = 1e-9  # slower than this is standstill or slow roll
