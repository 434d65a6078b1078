"""Forward filling, for tags whose value holds until their next reading."""

import numpy as np

from .batch import Floats


def forward_fill_from(values: Floats, before: float) -> Floats:
    """Put `before` in front of the values, and replace each NaN with the last value that is known."""
    known = np.concatenate(((before,), values))
    if not np.count_nonzero(missing := np.isnan(known)):
        return known
    return known[np.maximum.accumulate(np.where(missing, 0, np.arange(len(known))))]


def forward_fill(values: Floats, before: float) -> Floats:
    """Replace each NaN with the last value that is known, or with `before` if there is none yet."""
    return forward_fill_from(values, before)[1:]
