"""SIR-BO (Zhang, Li and Su, 2019): BO on directions that sliced inverse regression learns.

Departures: the covariance is regularised, since there may be fewer points than dimensions; and
LogEI scores random candidates in the full space, where the original runs CMA-ES on UCB.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eigh

from benchmarks.baselines.base import REFIT_INTERVAL, CubeSampler, RefittedGP
from benchmarks.baselines.embedding import EMBEDDING_DIM, best_by_log_ei, candidates_near_best
from benchmarks.problems.base import Array

RIDGE = 0.1


def sliced_directions(features: Array, y: Array) -> Array:
    """The directions along which the means of slices of y differ most."""
    centred = features - features.mean(0)
    slices = np.array_split(y.argsort(), min(EMBEDDING_DIM + 1, len(y)))
    means = np.array([np.sqrt(len(rows)) * centred[rows].mean(0) for rows in slices])
    scatter = centred.T @ centred
    scatter += RIDGE * scatter.trace() / len(scatter) * np.eye(len(scatter))
    directions = eigh(means.T @ means, scatter)[1][:, -EMBEDDING_DIM:]
    return directions / (4 * (centred @ directions).std(0) + 1e-12)


class SIRBO(CubeSampler):
    def __init__(self, **common: Any) -> None:
        super().__init__(**common)
        self._gp = RefittedGP(max_steps=30)
        self._learned_at = -REFIT_INTERVAL

    def learn_projection(self, X: Array, y: Array) -> Callable[[Array], Array]:
        directions = sliced_directions(X, y)
        return lambda points: points @ directions

    def propose(self, X: Array, y: Array, pending: Array) -> Array:
        if len(y) - self._learned_at >= REFIT_INTERVAL:
            self._project, self._learned_at = self.learn_projection(X, y), len(y)
        candidates = np.clip(candidates_near_best(X, y, self.rng, reach=0.5), 0, 1)
        known, running, projected = map(self._project, (X, pending, candidates))
        return candidates[best_by_log_ei(self._gp, known, y, running, projected)]
