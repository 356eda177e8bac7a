"""What a trial will cost: a linear model of the logarithm, which extrapolates better than a GP."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask

# The ridge penalty: the variance of a log cost's error, over the prior variance of a slope.
_RIDGE = 0.05
# The penalty on cost has halved once the study has spent the cost of this many mean trials.
_HALVING = 25
# Machines and data change, so only the latest trials count.
_LATEST = 128


class Costs(NamedTuple):
    """The cost of each row of the table of observations."""

    # NaN where unknown.
    paid: Array
    # False for a trial that was cut short, whose cost is only a lower bound.
    whole: Mask
    # True for a trial that this sampler did not choose, whose cost may be on another scale.
    foreign: Mask


def _slopes(X: Array, logs: Array, used: Mask, foreign: Mask) -> tuple[Array, Array]:
    """The slopes and the fitted log costs. Foreign trials get an intercept of their own."""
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
    """A vector whose product with a point is subtracted from that point's log acquisition.

    It fades as the study spends, or the search would never pay for an expensive optimum.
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
