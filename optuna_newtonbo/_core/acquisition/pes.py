"""Predictive entropy search: the point that tells most about where the minimum is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.acquisition.entropy import information_gain
from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.acquisition.outcomes import TOLERATED_RISK, OutcomeModels
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.constants import BATCH
from optuna_newtonbo._core.model.gp import GaussianProcess, cholesky
from optuna_newtonbo._core.model.kernels import squared_distances
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History

# Half of the candidates lie around the best points, at spreads in this range. Uniform points
# alone are all equally poor in many dimensions.
_MIN_SPREAD, _MAX_SPREAD = 0.02, 0.4
_MAX_PENDING = 4
_OPTIMISM = 2.0
# A sieve keeps this share of the candidates: the farthest, or at least the safest.
_KEPT = 0.3


class Budget(NamedTuple):
    n_optima: int
    n_candidates: int
    # Expectation propagation compares each optimum with this many of the best points.
    n_compared: int
    n_ep_iterations: int


THOROUGH = Budget(n_optima=12, n_candidates=128, n_compared=32, n_ep_iterations=20)
QUICK = Budget(n_optima=4, n_candidates=48, n_compared=8, n_ep_iterations=6)


def _draw_candidates(allowed: AllowedPoints, good: Array, rng: np.random.Generator) -> Array:
    spreads = np.exp(rng.uniform(np.log(_MIN_SPREAD), np.log(_MAX_SPREAD), (BATCH, 1)))
    near = good[rng.integers(len(good), size=len(spreads))]
    near = near + spreads * rng.normal(size=near.shape)
    return allowed.snap(np.vstack([near, allowed.cube.random(BATCH, rng)]))


def _likely_to_work(outcomes: OutcomeModels, X: Array) -> Array:
    """Those that should be feasible and not fail, or else the likeliest few."""
    risk = Acquisition([], outcomes.constraints).loss(X)
    return X[risk <= max(-np.log1p(-TOLERATED_RISK), np.quantile(risk, _KEPT))]


def _away_from(gp: GaussianProcess, X: Array, searched: Array) -> Array:
    """The part of X that is farthest from the points whose basins are searched."""
    distances = squared_distances(gp.kernel.scale(X), gp.kernel.scale(searched)).min(1)
    return X[distances >= np.quantile(distances, 1 - _KEPT)]


def maximise_pes(
    outcomes: OutcomeModels,
    allowed: AllowedPoints,
    history: History,
    budget: Budget,
    rng: np.random.Generator,
    searched: Array | None = None,
) -> Array:
    """Optima are the minima of joint posterior samples on the candidates."""
    gp, _, rows = outcomes.objectives[0]
    best, running = history.X[rows[gp.y.argsort()[: budget.n_compared]]], history.running
    candidates = _draw_candidates(allowed, best, rng)
    if searched is not None:
        # Far from the trials sigma is largest in the corners, which seldom lie in a good basin.
        inward = (candidates + allowed.cube.random(len(candidates), rng)) / 2
        candidates = allowed.snap(np.where(allowed.cube.ordered, inward, candidates))
    valid = allowed.is_valid(candidates)
    candidates = candidates[valid] if valid.any() else candidates
    candidates = _likely_to_work(outcomes, candidates)
    if searched is not None:
        candidates = _away_from(gp, candidates, searched)
    if not allowed.cube.continuous.any():
        candidates = np.unique(candidates, axis=0)
    new = allowed.is_new(candidates)
    if not new.any():
        return candidates[rng.integers(len(candidates))]
    candidates = candidates[new]
    mean, sigma = gp.predict(candidates)
    candidates = candidates[np.argsort(mean - _OPTIMISM * sigma)[: budget.n_candidates]]

    mean, covariance = gp.joint(candidates)
    covariance += 1e-8 * gp.variance * np.diag(gp.kernel.diagonal(gp.kernel.scale(candidates)))
    samples = mean + rng.normal(size=(budget.n_optima, len(mean))) @ cholesky(covariance).T
    optima = candidates[samples.argmin(1)]
    # Among the rest of the space, an optimum need not beat the minima that are known.
    compared = best if searched is None else candidates[-budget.n_compared :]
    gains = information_gain(
        gp, compared, optima, candidates, running[-_MAX_PENDING:], budget.n_ep_iterations
    )
    return candidates[np.nanargmax(gains)]
