"""What the additive methods share: a GP that is a sum over groups of coordinates."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from benchmarks.problems.base import Array

Groups = list[list[int]]
# The lengthscales and noises that a fit chooses from.
SETTINGS = list(itertools.product((0.1, 0.2, 0.4, 0.8), (1e-3, 1e-1)))


class AdditiveGP:
    """Every group has an RBF kernel, with one lengthscale and an equal share of the variance."""

    def __init__(self, X: Array, y: Array, groups: Groups, setting: tuple[float, float]) -> None:
        self.groups, self.setting, self._X = groups, setting, X
        y = (y - y.mean()) / (y.std() or 1)
        K = sum(self._kernel(X[:, group], group) for group in groups)
        self._factor = np.linalg.cholesky(K + setting[1] * np.eye(len(y)))
        self._alpha = cho_solve((self._factor, True), y)
        self.loss = y @ self._alpha / 2 + np.log(self._factor.diagonal()).sum()

    def _kernel(self, points: Array, group: list[int]) -> Array:
        distances = cdist(points, self._X[:, group], "sqeuclidean")
        return np.exp(-distances / (2 * self.setting[0] ** 2)) / len(self.groups)

    def lower_bound(self, group: list[int], points: Array, beta: float) -> Array:
        """Of one group's component, at points in that group's coordinates."""
        cross = self._kernel(points, group)
        explained = np.square(solve_triangular(self._factor, cross.T, lower=True)).sum(0)
        return cross @ self._alpha - np.sqrt(beta * np.maximum(1 / len(self.groups) - explained, 0))


def likeliest(X: Array, y: Array, groupings: list[Groups]) -> AdditiveGP:
    models = (AdditiveGP(X, y, groups, setting) for groups in groupings for setting in SETTINGS)
    return min(models, key=lambda model: model.loss)
