"""Parameters that are the standard deviation of a data set's noise.

Such a parameter only scales residuals, which an emulator learns poorly. So it is divided out, and
gets its draws from the noise that is learned.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, milp

from optuna_newtonbo._core.arrays import Array, Indices

# The value must be a normal likelihood to within this many nats, where the fit is as good as the
# best. The counts of data that it implies must be whole to within this too.
_EXACT = 0.02


class FittedLevel(NamedTuple):
    # Its column of the cube, the series that it divides, and its value in the best run.
    column: int
    series: Indices
    best: float


def owners(logs: Array, values: Array, squares: Array, counts: Indices) -> Indices | None:
    """For each series, which parameter is its level, or -1. None if the value has no such part.

    ``logs`` has each run's logarithms of the parameters. The value is then a multiple of half the
    sum of squares plus each level's logarithm times its count of data.
    """
    total = squares.sum(1)
    # A script may cap the values of the worst runs.
    better = values.argsort()[: len(values) * 3 // 4]
    if not logs.size or len(better) < logs.shape[1] + 4 or not total.all():
        return None
    weights = np.minimum(total[better[0]] / total[better], 1)[:, None]
    terms = np.column_stack([total / 2, np.ones(len(total)), logs])[better] * weights
    targets = (values - values.min())[better] * weights[:, 0]
    found = np.linalg.lstsq(terms, targets, rcond=None)[0]
    if not np.abs(terms @ found - targets).max() < _EXACT * found[0]:
        return None
    shares = found[2:] / found[0]
    levels = np.flatnonzero(np.abs(shares) > _EXACT)
    if not len(levels) or np.abs(shares - shares.round()).max() > _EXACT:
        return None
    # Among series of equal length, a level's own is the one whose squares fall as it grows.
    design = np.column_stack([np.ones(len(logs)), logs[:, levels]])
    slopes = np.linalg.lstsq(design, np.log(squares + 1e-300), rcond=None)[0][1:]
    (k, m), wanted = slopes.shape, shares[levels].round()
    constraints = [
        LinearConstraint(np.kron(np.eye(k), counts), wanted, wanted),
        LinearConstraint(np.tile(np.eye(m), k), 0, 1),
    ]
    chosen = milp(slopes.ravel(), integrality=1, constraints=constraints).x
    if chosen is None:
        return None
    is_own = chosen.reshape(k, m) > 0.5
    return np.where(is_own.any(0), levels[is_own.argmax(0)], -1)
