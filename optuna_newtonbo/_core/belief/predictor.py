"""A model for people to rely on: its deviations are scaled to its errors on unseen trials."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.space.observations import Observations

# A converged study has near neighbours for every trial, so leaving out one would flatter the model.
# Clusters of about so many trials are left out together, in so many folds.
_CLUSTER_SIZE, _FOLDS = 3, 4
_LEAST_TESTS = 8
# This share of those errors is made to lie within two deviations.
_COVERED = 0.95
# Other points lie further off than those trials, so the mean's deviation grows at least this much.
# Untested, it grows by the second factor.
_LEAST_DOUBT, _UNTESTED_DOUBT = 1.5, 3.0
# The model is trusted from this rank correlation on, if that is so many standard errors.
_TRUSTED, _SIGNIFICANT = 0.4, 2.5


class Tests(NamedTuple):
    rows: Indices
    # As predicted without each one's cluster, and the errors in that model's deviations.
    values: Array
    errors: Array


class Moments(NamedTuple):
    """In the objective's units."""

    value: Array
    # Of one evaluation, and of the mean of many.
    std: Array
    mean_std: Array


def _unwarped(model: Model, warped: Array) -> Array:
    """The warp's inverse is exponential, so beyond the worst value seen it goes on straight."""
    within = np.minimum(warped, model.gp.y.max())
    slopes = 2 * model.warp.half_unit * np.exp(model.warp.log_stretch(within))
    return np.vectorize(model.warp.invert, [float])(within) + slopes * (warped - within)


def _folds(X: Array) -> Indices:
    # Imported here, since the sampler never needs it.
    from scipy.cluster.hierarchy import fcluster, linkage

    n_clusters = max(len(X) // _CLUSTER_SIZE, _FOLDS)
    clusters = fcluster(linkage(X, "complete"), n_clusters, "maxclust")
    return (-np.bincount(clusters)).argsort(kind="stable").argsort()[clusters] % _FOLDS


@dataclass(frozen=True)
class Predictor:
    table: Observations
    objective: int
    # The model of all usable rows, and a way to fit the like to some of them.
    fitted: Model
    fit: Callable[[Indices], Model]

    @cached_property
    def tests(self) -> Tests:
        rows, X, y = self.fitted.rows, self.table.X, self.table.Y[:, self.objective]
        found = [Tests(rows[:0], np.empty(0), np.empty(0))]
        folds = _folds(X[rows]) if len(rows) >= _LEAST_TESTS else np.zeros(len(rows), np.intp)
        for fold in np.unique(folds):
            seen, unseen = rows[folds != fold], rows[folds == fold]
            if len(np.unique(y[seen])) > 2:
                gp, warp, _ = model = self.fit(seen)
                means, sigmas = gp.predict(X[unseen])
                errors = (warp(y[unseen]) - means) / np.sqrt(sigmas**2 + gp.noise * gp.variance)
                found.append(Tests(unseen, _unwarped(model, means), errors))
        return Tests(*map(np.concatenate, zip(*found, strict=True)))

    @property
    def is_tested(self) -> bool:
        return len(self.tests.rows) >= _LEAST_TESTS

    @cached_property
    def rank_correlation(self) -> float:
        pairs = self.tests.values, self.table.Y[self.tests.rows, self.objective]
        ranks = [np.sort(v).searchsorted(v) + np.sort(v).searchsorted(v, "right") for v in pairs]
        return float(np.nan_to_num(np.corrcoef(ranks)[0, 1]))

    @property
    def is_trusted(self) -> bool:
        n = len(self.tests.rows)
        return self.is_tested and self.rank_correlation >= max(_TRUSTED, _SIGNIFICANT / n**0.5)

    @cached_property
    def _doubt(self) -> float:
        if not self.is_tested:
            return _UNTESTED_DOUBT
        return max(float(np.quantile(np.abs(self.tests.errors), _COVERED)) / 2, 1)

    @cached_property
    def model(self) -> Model:
        gp, doubt = self.fitted.gp, max(self._doubt, _LEAST_DOUBT)
        return self.fitted._replace(gp=replace(gp, variance=gp.variance * doubt**2))

    @cached_property
    def _of_estimates(self) -> float:
        """The variance of the pruned trials' estimates. The tests take them for the truth."""
        _, warp, rows = self.fitted
        y = self.table.Y[rows, self.objective]
        return float(np.mean(np.square(warp(y + self.table.std[rows]) - warp(y))))

    def unwarped(self, warped: Array) -> Array:
        return _unwarped(self.fitted, warped)

    def predict(self, X: Array) -> Moments:
        """A deviation is measured on the side of the poor values, which is the longer one."""
        gp, tried = self.fitted.gp, self.table.X[self.fitted.rows]
        means, sigmas = self.model.gp.predict(X)
        # A long lengthscale says nothing of what lies beyond the tried range.
        beyond = np.square(X - X.clip(tried.min(0), tried.max(0))).sum(1)
        of_mean = sigmas**2 + beyond * gp.y.var()
        of_one = of_mean + self._doubt**2 * gp.noise * gp.variance + self._of_estimates
        values = self.unwarped(means)
        stds = ((self.unwarped(means + 2 * np.sqrt(v)) - values) / 2 for v in (of_one, of_mean))
        return Moments(values, *stds)
