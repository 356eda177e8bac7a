"""A GP that follows one quantity of a growing history at bounded cost."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.fit import Fit, Hyperparameters, Prior, fit
from optuna_newtonbo._core.gp import GaussianProcess
from optuna_newtonbo._core.kernels import squared_distances
from optuna_newtonbo._core.likelihood import likeliest_variance
from optuna_newtonbo._core.warp import Warp

# Refit when the points have grown by this share, so ever less often.
_REFIT_GROWTH = 0.07
_COLD_STEPS, _WARM_STEPS = 6, 2
_FIRST_POINTS = 100
# Of a bounded GP's points, this share covers the space away from the centres.
_COVER_SHARE = 0.15
# The trend is tried from this many points a column on, again at each such growth,
# and is used if it gains this many nats a point.
_TREND_MIN_POINTS, _TREND_TRIAL_GROWTH, _TREND_MIN_GAIN = 1.5, 1.25, 0.25


class Model(NamedTuple):
    gp: GaussianProcess
    warp: Warp
    # The row of the history behind each of the GP's points.
    rows: Indices


def choose_rows(X: Array, rows: Indices, centres: Array, lengthscales: Array, size: int) -> Indices:
    """The rows nearest to each centre, and a farthest-point cover of the rest."""
    if len(rows) <= size:
        return rows
    distances = cdist(centres, X, "sqeuclidean", w=lengthscales**-2)[:, rows]
    # The first centre is the best, and gets twice the points of each other.
    ranks = distances.argsort(1).argsort(1) * np.r_[1, np.full(len(centres) - 1, 2)][:, None]
    order = ranks.min(0).argsort(kind="stable")
    n_near = size - int(_COVER_SHARE * size)
    pool = order[n_near :: max(1, (len(order) - n_near) // size)]
    Z = (X[rows[pool]] - centres[0]) / lengthscales
    between, gaps = squared_distances(Z, Z), distances[:, pool].min(0)
    cover = []
    for _ in range(size - n_near):
        cover.append(farthest := gaps.argmax())
        gaps = np.minimum(gaps, between[farthest])
        gaps[farthest] = -1
    return np.sort(rows[np.concatenate([order[:n_near], pool[cover]])])


class Surrogate:
    """Holds only what can be rebuilt from the history."""

    def __init__(self, prior: Prior) -> None:
        self._full_prior = prior
        self._prior = replace(prior, trend=None)
        self._fit: Fit | None = None
        self._known = self._rows = np.empty(0, np.intp)
        self._refit_at = self._trend_trial_at = 0.0

    def update(self, X: Array, y: Array, centres: Array) -> Model:
        """X has only gained rows since the last call. Rows whose y is NaN are left out."""
        known = np.flatnonzero(~np.isnan(y))
        only_grew = np.array_equal(known[: len(self._known)], self._known)
        if self._fit is None or not only_grew or len(known) >= self._refit_at:
            self._fit = self._refit(X, y, known, centres)
            self._refit_at = len(known) + max(1, int(_REFIT_GROWTH * len(self._rows)))
        else:
            gp, new = self._fit.gp, known[len(self._known) :]
            if len(new):
                gp = gp.extend(X[new], y[new])
                self._rows = np.concatenate([self._rows, new])
            # Old values change too, when they are estimates for pruned trials.
            warped = self._fit.warp(y[self._rows])
            variance = likeliest_variance(gp.whitener @ warped) if self._prior.adaptive else 1
            self._fit = self._fit._replace(gp=replace(gp, y=warped, variance=float(variance)))
        self._known = known
        return Model(self._fit.gp, self._fit.warp, self._rows)

    def _refit(self, X: Array, y: Array, known: Indices, centres: Array) -> Fit:
        dim = X.shape[1]
        if self._fit is None:
            lengthscales = np.ones(dim)
            start, n_steps = Hyperparameters.initial(self._prior, dim), _COLD_STEPS
        else:
            lengthscales = self._fit.gp.kernel.lengthscales
            start, n_steps = self._fit.hyperparameters, _WARM_STEPS
        size = min(_FIRST_POINTS + self._prior.points_per_column * dim, self._prior.max_points)
        self._rows = choose_rows(X, known, centres, lengthscales, size)
        X, y = X[self._rows], y[self._rows]
        current = fit(self._prior, X, y, start, n_steps)
        if len(y) < 10 + _TREND_MIN_POINTS * dim or len(known) < self._trend_trial_at:
            return current
        self._trend_trial_at = _TREND_TRIAL_GROWTH * len(known)
        return self._try_other_trend(current, X, y)

    def _try_other_trend(self, current: Fit, X: Array, y: Array) -> Fit:
        """Fit with the trend if it is off, or without if it is on, and keep the better."""
        trend, logs = self._full_prior.trend, current.hyperparameters.logs
        if trend is None:
            return current
        required = _TREND_MIN_GAIN * len(y)
        if self._prior.trend:
            prior, logs, required = replace(self._prior, trend=None), np.delete(logs, -3), -required
        else:
            prior, logs = self._full_prior, np.insert(logs, -2, trend.mean)
        other = fit(prior, X, y, replace(current.hyperparameters, logs=logs), _COLD_STEPS // 2)
        if current.loss - other.loss <= required:
            return current
        self._prior = prior
        return other
