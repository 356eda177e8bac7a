"""The curvature between parameters, learned as a shear of the kernel's coordinates.

A step takes z to z exp(-E), where E is symmetric with a zero diagonal, since the lengthscales are
the diagonal. E has a normal prior around 0, so the metric remembers points that the GP has dropped.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array

# Points that show curvature along the axes, and between them. So the metric sets in ever later,
# and beyond 63 columns a bounded GP never holds enough. That bounds its cost and its record.
_POINTS_PER_COLUMN, _POINTS_PER_PAIR = 2, 0.25
# The longest step in the logarithm of a lengthscale, along any direction.
MAX_STEP = 1.0
# Points that a model needs before any curvature shows.
_FIRST_POINTS = 10
# The spreads of E's prior that are compared.
_SPREADS = 0.2 * np.geomspace(1, 1e-3, 32)[:, None]
# In nats. A first shear must earn this, since the axes are so often right.
_FIRST_EVIDENCE = 3.0


class Metric(NamedTuple):
    """All that a new process needs to go on from."""

    # Both are of the ordered columns alone.
    shear: Array
    lengthscales: Array

    def of_all_columns(self, dim: int) -> Array:
        """Lengthscales. Those of the choices are a guess."""
        usual = np.median(self.lengthscales)
        return np.append(self.lengthscales, np.full(dim - len(self.shear), usual))


def shows_curvature(n_points: int, n_columns: int) -> bool:
    return n_points >= _FIRST_POINTS + _POINTS_PER_COLUMN * n_columns


def can_be_learned(n_points: int, n_columns: int) -> bool:
    n_pairs = n_columns * (n_columns - 1) / 2
    return shows_curvature(n_points, n_columns) and 0 < _POINTS_PER_PAIR * n_pairs <= n_points


def likeliest_spread(gradient: Array, U: Array, first: bool) -> float:
    """Of E's prior, by the Laplace evidence. 0 if the data support no step."""
    if U.shape[1] <= len(U):
        curvatures, axes = np.linalg.eigh(U.T @ U)
        curvatures, squares = np.maximum(curvatures, 0), np.square(gradient @ axes)
    else:
        curvatures, mixtures = np.linalg.eigh(U @ U.T)
        curvatures = np.maximum(curvatures, 1e-12 * curvatures.max() + 1e-300)
        squares = np.square(U @ gradient @ mixtures) / curvatures
    variances = _SPREADS**2
    gains = squares * variances / (1 + curvatures * variances) - np.log1p(curvatures * variances)
    evidence = gains.sum(1) / 2
    if evidence.max() <= first * _FIRST_EVIDENCE:
        return 0.0
    return float(np.sqrt(variances[evidence.argmax(), 0]))


def sheared(shear: Array | None, lengthscales: Array, step: Array, n_columns: int) -> Array:
    """After a step in the pairs of the first ``n_columns`` columns."""
    E, lengthscales = np.zeros((n_columns, n_columns)), lengthscales[:n_columns]
    E[np.triu_indices(n_columns, 1)] = step
    logs, axes = np.linalg.eigh(E + E.T)
    logs /= max(1, np.abs(logs).max() / MAX_STEP)
    change = (axes * np.exp(-logs)) @ axes.T / lengthscales[:, None] * lengthscales
    return change if shear is None else shear @ change
