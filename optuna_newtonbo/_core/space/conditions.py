"""Conditional parameters: which discrete parameter switches each of them on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.cube import Cube

# A switch must account for this share of the trials that lack the parameter.
_MIN_EXPLAINED = 0.8
_EARLIEST, _LATEST = 50, 250


class Condition(NamedTuple):
    """``columns`` are in use only while the ``switch`` columns are within these bounds."""

    columns: Mask
    switch: slice
    low: Array
    high: Array

    def holds(self, X: Array) -> Mask:
        switch = X[:, self.switch]
        return np.maximum(self.low - switch, switch - self.high).max(1) <= 1e-9


def infer_conditions(cube: Cube, X: Array, absent: Mask) -> list[Condition]:
    """``absent`` has a column for each parameter.

    Bounds that are too narrow mend themselves: the parameter then turns up outside them.
    """
    if len(X) > _EARLIEST + _LATEST:
        rows = np.r_[:_EARLIEST, -_LATEST:0]
        X, absent = X[rows], absent[rows]
    if not absent.any():
        return []
    switches = [slice(j, j + 1) for j in np.flatnonzero(cube.step).tolist()] + cube.blocks
    patterns, pattern_of = np.unique(absent, axis=1, return_inverse=True)
    conditions = []
    for index, lacking in enumerate(patterns.T):
        if lacking.all() or not lacking.any():
            continue
        columns = cube.per_column(pattern_of.ravel() == index)
        low, high = X[~lacking].min(0), X[~lacking].max(0)
        options = [Condition(columns, s, low[s], high[s]) for s in switches if not columns[s].any()]
        explained = [1 - option.holds(X[lacking]).mean() for option in options]
        if max(explained, default=0) >= _MIN_EXPLAINED:
            conditions.append(options[np.argmax(explained)])
    return conditions


def unused_columns(conditions: list[Condition], X: Array) -> Mask:
    unused = np.zeros(X.shape, bool)
    for condition in conditions:
        unused[~condition.holds(X)] |= condition.columns
    return unused
