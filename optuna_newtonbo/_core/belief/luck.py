"""Values that are far too good. A second trial beside one tells luck from a narrow optimum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.space.observations import EARLY_TRIALS, Observations

# Up to so many best values may be luck, once so many later trials have not come near them.
_MAX_SUSPECTS, _LATER_TRIALS = 3, 10
# Far too good is ahead by this share of the way to a typical value.
_LEAD = 0.5
# A trial that differs by no more than this in any column is a second look at the same point.
BESIDE = 2e-3


def _best_and_bars(table: Observations) -> tuple[Indices, Array]:
    """The best few rows, and for each the value that would bear it out."""
    rows = np.flatnonzero(table.may_be_centre & np.isfinite(table.losses))
    if table.Y.shape[1] > 1 or len(rows) <= _LATER_TRIALS:
        return rows[:0], np.empty(0)
    y = table.losses[rows]
    best, typical = y.argsort()[: _MAX_SUSPECTS + 1], np.median(y[:EARLY_TRIALS])
    return rows[best], np.where(y[best] < typical, (1 - _LEAD) * y[best] + _LEAD * typical, np.inf)


def suspects(table: Observations) -> Indices:
    rows, bars = _best_and_bars(table)
    gaps = np.flatnonzero(table.losses[rows[1:]] > bars[:-1])
    leaders = rows[: gaps[-1] + 1] if len(gaps) else rows[:0]
    return leaders if (leaders < len(table.X) - _LATER_TRIALS).all() else rows[:0]


def beside(X: Array, x: Array) -> Indices:
    near = np.flatnonzero(np.abs(X[:, 0] - x[0]) <= BESIDE)
    return near[np.abs(X[near] - x).max(1) <= BESIDE]


def without_luck(table: Observations) -> Observations:
    """A value that no trial beside it bears out is replaced by the best of theirs."""
    Y = table.Y
    for row, bar in zip(*_best_and_bars(table), strict=True):
        others = beside(table.X, table.X[row])
        values = table.Y[others[table.measured[others] & (others != row)], 0]
        if len(values) and values.min() > bar:
            Y = Y.copy()
            Y[row] = values.min()
    return table if Y is table.Y else replace(table, Y=Y)
