"""Fits how a channel's level follows speed and load."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Record, Records
from .duty import ERROR_PER_CELL
from .state import PRIOR_SPEED_EXPONENT

SPEED_EXPONENT_DEVIATION = 1.0
LOAD_EFFECT_DEVIATION = 0.5  # in log level, from no load to full load


def refit_slopes(channel: Record, cells: Records) -> None:
    """Fit the power law by ridge regression over the cells, which keeps it near the prior at first."""
    cells = cells[: channel["cell_count"]]
    cells = cells[cells["count"] > 0]
    if len(cells) < 2:
        return
    load_scale = np.abs(cells["load"]).max() or 1.0
    # Columns in units of their prior deviation, so that one penalty of 1 is the prior.
    per_unit = np.array([SPEED_EXPONENT_DEVIATION, LOAD_EFFECT_DEVIATION / load_scale])
    features = np.column_stack([cells["speed"], cells["load"]]) * per_unit
    level = cells["offset"] - PRIOR_SPEED_EXPONENT * cells["speed"]
    weight = 1 / (channel["deviation"] ** 2 / cells["count"] + ERROR_PER_CELL**2)
    features -= weight @ features / weight.sum()
    level -= weight @ level / weight.sum()
    # Weights go in as scaled rows, as checking its arguments takes scikit-learn longer than solving.
    root = np.sqrt(weight)
    slopes = per_unit * _ridge(features * root[:, np.newaxis], level * root)
    channel["speed_exponent"] = PRIOR_SPEED_EXPONENT + slopes[0]
    channel["load_slope"] = slopes[1]


def _ridge(features: NDArray[np.float64], level: NDArray[np.float64]) -> NDArray[np.float64]:
    speed, load = features.T
    if not load.any():  # then it is one division, and scikit-learn takes a second to import
        return np.array([speed @ level / (speed @ speed + 1.0), 0.0])
    from sklearn import config_context
    from sklearn.linear_model import ridge_regression

    with config_context(skip_parameter_validation=True, assume_finite=True):
        return np.asarray(ridge_regression(features, level, 1.0, solver="cholesky", check_input=False))
