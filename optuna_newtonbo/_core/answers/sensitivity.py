"""How far the predicted value moves when one parameter crosses its range."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.warp import Warp

_LEVELS = 7
# A sweep starts from this many points of the better half, so that interactions count.
_STARTS = 4


def _sweeps(ranked: Array, columns: slice) -> Array:
    """Points by start and level. ``ranked`` has the points with this parameter, best first."""
    levels = np.unique(ranked[:, columns], axis=0)
    if levels.shape[1] == 1 and len(levels) > _LEVELS:
        levels = np.linspace(levels[0], levels[-1], _LEVELS)
    starts = ranked[np.arange(_STARTS) * len(ranked) // (2 * _STARTS)]
    points = np.repeat(starts[:, None], len(levels), axis=1)
    points[:, :, columns] = levels
    return points


def swings(
    gp: GaussianProcess, warp: Warp, X: Array, columns: Sequence[slice], active: Mask
) -> Array:
    """For each parameter, the highest less the lowest prediction over its tried range, unwarped.

    ``columns`` has each parameter's columns, and ``active`` says which points of X have it.
    """
    order = gp.predict(X)[0].argsort()
    X, active = X[order], active[order]
    # The warp's inverse is exponential, and would blow up a guess beyond the worst value seen.
    ceiling = gp.fitted_values.max()
    invert = np.vectorize(warp.invert)
    found = np.zeros(len(columns))
    for j in np.flatnonzero(active.any(0)).tolist():
        sweep = _sweeps(X if active[:, j].all() else X[active[:, j]], columns[j])
        values = invert(np.minimum(gp.mean_at(sweep.reshape(-1, X.shape[1])), ceiling))
        found[j] = np.ptp(values.reshape(sweep.shape[:2]), axis=1).mean()
    return found
