"""How much a channel scatters while nothing is wrong."""

import math

from ..compiled import Record, compiled

NOISE_MEMORY = 500
CENTRE_MEMORY = 20
DEVIATION_PER_MEAN_ERROR = 1.25  # for normal noise
SMALLEST_CLIP = 0.02
MOST_PERSISTENCE = 3.0  # that of a lag-one correlation of 0.8; more is drift, not noise


@compiled
def learn_noise(channel: Record, residual: float, allowance: float) -> None:
    """Noise is the clipped scatter about a short average, which a slow rise does not widen.

    Noise with a lag-one correlation r makes sums wander `sqrt((1 + r) / (1 - r))` times as far as white
    noise does. That factor follows from how much smaller the jumps between readings are than the scatter.
    """
    error = min(max(residual - channel.noise_centre, -2 * allowance), 2 * allowance)
    channel.noise_count += 1
    channel.noise_centre += error / min(channel.noise_count, CENTRE_MEMORY)
    if channel.noise_count > CENTRE_MEMORY // 2:
        clip = max(2 * channel.noise, SMALLEST_CLIP)
        error = min(max(error, -clip), clip)
    memory = min(channel.noise_count, NOISE_MEMORY)
    channel.noise += (DEVIATION_PER_MEAN_ERROR * abs(error) - channel.noise) / memory
    channel.jitter += (DEVIATION_PER_MEAN_ERROR * abs(error - channel.noise_error) - channel.jitter) / memory
    channel.noise_error = error
    persistence2 = 4 * channel.noise**2 / max(channel.jitter**2, 1e-12) - 1
    channel.lasting_noise = channel.noise * math.sqrt(min(max(persistence2, 1.0), MOST_PERSISTENCE**2))
