"""Read running flags that are written as words, such as `on` and `stopped`."""

import numpy as np

from ..readings.batch import Floats
from . import arrays
from .arrays import Cells

_ON = "true wahr vrai verdadero verdadeiro vero waar yes ja oui on ein run running started active marche"
_OFF = "false falsch faux falso onwaar no nein non off aus stop stopped standby tripped inactive arr\u00eat"
_STATES = dict.fromkeys(_ON.split(), 1.0) | dict.fromkeys(_OFF.split(), 0.0) | {"not running": 0.0}


def is_switch_word(cell: str) -> bool:
    return cell.strip().casefold() in _STATES


def switch_values(cells: Cells) -> Floats:
    """Return 1 for a word that means running, 0 for one that means stopped, and NaN otherwise."""
    texts, which = arrays.distinct(cells)
    return np.array([_STATES.get(text.strip().casefold(), np.nan) for text in texts])[which]
