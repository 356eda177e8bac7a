"""Points without a value, as results that disappoint a little."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.gp import GaussianProcess

# Running trials count as this many standard deviations worse than predicted, all of them together.
_PESSIMISM = 0.5
# Only the latest points count, which bounds the cost.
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
    if not pessimism:
        return extended
    # Each lie is measured in the uncertainty that the lies before it have left.
    n = len(gp.y)
    surprise = np.linalg.solve(extended.inverse_factor[n:, n:], np.ones(len(extended.y) - n))
    shift = pessimism * np.sqrt(gp.variance / len(surprise)) * surprise
    return replace(extended, y=np.concatenate([gp.y, extended.y[n:] + np.abs(shift)]))
