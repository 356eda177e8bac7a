"""How far the predicted value moves when one parameter crosses its range."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optuna_newtonbo._core.answers.predictor import Predictor
from optuna_newtonbo._core.arrays import Array, Mask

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


def swings(predictor: Predictor, columns: Sequence[slice], active: Mask) -> Array:
    """For each parameter, the highest less the lowest prediction over its tried range.

    ``columns`` has each parameter's columns, and ``active`` says which rows of the table have it.
    """
    rows = predictor.emulator.rows
    rows = rows[predictor.mean(predictor.table.X[rows]).argsort()]
    X, active = predictor.table.X[rows], active[rows]
    found = np.zeros(len(columns))
    for j in np.flatnonzero(active.any(0)).tolist():
        sweep = _sweeps(X if active[:, j].all() else X[active[:, j]], columns[j])
        values = predictor.mean(sweep.reshape(-1, X.shape[1]))
        found[j] = np.ptp(values.reshape(sweep.shape[:2]), axis=1).mean()
    return found
