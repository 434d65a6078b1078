"""Online detectors for vibration. Pure: no I/O, no clock, SI units."""

__all__: list[str] = []
