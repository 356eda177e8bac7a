"""Predictive entropy search: the point that tells most about where the minimum is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.acquisition.entropy import information_gain
from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.gp import cholesky
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.observations import Observations

# Half of the candidates lie around the best points, at spreads in this range. Uniform points
# alone are all equally poor in many dimensions.
_MIN_SPREAD, _MAX_SPREAD = 0.02, 0.4
# A candidate is scored jointly with at most this many running trials, to bound the cost.
_MAX_PENDING = 4
# Candidates are ranked by their mean less so many standard deviations.
_OPTIMISM = 2.0
# Where all candidates are risky, this share of them is kept.
_SAFEST = 0.3
# Candidates drawn locally and again globally, and the accepted chance of breaking a constraint.
_DRAWN, _TOLERATED_RISK = 256, 0.13


class Budget(NamedTuple):
    n_optima: int
    n_candidates: int
    # Expectation propagation compares each optimum with this many of the best points.
    n_compared: int
    n_ep_iterations: int


THOROUGH = Budget(n_optima=12, n_candidates=128, n_compared=32, n_ep_iterations=20)
QUICK = Budget(n_optima=4, n_candidates=12, n_compared=8, n_ep_iterations=6)


def draw_candidates(
    risk: Acquisition, allowed: AllowedPoints, good: Array, rng: np.random.Generator
) -> Array:
    """Valid, untried points that are unlikely to fail or be infeasible, where such exist."""
    spreads = np.exp(rng.uniform(np.log(_MIN_SPREAD), np.log(_MAX_SPREAD), (_DRAWN, 1)))
    near = good[rng.integers(len(good), size=len(spreads))]
    near = near + spreads * rng.normal(size=near.shape)
    X = allowed.snap(np.vstack([near, allowed.cube.random(_DRAWN, rng)]))
    X = X[valid] if (valid := allowed.is_valid(X)).any() else X
    risks = risk.loss(X)
    X = X[risks <= max(-np.log1p(-_TOLERATED_RISK), np.quantile(risks, _SAFEST))]
    if not allowed.cube.continuous.any():
        X = np.unique(X, axis=0)
    return X[new] if (new := allowed.is_new(X)).any() else X[[rng.integers(len(X))]]


class Information(NamedTuple):
    """What points tell about the minimum of one objective."""

    model: Model
    table: Observations

    def _best_points(self, budget: Budget) -> Array:
        return self.table.X[self.model.rows[self.model.gp.y.argsort()[: budget.n_compared]]]

    def best_of(self, ranked: Array, budget: Budget, rng: np.random.Generator) -> Array:
        """The most informative top candidate. Their joint posterior samples supply the optima."""
        gp, candidates = self.model.gp, ranked[: budget.n_candidates]
        if len(candidates) == 1:
            return candidates[0]
        mean, covariance = gp.joint(candidates)
        covariance += 1e-8 * gp.variance * np.diag(gp.kernel.diagonal(gp.kernel.scale(candidates)))
        samples = mean + rng.normal(size=(budget.n_optima, len(mean))) @ cholesky(covariance).T
        optima, pending = candidates[samples.argmin(1)], self.table.running[-_MAX_PENDING:]
        compared = self._best_points(budget)
        gains = information_gain(gp, compared, optima, candidates, pending, budget.n_ep_iterations)
        return candidates[np.nanargmax(gains)]

    def maximise(
        self, risk: Acquisition, allowed: AllowedPoints, budget: Budget, rng: np.random.Generator
    ) -> Array:
        """The most informative point of the whole cube."""
        candidates = draw_candidates(risk, allowed, self._best_points(budget), rng)
        mean, sigma = self.model.gp.predict(candidates)
        return self.best_of(candidates[np.argsort(mean - _OPTIMISM * sigma)], budget, rng)
