"""Whether stored settings are still the plant file's, though a unit's factor may round otherwise."""

import math
import re

_FRACTION = re.compile(r"(?<![\w'\".-])(-?\d+(?:\.\d+)?e[-+]\d+|-?\d+\.\d+)(?![\w'\".])")


def alike(stored: str, present: str) -> bool:
    """For the texts that `repr` gives."""
    old, new = _FRACTION.split(stored), _FRACTION.split(present)
    return old[::2] == new[::2] and all(
        math.isclose(float(a), float(b), rel_tol=1e-12) for a, b in zip(old[1::2], new[1::2], strict=True)
    )
