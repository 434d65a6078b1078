"""Fits how a channel's level follows speed and load."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Record, Records
from .baseline import DOUBT_PER_CELL
from .state import PRIOR_SPEED_EXPONENT

SPEED_EXPONENT_DOUBT = 1.0
LOAD_EFFECT_DOUBT = 0.5  # in log level, from no load to full load


def refit_slopes(channel: Record, cells: Records) -> None:
    """Ridge regression over the cells, drawn toward the prior while they span little."""
    cells = cells[: channel["cell_count"]]
    cells = cells[cells["assumed"] == 0]
    if len(cells) < 2:
        return
    load_scale = np.abs(cells["load"]).max() or 1.0
    # Columns in units of their prior deviation, so that one penalty of 1 is the prior.
    per_unit = np.array([SPEED_EXPONENT_DOUBT, LOAD_EFFECT_DOUBT / load_scale])
    features = np.column_stack([cells["speed"], cells["load"]]) * per_unit
    level = np.minimum(cells["mean"], cells["ceiling"]) - PRIOR_SPEED_EXPONENT * cells["speed"]
    weight = 1 / (channel["noise"] ** 2 / cells["count"] + DOUBT_PER_CELL**2)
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
