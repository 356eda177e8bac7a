"""What a trial will cost: a linear model of the logarithm, which extrapolates better than a GP."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask

# The variance of a log cost's error over that of a slope's prior.
_RIDGE = 0.05
# Cost counts in full at first, and half once this many mean trials are paid for.
_HALVING = 25
# Machines and data change, so only the latest trials count.
_LATEST = 128


class Costs(NamedTuple):
    """Of each row of the table."""

    # NaN where unknown.
    paid: Array
    # A trial that was cut short gives only a lower bound.
    whole: Mask
    # Trials from elsewhere may be on another scale.
    foreign: Mask


def _slopes(X: Array, logs: Array, used: Mask, foreign: Mask) -> tuple[Array, Array]:
    """Also returns the fitted values. Each of the two groups has a level of its own."""
    groups = np.column_stack([~foreign, foreign]).astype(float)
    means = groups @ (groups.T * used / np.maximum(used @ groups, 1)[:, None])
    centred, level = X - means @ X, means @ logs
    A, b = centred[used], (logs - level)[used]
    if len(A) < A.shape[1]:
        slopes = np.linalg.solve(A @ A.T + _RIDGE * np.eye(len(A)), b) @ A
    else:
        slopes = np.linalg.solve(A.T @ A + _RIDGE * np.eye(A.shape[1]), b @ A)
    return slopes, level + centred @ slopes


def penalty(X: Array, costs: Costs) -> Array | None:
    """Its product with a point is what that point's cost takes off a log acquisition.

    Gain over cost would never pay for a dear optimum, so the penalty fades with what is spent.
    """
    known = np.isfinite(costs.paid)
    if np.count_nonzero(known & costs.whole) < 2:
        return None
    paid = costs.paid / costs.paid[known].max()
    n_spent = paid[known].sum() / paid[known & costs.whole].mean()
    rows = np.flatnonzero(known)[-_LATEST:]
    X, logs, whole = X[rows], np.log(costs.paid[rows]), costs.whole[rows]
    slopes, fitted = _slopes(X, logs, whole, costs.foreign[rows])
    if (dearer := ~whole & (logs > fitted)).any():
        slopes, _ = _slopes(X, logs, whole | dearer, costs.foreign[rows])
    return slopes / (1 + n_spent / _HALVING)
