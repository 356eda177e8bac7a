"""A GP that follows one quantity of the growing table at bounded cost."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.model.fit import Data, Fit
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.model.kernels import mixed, squared_distances
from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.model.row_noise import Errors, RowNoise
from optuna_newtonbo._core.model.selection import ModelSelection
from optuna_newtonbo._core.model.warp import Warp
from optuna_newtonbo._core.space.cube import Cube

# Of a bounded GP's points, this share covers the space away from the centres.
_COVER_SHARE = 0.15
# Between refits a local model takes the points within this many times its window's radius.
_ADMITTED = 2.0
# A bounded GP may hold these, however few its columns.
_FIRST_POINTS = 128


class Model(NamedTuple):
    gp: GaussianProcess
    warp: Warp
    # The row of the table behind each of the GP's points.
    rows: Indices


class Window(NamedTuple):
    """How many of the nearest points a local model holds."""

    first_points: int
    points_per_column: int
    learns_a_metric: bool = True


def choose_rows(
    X: Array, rows: Indices, centres: Array, lengthscales: Array, size: int, n_cover: int
) -> Indices:
    """The rows nearest to each centre, and a farthest-point cover of the rest."""
    if len(rows) <= size:
        return rows
    distances = cdist(centres, X, "sqeuclidean", w=lengthscales**-2)[:, rows]
    if not n_cover:
        return np.sort(rows[distances.min(0).argpartition(size)[:size]])
    # The first centre is the best, and gets twice the points of each other.
    ranks = distances.argsort(1).argsort(1) * np.r_[1, np.full(len(centres) - 1, 2)][:, None]
    order = ranks.min(0).argsort(kind="stable")
    n_near = size - n_cover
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
    """Holds only what can be rebuilt from the table."""

    def __init__(self, prior: Prior, selection: type[ModelSelection] = ModelSelection) -> None:
        self._prior = prior
        self._selection = selection(prior)
        self._fit: Fit | None = None
        self._known = self._rows = np.empty(0, np.intp)
        self._refit_at = 0
        self._n_offset: int | None = None

    def update(self, X: Array, y: Array, centres: Array, errors: Errors | None = None) -> Model:
        """X has only gained rows since the last call. Rows whose y is NaN are left out."""
        known = np.flatnonzero(~np.isnan(y))
        only_grew = np.array_equal(known[: len(self._known)], self._known)
        n_offset = None if errors is None else int(errors.offset.sum())
        new = (
            self._admitted(X, known[len(self._known) :], centres)
            if self._fit and only_grew and n_offset == self._n_offset
            else None
        )
        if self._fit is None or new is None or len(self._rows) + len(new) >= self._refit_at:
            self._rows = rows = self._choose_rows(X, known, centres)
            data = Data(X[rows], y[rows], self._row_noise(y, rows, errors))
            self._fit, self._n_offset = self._selection.fit(data, len(known)), n_offset
            self._refit_at = len(self._rows) + max(
                1, int(self._prior.refit_growth * len(self._rows))
            )
        else:
            gp = self._fit.gp
            if len(new):
                noise = self._row_noise(y, new, errors)
                gp = gp.extend(X[new], y[new], noise.own if noise else 0.0)
                self._rows = np.concatenate([self._rows, new])
            # Old values change too, when they are estimates for pruned trials.
            warped = self._fit.warp(y[self._rows])
            variance = self._prior.scale.variance(gp.inverse_factor @ warped)
            self._fit = self._fit._replace(gp=replace(gp, y=warped, variance=float(variance)))
        self._known = known
        return Model(self._fit.gp, self._fit.warp, self._rows)

    def _admitted(self, X: Array, new: Indices, centres: Array) -> Indices | None:
        """Those of the new rows that join the GP. None calls for a refit."""
        return new

    def _row_noise(self, y: Array, rows: Indices, errors: Errors | None) -> RowNoise | None:
        """On the scale of the latest fit."""
        if errors is None:
            return None
        if self._fit is None:
            return errors.noise(y, rows, Warp.standardising(y[rows]), 1.0)
        return errors.noise(y, rows, self._fit.warp, self._fit.gp.variance)

    def _choose_rows(self, X: Array, known: Indices, centres: Array) -> Indices:
        dim = X.shape[1]
        lengthscales = self._fit.gp.kernel.lengthscales if self._fit else np.ones(dim)
        size = min(_FIRST_POINTS + self._prior.points_per_column * dim, self._prior.max_points)
        return choose_rows(X, known, centres, lengthscales, size, int(_COVER_SHARE * size))


class LocalSurrogate(Surrogate):
    """On the points nearest to one centre, in a metric that it learns."""

    def __init__(self, prior: Prior, window: Window, cube: Cube, metric: Metric | None) -> None:
        super().__init__(prior)
        self.size = min(window.first_points + window.points_per_column * cube.dim, prior.max_points)
        n_sheared = cube.n_ordered if window.learns_a_metric else 0
        self._selection = ModelSelection(prior, n_sheared, metric)
        self._metric = metric

    @property
    def metric(self) -> Metric | None:
        """The same object for as long as the shear stays."""
        kernel, known = self._fit.gp.kernel if self._fit else None, self._metric
        if kernel and kernel.shear is not None and (not known or known.shear is not kernel.shear):
            self._metric = Metric(kernel.shear, kernel.lengthscales[: len(kernel.shear)])
        return self._metric

    def _admitted(self, X: Array, new: Indices, centres: Array) -> Indices | None:
        if self._fit is None or len(self._known) <= self.size:
            return new
        gp = self._fit.gp
        reach = _ADMITTED * np.linalg.norm(gp.Z[: self.size], axis=1).max()
        near = np.linalg.norm(gp.kernel.scale(np.vstack([centres[0], X[new]])), axis=1) <= reach
        return new[near[1:]] if near[0] else None

    def _choose_rows(self, X: Array, known: Indices, centres: Array) -> Indices:
        lengthscales = self._fit.gp.kernel.lengthscales if self._fit else np.ones(X.shape[1])
        if len(known) > self.size and (metric := self.metric):
            X, centres = mixed(X, metric.shear), mixed(centres, metric.shear)
            lengthscales = lengthscales if self._fit else metric.of_all_columns(X.shape[1])
        return choose_rows(X, known, centres, lengthscales, self.size, 0)
