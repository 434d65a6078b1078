"""The zone limits of ISO 20816-3, taken from secondary sources and not from the standard's text."""

import math

from .levels.limits import Limits

# B/C and C/D in mm/s RMS, 10 to 1,000 Hz. Large is over 300 kW, and medium 15 to 300 kW.
_CASING_MM_PER_S = {
    "large-rigid": (4.5, 7.1),
    "large-flexible": (7.1, 11.0),
    "medium-rigid": (2.8, 4.5),
    "medium-flexible": (4.5, 7.1),
}
_SHAFT_UM_ROOT_RPM = (9_000, 13_200)


def casing_limits(machine_class: str) -> Limits:
    """Give the zone limits of a casing's RMS velocity, in m/s."""
    zone_c, zone_d = _CASING_MM_PER_S[machine_class]
    return Limits(zone_c * 1e-3, zone_d * 1e-3)


def shaft_limits() -> Limits:
    """Give the zone limits of peak-to-peak shaft displacement in m. They fall with the root of the speed."""
    zone_c, zone_d = (limit * 1e-6 / math.sqrt(60) for limit in _SHAFT_UM_ROOT_RPM)
    return Limits(zone_c, zone_d, speed_power=-0.5)
