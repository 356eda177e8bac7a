"""Points without a value, as results that disappoint a little."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.gp import GaussianProcess

# Standard deviations that are added, in all, to the predictions.
_PESSIMISM = 0.5
_MAX_POINTS = 128


def with_unobserved(
    gp: GaussianProcess, X: Array, pessimism: float = _PESSIMISM
) -> GaussianProcess:
    """The constant liar: condition on points that have no value.

    A fixed bad value would contradict a confident model, and bend it far from those points.
    """
    if not len(X):
        return gp
    extended = gp.extend(X[-_MAX_POINTS:], gp.predict(X[-_MAX_POINTS:])[0])
    # Each lie is measured in the uncertainty that the lies before it have left.
    n = len(gp.y)
    surprise = np.linalg.solve(extended.inverse_factor[n:, n:], np.ones(len(extended.y) - n))
    shift = pessimism * np.sqrt(gp.variance / len(surprise)) * surprise
    return replace(extended, y=np.concatenate([gp.y, extended.y[n:] + np.abs(shift)]))
