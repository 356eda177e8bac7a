"""What the observations show, as the models that the search needs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import cast

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief.surrogates import Noises, Surrogates
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.model.surrogate import Model, Surrogate
from optuna_newtonbo._core.residuals.link import explain
from optuna_newtonbo._core.residuals.surrogate import Squares, foresees_as_well
from optuna_newtonbo._core.space.observations import Observations

# A bounded model keeps the points near about so many members of a front.
_FRONT_CENTRES = 10
# So many of the latest failed points lower the models' uncertainty, so that none is visited again.
_FAILED_POINTS = 128
# The residuals' model takes so many trials that have reported them.
_LEAST_RESIDUALS = 3
# Outliers count as failures, so that the model of failures can tell chance from a cliff. So few
# show no pattern, though, and are not worth the time that one more model takes.
_EXCUSED_OUTLIERS = 2
# An objective counts as half rough if the coarse model takes this share of it for noise. That
# verdict stands until the trials have grown by this factor.
_HALF_ROUGH, _REVIEW_GROWTH = 0.035, 1.4
# That share falls as short steps gather, so this much of the last verdict remains.
_LASTING = 0.9


def roughness_of(noise: float) -> float:
    """From 0 to 1, for the share of the variance that the coarse model takes for noise."""
    return noise**3 / (noise**3 + _HALF_ROUGH**3)


class Belief:
    """The outliers are settled first. Every other answer is worked out when it is first asked for,
    from those and the table alone, so the order of the questions changes nothing.

    ``near_best``, ``fine`` and ``coarse`` have a model for each objective.
    """

    def __init__(
        self, surrogates: Surrogates, table: Observations, centres: Sequence[int | None] = ()
    ) -> None:
        """A bounded model keeps the points near the best one and near the trials so numbered."""
        self.table, self._surrogates, self._parts = table, surrogates, surrogates.parts
        self._centres, likelihood = _centres(table, centres), surrogates.likelihood
        self._errors = [likelihood.errors(table, i) for i in range(table.Y.shape[1])]
        self._local = likelihood.update(table, self._local_without) if surrogates.local else None
        self.outliers: Indices = likelihood.outliers
        self.left_out = likelihood.left_out(table)
        self.sharpening = surrogates.sharpening

    @classmethod
    def afresh(cls, surrogates: Surrogates, table: Observations) -> Belief:
        """For surrogates that have not followed the study, and have yet to find its outliers."""
        if surrogates.local:
            surrogates.likelihood.fit(table, partial(_whole_without, surrogates, table))
        return cls(surrogates, table)

    def _local_without(self, left_out: Mask) -> Model:
        assert self._surrogates.local
        y = np.where(left_out, np.nan, self.table.Y[:, 0])
        return self._surrogates.local.update(self.table.X, y, self._centres[:1], self._errors[0])

    @cached_property
    def near_best(self) -> list[Model]:
        return self.fine if self._local is None else [self._local]

    @cached_property
    def fine(self) -> list[Model]:
        local = self._surrogates.local
        if local and np.count_nonzero(~self.left_out) <= local.size:
            return self.near_best
        return self._of_the_cube("fine", self._parts.fine)

    @cached_property
    def coarse(self) -> list[Model]:
        prior = self._parts.coarse
        return self.fine if prior is None else self._of_the_cube("coarse", prior)

    def best_row(self, model: Model) -> int:
        """Of the trial that is worth most. Where the model holds no feasible one, as seen."""
        table = self.table
        feasible = (table.may_be_centre & (table.violations == 0))[model.rows]
        if not (self._parts.denoises and feasible.any()):
            return table.best_row(table.may_be_centre)
        return int(model.rows[feasible][model.gp.fitted_values[feasible].argmin()])

    def value(self, model: Model, objective: int, row: int) -> float:
        """What that trial is worth, on the model's scale."""
        if self._parts.denoises and len(fitted := model.gp.fitted_values[model.rows == row]):
            return float(fitted[0])
        return float(model.warp(self.table.Y[[row], objective])[0])

    @cached_property
    def constraints(self) -> list[Bound]:
        """Those that a trial has broken. The last is success itself, if any trial has failed."""
        table, surrogates, found = self.table, self._surrogates, []
        for i, y in enumerate(table.constraints.T):
            if (y > 0).any():
                # A bound must be found exactly, so its roughness is never taken for noise.
                prior = surrogates.likelihood.constraint_prior(self._parts.fine)
                surrogate = surrogates.surrogate("constraint", i, prior)
                values = surrogates.likelihood.constraint(y)
                gp, warp, _ = surrogate.update(table.X, values, self._centres)
                found.append(Bound(gp, float(warp(np.zeros(1))[0])))
        return [*found, self.success] if self.success else found

    @cached_property
    def success(self) -> Bound | None:
        """That a trial does not fail, as a constraint. None while there is no reason to fear it."""
        table, failed, failures = self.table, self._failed, self._parts.failures
        excused = self.outliers if len(self.outliers) <= _EXCUSED_OUTLIERS else self.outliers[:0]
        if np.count_nonzero(failed) <= np.count_nonzero(failed[excused]):
            return None
        labels = np.where(table.failed_by_accident, np.nan, failed)
        surrogate = self._surrogates.surrogate("failure", 0, failures.prior(self._parts.fine))
        return failures.bound(surrogate.update(table.X, labels, self._centres), failed)

    @property
    def constraint_gps(self) -> list[GaussianProcess]:
        return [cast(GaussianProcess, bound.gp) for bound in self.constraints]

    @cached_property
    def _failed(self) -> Mask:
        """The rows that went wrong, as far as their points may be to blame."""
        table = self.table
        failed = table.failed | table.huge
        failed[self.outliers] = True
        return failed & self.left_out & ~table.failed_by_accident

    @cached_property
    def failed_points(self) -> Array:
        return self.table.X[np.flatnonzero(self._failed)[-_FAILED_POINTS:]]

    def roughness(self) -> float:
        """From 0 to 1."""
        surrogates, table = self._surrogates, self.table
        if self._parts.coarse is None:
            return 0.0
        # An edit or a lucky value passes for noise until it is known, so that verdict is dropped.
        known = table.outdated, table.outdated & self.left_out, table.refuted
        basis, last = [int(rows.sum()) for rows in known], surrogates.coarse_noises
        if basis != last.basis or len(table.X) >= last.due:
            now = np.array([model.gp.noise for model in self.coarse])
            shares = np.maximum(now, _LASTING * last.shares * (basis == last.basis))
            surrogates.coarse_noises = Noises(shares, _REVIEW_GROWTH * len(table.X), basis)
        return float(np.mean([roughness_of(noise) for noise in surrogates.coarse_noises.shares]))

    @cached_property
    def with_residuals(self) -> Indices:
        table = self.table
        if table.residuals is None or not self._surrogates.squares:
            return np.empty(0, np.intp)
        out = self.left_out.copy()
        # A steep wall surprises a model of the value, and not one of the residuals.
        out[self.outliers] = False
        return np.flatnonzero(np.isfinite(table.residuals.norms) & ~out & ~table.outdated)

    @cached_property
    def squares(self) -> Squares | None:
        """The residuals' model, if it foresees the values well enough to guide the search."""
        found = self.of_residuals
        return found if found and foresees_as_well(found, self.near_best[0], self.table) else None

    @cached_property
    def of_residuals(self) -> Squares | None:
        """Their model around the best point, if they explain the values."""
        table, rows = self.table, self.with_residuals
        if len(rows) < _LEAST_RESIDUALS or not table.residuals or not self._surrogates.squares:
            return None
        if not explain(table.X[rows], table.residuals.norms[rows], table.Y[rows, 0]):
            return None
        best = table.best_row(table.may_be_centre)
        return self._surrogates.squares[0].update(table, rows, best)

    def squares_around(self, row: int) -> Squares | None:
        if self.squares is None or not self._surrogates.squares:
            return None
        return self._surrogates.squares[1].update(self.table, self.with_residuals, row)

    def _of_the_cube(self, name: str, prior: Prior) -> list[Model]:
        X, Y = self.table.X, np.where(self.left_out, np.nan, self.table.Y.T)
        return [
            self._surrogates.surrogate(name, i, prior).update(X, y, self._centres, errors)
            for i, (y, errors) in enumerate(zip(Y, self._errors, strict=True))
        ]


def _whole_without(surrogates: Surrogates, table: Observations, left_out: Mask) -> Model:
    y, errors = np.where(left_out, np.nan, table.Y[:, 0]), surrogates.likelihood.errors(table, 0)
    return Surrogate(surrogates.parts.fine).update(table.X, y, _centres(table, ()), errors)


def _centres(table: Observations, numbers: Sequence[int | None]) -> Array:
    rows = [table.best_row(table.may_be_centre), *map(table.row_of, numbers)]
    rows += table.front[:: len(table.front) // _FRONT_CENTRES + 1].tolist()
    return table.X[[row for row in dict.fromkeys(rows) if row is not None]]
