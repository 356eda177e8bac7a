"""Probes: the best point with one parameter moved far.

Where parameters act separately, each may sit in a poor basin of its own. No smooth model of all of
them suspects that, and a restart would have to get them all right at once.
"""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History

# Before this many results, steps gain more.
_FIRST_RESULTS, _RESULTS_PER_COLUMN = 60, 4
# The share of the trials while one of the latest probes has gained.
_SHARE_WHILE_GAINING, _MEMORY = 0.75, 12
# Else it begins at this, halves with so many probes, and is larger by this while the leader stalls.
_FIRST_SHARE, _HALVING, _STALLED = 0.15, 10, 3
# A gain counts from this share of the usual probe's harm, so that noise earns nothing.
_MIN_GAIN = 0.1
_GOLDEN = 0.6180339887


def share(history: History, earlier: list[int], stalled: bool) -> float:
    """The chance that this trial is a probe. ``earlier`` holds the numbers of those so far."""
    y = history.costs
    if (
        np.count_nonzero(history.reachable)
        < _FIRST_RESULTS + _RESULTS_PER_COLUMN * history.X.shape[1]
    ):
        return 0.0
    rows = np.flatnonzero(np.isin(history.numbers, earlier[-_MEMORY:]))
    best_before = np.minimum.accumulate(y)[rows - 1]
    changes = y[rows] - best_before
    if len(rows) and changes.min() < -_MIN_GAIN * np.median(np.abs(changes)):
        return _SHARE_WHILE_GAINING
    return _FIRST_SHARE * _STALLED**stalled / (1 + len(earlier) / _HALVING)


def probe(best: Array, n_earlier: int, allowed: AllowedPoints) -> Array | None:
    """The columns take turns. Each round moves them by another share of their range."""
    columns = np.flatnonzero(allowed.movable(best) & allowed.cube.ordered)
    if not len(columns):
        return None
    round_, turn = divmod(n_earlier, len(columns))
    point = best.copy()
    point[columns[turn]] = (best[columns[turn]] + 0.5 + round_ * _GOLDEN) % 1
    return allowed.first_open(allowed.snap(point[None]))
