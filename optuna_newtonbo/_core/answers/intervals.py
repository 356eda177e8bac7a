"""Confidence intervals of a least-squares fit, from the Jacobian of the residuals' model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.residuals.norm_model import NormModel
from optuna_newtonbo._core.residuals.surrogate import Squares, SquaresSurrogate

# The data cannot tell two parameters apart if their errors are correlated by more than this.
_CONFOUNDED = 0.99
# The model's own errors tilt an undetermined direction towards every parameter. So each of the two
# must have at least this share of the other's part in it.
_LEAST_PART = 0.01
# Keeps the inverse finite along a direction that changes no residual.
_RIDGE = 1e-15
# A point counts if it is this share of its distance away from all nearer ones, and at least so far.
_APART, _LEAST_GAP, _MOST_ROWS = 0.2, 1e-4, 256


class Intervals(NamedTuple):
    # In the cube, which they may leave.
    low: Array
    high: Array
    # Pairs of positions among the columns that were asked for.
    confounded: Indices


def _spread_out(X: Array, rows: Indices, x: Array) -> Indices:
    """The nearest of these rows to x, and others at all distances and in all directions.

    A converged study's nearest points lie too close together to show a slope.
    """
    distances = np.linalg.norm(X[rows] - x, axis=1)
    gaps = np.full(len(rows), np.inf)
    kept: list[int] = []
    for i in distances.argsort().tolist():
        if gaps[i] > max(_APART * distances[i], _LEAST_GAP) and len(kept) < _MOST_ROWS:
            kept.append(i)
            gaps = np.minimum(gaps, np.linalg.norm(X[rows] - X[rows[i]], axis=1))
    return np.sort(rows[kept])


def model_around(belief: Belief, x: Array) -> Squares | None:
    if belief.of_residuals is None:
        return None
    X = belief.table.X
    rows = _spread_out(X, belief.with_residuals, x)
    nearest = int(rows[np.square(X[rows] - x).sum(1).argmin()])
    return SquaresSurrogate().update(belief.table, rows, nearest) if len(rows) > 2 else None


def intervals(model: NormModel, x: Array, columns: Indices, n_residuals: int) -> Intervals:
    """At 95%. They hold those around x and those around the end of its Gauss-Newton step, so a
    fit that has not converged gets wider ones.
    """
    local, freedom = model.at(x), n_residuals - len(columns)
    J, residuals = local.jacobian[:, columns], local.residuals
    norms = np.linalg.norm(J, axis=0) + 1e-150
    curvatures, axes = np.linalg.eigh((J / norms).T @ (J / norms))
    inverse = (axes / np.maximum(curvatures, _RIDGE)) @ axes.T
    spreads = np.sqrt(inverse.diagonal())
    step = -inverse @ (residuals @ J / norms) / norms
    half = stdtrit(freedom, 0.975) * local.norm / freedom**0.5 * spreads / norms
    correlated = np.abs(inverse) > _CONFOUNDED * np.outer(spreads, spreads)
    takes_part = spreads[:, None] > _LEAST_PART * spreads
    pairs = np.argwhere(np.triu(correlated & takes_part & takes_part.T, 1))
    low, high = x[columns] + np.minimum(step, 0) - half, x[columns] + np.maximum(step, 0) + half
    return Intervals(low, high, pairs)
