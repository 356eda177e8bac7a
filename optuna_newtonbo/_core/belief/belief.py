"""What the table shows. The search and everything that looks at a study ask this."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import cast

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief.noise import LEAST_FOR_NOISE, Denoised, denoise
from optuna_newtonbo._core.belief.predictor import Predictor
from optuna_newtonbo._core.belief.surrogates import Surrogates
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.model.selection import ThoroughSelection
from optuna_newtonbo._core.model.surrogate import Model, Surrogate
from optuna_newtonbo._core.residuals.link import explain
from optuna_newtonbo._core.residuals.surrogate import Squares, foresees_as_well
from optuna_newtonbo._core.space.observations import Observations

# A bounded model keeps the points near about so many members of a front.
_FRONT_CENTRES = 10
# So many of the latest failures are no longer worth a visit for their uncertainty.
_FAILED_POINTS = 128
_LEAST_RESIDUALS = 3
# So few outliers show no pattern, and are often just misses of the model.
_EXCUSED_OUTLIERS = 2
# An objective counts as half rough if the coarse model takes this share of it for noise. That
# verdict stands until the trials have grown by this factor.
_HALF_ROUGH, _REVIEW_GROWTH = 0.035, 1.4
# That share falls as short steps gather, so this much of the last verdict remains.
_LASTING = 0.9


def roughness_of(noise: float) -> float:
    """From 0 to 1."""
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
        self.table, self.trust = table, surrogates.parts.trust
        self._surrogates, self._parts, screening = (
            surrogates,
            surrogates.parts,
            surrogates.screening,
        )
        self._centres, self._errors = _centres(table, centres), screening.errors(table)
        self._local = screening.review(table, self._local_without) if surrogates.local else None
        self.outliers: Indices = screening.outliers
        self.left_out = screening.left_out(table)

    @classmethod
    def afresh(cls, surrogates: Surrogates, table: Observations) -> Belief:
        """For surrogates that have not followed the study, and have yet to find its outliers."""
        if surrogates.local:
            surrogates.screening.catch_up(table, partial(_whole_without, surrogates, table))
        return cls(surrogates, table)

    def _local_without(self, left_out: Mask) -> Model:
        assert self._surrogates.local
        y = np.where(left_out, np.nan, self.table.Y[:, 0])
        return self._surrogates.local.update(self.table.X, y, self._centres[:1], self._errors)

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

    @cached_property
    def constraints(self) -> list[Bound]:
        """Those that a trial has broken. The last is success itself, if any trial has failed."""
        table, surrogates, found = self.table, self._surrogates, []
        for i, y in enumerate(table.constraints.T):
            if (y > 0).any():
                # A bound must be found exactly, so its roughness is never taken for noise.
                surrogate = surrogates.surrogate("constraint", i, self._parts.fine)
                values = surrogates.screening.constraint(y)
                gp, warp, _ = surrogate.update(table.X, values, self._centres)
                found.append(Bound(gp, float(warp(np.zeros(1))[0])))
        failed, failures = self._failed, self._parts.failures
        excused = self.outliers if len(self.outliers) <= _EXCUSED_OUTLIERS else self.outliers[:0]
        if np.count_nonzero(failed) > np.count_nonzero(failed[excused]):
            labels = np.where(table.failed_by_accident, np.nan, failed)
            surrogate = surrogates.surrogate("failure", 0, failures.prior(self._parts.fine))
            found.append(failures.bound(surrogate.update(table.X, labels, self._centres), failed))
        return found

    @property
    def constraint_gps(self) -> list[GaussianProcess]:
        return [cast(GaussianProcess, bound.gp) for bound in self.constraints]

    @cached_property
    def _failed(self) -> Mask:
        return self.left_out & ~self.table.failed_by_accident

    @cached_property
    def failed_points(self) -> Array:
        return self.table.X[np.flatnonzero(self._failed)[-_FAILED_POINTS:]]

    def roughness(self) -> float:
        """From 0 to 1."""
        surrogates, n_trials = self._surrogates, len(self.table.X)
        if self._parts.coarse is None:
            return 0.0
        if n_trials >= surrogates.coarse_noises_due:
            now = np.array([model.gp.noise for model in self.coarse])
            surrogates.coarse_noises = np.maximum(now, _LASTING * surrogates.coarse_noises)
            surrogates.coarse_noises_due = _REVIEW_GROWTH * n_trials
        return float(np.mean([roughness_of(noise) for noise in surrogates.coarse_noises]))

    @cached_property
    def sound_rows(self) -> Indices:
        """The fine model's rows that are measured and of today's script.

        A pruned trial has only an estimate, whose error would pass for noise.
        """
        rows = self.fine[0].rows
        return rows[(self.table.measured & self.table.may_be_centre)[rows]]

    @cached_property
    def noise(self) -> Denoised:
        """Whether the first objective is noisy, and its model with the noise averaged out."""
        rows = self.sound_rows
        return denoise(self._parts.fine, self.table.X[rows], self.table.Y[rows, 0])

    def without_noise(self, row: int) -> float:
        """What that trial would score on average, in the first objective."""
        if len(self.sound_rows) < LEAST_FOR_NOISE or not self.noise.is_noisy:
            return float(self.table.Y[row, 0])
        return self.noise.warp.invert(float(self.noise.gp.mean_at(self.table.X[[row]])[0]))

    @cached_property
    def predictors(self) -> list[Predictor]:
        """For each objective, the fine model as it serves far from the best point too.

        It has no metric, which fits only a valley. A pruned trial's estimate counts in full, or
        the model would forget where the poor values lie.
        """
        table, kept = self.table, np.flatnonzero(~self.left_out)
        errors = self._errors and self._errors._replace(std=np.zeros(len(table.X)))

        def fit(y: Array, rows: Indices) -> Model:
            known = np.full(len(y), np.nan)
            known[rows] = y[rows]
            surrogate = Surrogate(self._parts.fine, ThoroughSelection)
            return surrogate.update(table.X, known, self._centres, errors)

        return [Predictor(table, i, fit(y, kept), partial(fit, y)) for i, y in enumerate(table.Y.T)]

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
        if not explain(table.residuals.norms[rows], table.Y[rows, 0]):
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
            self._surrogates.surrogate(name, i, prior).update(X, y, self._centres, self._errors)
            for i, y in enumerate(Y)
        ]


def _whole_without(surrogates: Surrogates, table: Observations, left_out: Mask) -> Model:
    y, errors = np.where(left_out, np.nan, table.Y[:, 0]), surrogates.screening.errors(table)
    return Surrogate(surrogates.parts.fine).update(table.X, y, _centres(table, ()), errors)


def _centres(table: Observations, numbers: Sequence[int | None]) -> Array:
    rows = [table.best_row(table.may_be_centre), *map(table.row_of, numbers)]
    rows += table.front[:: len(table.front) // _FRONT_CENTRES + 1].tolist()
    return table.X[[row for row in dict.fromkeys(rows) if row is not None]]
