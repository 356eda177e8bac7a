"""Learners that really train, in about a millisecond, on tables that scikit-learn installs.

Each takes its settings as shares u of their usual ranges, the first being its learning rate or the
like, and returns the squared error on rows that it did not train on.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from sklearn import datasets

from benchmarks.problems.base import Array

_ROWS = 100


class Learner(NamedTuple):
    loss: Callable[[Array], float]
    dim: int


@cache
def _table(name: str) -> tuple[Array, Array, Array, Array]:
    """Inputs and targets to train on, and to validate."""
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    Y = y[:, None] if name == "diabetes" else np.eye(y.max() + 1)[y]
    X, Y = (X - X.mean(0)) / (X.std(0) + 1e-9), (Y - Y.mean(0)) / Y.std()
    train, test = np.array_split(np.random.default_rng(0).permutation(len(X))[: 2 * _ROWS], 2)
    return X[train], Y[train], X[test], Y[test]


def _error(predicted: Array, Y: Array) -> float:
    """A run that diverges scores as twice the error of a constant."""
    return float(np.fmin(np.mean((predicted - Y) ** 2), 2))


def _network(table: str, activation: str, u: Array) -> float:
    X, Y, X_test, Y_test = _table(table)
    rate, decay, scale = 10 ** (3 * u[0] - 3), 10 ** (4 * u[1] - 4), 10 ** (2 * u[2] - 1.5)
    momentum, rng = 1 - 10 ** (-0.3 - u[3]), np.random.default_rng(0)
    act = np.tanh if activation == "tanh" else partial(np.maximum, 0)
    W = scale * rng.normal(size=(X.shape[1], 12)) / X.shape[1] ** 0.5
    V = scale * rng.normal(size=(12, Y.shape[1])) / 12**0.5
    dW = dV = 0.0
    for _ in range(15):
        H = act(X @ W)
        errors = (H @ V - Y) / Y.size
        slopes = 1 - H * H if activation == "tanh" else H > 0
        dW = momentum * dW + X.T @ (errors @ V.T * slopes) + decay * W
        dV = momentum * dV + H.T @ errors + decay * V
        W, V = W - rate * dW, V - rate * dV
    return _error(act(X_test @ W) @ V, Y_test)


def _kernel_ridge(table: str, u: Array) -> float:
    X, Y, X_test, Y_test = _table(table)
    strength, width = 10 ** (5 * u[0] - 2), 10 ** (3 * u[1] - 2) / X.shape[1]
    weights = np.where(np.arange(X.shape[1]) % 2, 10 ** (2 * u[2] - 1), 1)
    K, K_test = (
        np.exp(-width * cdist(A * weights, X * weights, "sqeuclidean")) for A in (X, X_test)
    )
    return _error(K_test @ np.linalg.solve(K + np.eye(len(X)) / strength, Y), Y_test)


def _lasso(table: str, u: Array) -> float:
    X, Y, X_test, Y_test = _table(table)
    rate, l1, l2 = 10 ** (3 * u[0] - 3.7), 10 ** (3 * u[1] - 3), 10 ** (3 * u[2] - 2)
    W = np.zeros((X.shape[1], Y.shape[1]))
    for _ in range(25):
        W = (W - rate * X.T @ (X @ W - Y) / len(X)) / (1 + rate * l2)
        W = np.sign(W) * np.maximum(np.abs(W) - rate * l1, 0)
    return _error(X_test @ W, Y_test)


def _boosting(table: str, u: Array) -> float:
    """Of stumps, each fitted to a sample of the rows."""
    X, Y, X_test, Y_test = _table(table)
    rate, l2 = 10 ** (2.3 * u[0] - 2.3), 10 ** (3 * u[1] - 1)
    share, least = 1 / (1 + np.exp(1.5 - 4 * u[2])), 10 ** (1.5 * u[3])
    left, left_test = (np.hstack([cut > A for cut in (-0.7, 0, 0.7)]) * 1.0 for A in (X, X_test))
    rest, predicted = Y[:, 0].copy(), np.zeros(len(X_test))
    for drawn in np.random.default_rng(0).random((20, len(X))) < share:
        sums, counts = (rest * drawn) @ left, drawn @ left
        sums, counts = (
            np.array([sums, rest @ drawn - sums]),
            np.array([counts, drawn.sum() - counts]),
        )
        j = ((sums**2 / (counts + l2)).sum(0) * (counts.min(0) >= least)).argmax()
        low, high = rate * sums[:, j] / (counts[:, j] + l2)
        rest -= np.where(left[:, j], low, high)
        predicted += np.where(left_test[:, j], low, high)
    return _error(predicted, Y_test[:, 0])


TUNING = [
    Learner(partial(_network, "wine", "tanh"), 4),
    Learner(partial(_kernel_ridge, "diabetes"), 3),
    Learner(partial(_lasso, "breast_cancer"), 3),
    Learner(partial(_boosting, "wine"), 4),
    Learner(partial(_network, "breast_cancer", "relu"), 4),
    Learner(partial(_network, "iris", "tanh"), 4),
    Learner(partial(_kernel_ridge, "digits"), 3),
    Learner(partial(_lasso, "wine"), 3),
    Learner(partial(_boosting, "breast_cancer"), 4),
]
REPORTED = [
    Learner(partial(_network, "wine", "relu"), 4),
    Learner(partial(_network, "breast_cancer", "tanh"), 4),
    Learner(partial(_kernel_ridge, "iris"), 3),
    Learner(partial(_lasso, "iris"), 3),
    Learner(partial(_boosting, "digits"), 4),
]
