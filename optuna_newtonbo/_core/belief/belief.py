"""What one history shows. The search and everything that looks at a study ask this."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import cast

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief.modeller import Modeller
from optuna_newtonbo._core.belief.noise import LEAST_FOR_NOISE, Denoised, denoise
from optuna_newtonbo._core.belief.predictor import Predictor
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.model.selection import ThoroughSelection
from optuna_newtonbo._core.model.surrogate import Model, Surrogate
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._core.squares.link import explain
from optuna_newtonbo._core.squares.surrogate import Squares, foresees_as_well

# A bounded model keeps the points near about so many members of a front.
_FRONT_CENTRES = 10
# So many of the latest failures are no longer worth a visit for their uncertainty.
_FAILED_POINTS = 128
_LEAST_RESIDUALS = 3
# So few flukes show no pattern, and are often just misses of the model.
_EXCUSED_FLUKES = 2
# An objective counts as half rough if the coarse model takes this share of it for noise. That
# verdict stands until the trials have grown by this factor.
_HALF_ROUGH, _REVIEW_GROWTH = 0.035, 1.4
# That share falls as short steps gather, so this much of the last verdict remains.
_LASTING = 0.9


def roughness_of(noise: float) -> float:
    """From 0 to 1."""
    return noise**3 / (noise**3 + _HALF_ROUGH**3)


class Belief:
    """The flukes are settled first. Every other answer is worked out when it is first asked for,
    from those and the history alone, so the order of the questions changes nothing.

    ``near_best``, ``fine`` and ``coarse`` have a model for each objective.
    """

    def __init__(
        self, modeller: Modeller, history: History, centres: Sequence[int | None] = ()
    ) -> None:
        """A bounded model keeps the points near the best one and near the trials so numbered."""
        self.history, self.trust = history, modeller.parts.trust
        self._modeller, self._parts, screening = modeller, modeller.parts, modeller.screening
        self._centres, self._errors = _centres(history, centres), screening.errors(history)
        self._local = screening.review(history, self._local_without) if modeller.local else None
        self.flukes: Indices = screening.flukes
        self.left_out = screening.left_out(history)

    @classmethod
    def afresh(cls, modeller: Modeller, history: History) -> Belief:
        """From a modeller that has not followed the study, and so has yet to find its flukes."""
        if modeller.local:
            modeller.screening.catch_up(history, partial(_whole_without, modeller, history))
        return cls(modeller, history)

    def _local_without(self, left_out: Mask) -> Model:
        assert self._modeller.local
        y = np.where(left_out, np.nan, self.history.Y[:, 0])
        return self._modeller.local.update(self.history.X, y, self._centres[:1], self._errors)

    @cached_property
    def near_best(self) -> list[Model]:
        return self.fine if self._local is None else self._informed([self._local])

    @cached_property
    def fine(self) -> list[Model]:
        local = self._modeller.local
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
        history, modeller, found = self.history, self._modeller, []
        for i, y in enumerate(history.constraints.T):
            if (y > 0).any():
                # A bound must be found exactly, so its roughness is never taken for noise.
                surrogate = modeller.surrogate("constraint", i, self._parts.fine)
                values = modeller.screening.constraint(y)
                gp, warp, _ = surrogate.update(history.X, values, self._centres)
                found.append(Bound(gp, float(warp(np.zeros(1))[0])))
        failed, failures = self._failed, self._parts.failures
        excused = self.flukes if len(self.flukes) <= _EXCUSED_FLUKES else self.flukes[:0]
        if np.count_nonzero(failed) > np.count_nonzero(failed[excused]):
            labels = np.where(history.failed_by_accident, np.nan, failed)
            surrogate = modeller.surrogate("failure", 0, failures.prior(self._parts.fine))
            found.append(failures.bound(surrogate.update(history.X, labels, self._centres), failed))
        return found

    @property
    def constraint_gps(self) -> list[GaussianProcess]:
        return [cast(GaussianProcess, bound.gp) for bound in self.constraints]

    @cached_property
    def _failed(self) -> Mask:
        return self.left_out & ~self.history.failed_by_accident

    @cached_property
    def failed_points(self) -> Array:
        return self.history.X[np.flatnonzero(self._failed)[-_FAILED_POINTS:]]

    @property
    def hints(self) -> Array | None:
        """Points that were good in earlier studies."""
        return next((transfer.good for transfer in self._modeller.transfers.values()), None)

    def roughness(self) -> float:
        """From 0 to 1."""
        modeller, n_trials = self._modeller, len(self.history.X)
        if self._parts.coarse is None:
            return 0.0
        if n_trials >= modeller.coarse_noises_due:
            now = np.array([model.gp.noise for model in self.coarse])
            modeller.coarse_noises = np.maximum(now, _LASTING * modeller.coarse_noises)
            modeller.coarse_noises_due = _REVIEW_GROWTH * n_trials
        return float(np.mean([roughness_of(noise) for noise in modeller.coarse_noises]))

    @cached_property
    def sound_rows(self) -> Indices:
        """The fine model's rows that are measured and of today's script.

        A pruned trial has only an estimate, whose error would pass for noise.
        """
        rows = self.fine[0].rows
        return rows[(self.history.measured & self.history.may_be_centre)[rows]]

    @cached_property
    def noise(self) -> Denoised:
        """Whether the first objective is noisy, and its model with the noise averaged out."""
        rows = self.sound_rows
        return denoise(self._parts.fine, self.history.X[rows], self.history.Y[rows, 0])

    def without_noise(self, row: int) -> float:
        """What that trial would score on average, in the first objective."""
        if len(self.sound_rows) < LEAST_FOR_NOISE or not self.noise.is_noisy:
            return float(self.history.Y[row, 0])
        return self.noise.warp.invert(float(self.noise.gp.mean_at(self.history.X[[row]])[0]))

    @cached_property
    def predictors(self) -> list[Predictor]:
        """For each objective, the fine model as it serves far from the best point too.

        It has no metric, which fits only a valley. A pruned trial's estimate counts in full, or
        the model would forget where the poor values lie.
        """
        history, kept = self.history, np.flatnonzero(~self.left_out)
        errors = self._errors and self._errors._replace(std=np.zeros(len(history.X)))

        def fit(y: Array, rows: Indices) -> Model:
            known = np.full(len(y), np.nan)
            known[rows] = y[rows]
            surrogate = Surrogate(self._parts.fine, ThoroughSelection)
            return surrogate.update(history.X, known, self._centres, errors)

        return [
            Predictor(history, i, fit(y, kept), partial(fit, y)) for i, y in enumerate(history.Y.T)
        ]

    @cached_property
    def with_residuals(self) -> Indices:
        history = self.history
        if history.residuals is None or not self._modeller.squares:
            return np.empty(0, np.intp)
        out = self.left_out.copy()
        # A steep wall surprises a model of the value, and not one of the residuals.
        out[self.flukes] = False
        return np.flatnonzero(np.isfinite(history.residuals.norms) & ~out & ~history.outdated)

    @cached_property
    def squares(self) -> Squares | None:
        """The residuals' model, if it foresees the values well enough to guide the search."""
        found = self.of_residuals
        return found if found and foresees_as_well(found, self.near_best[0], self.history) else None

    @cached_property
    def of_residuals(self) -> Squares | None:
        """Their model around the best point, if they explain the values."""
        history, rows = self.history, self.with_residuals
        if len(rows) < _LEAST_RESIDUALS or not history.residuals or not self._modeller.squares:
            return None
        if not explain(history.residuals.norms[rows], history.Y[rows, 0]):
            return None
        best = history.best_row(history.may_be_centre)
        return self._modeller.squares[0].update(history, rows, best)

    def squares_around(self, row: int) -> Squares | None:
        if self.squares is None or not self._modeller.squares:
            return None
        return self._modeller.squares[1].update(self.history, self.with_residuals, row)

    def _of_the_cube(self, name: str, prior: Prior) -> list[Model]:
        X, Y = self.history.X, np.where(self.left_out, np.nan, self.history.Y.T)
        return self._informed(
            [
                self._modeller.surrogate(name, i, prior).update(X, y, self._centres, self._errors)
                for i, y in enumerate(Y)
            ]
        )

    def _informed(self, models: list[Model]) -> list[Model]:
        """By the earlier studies."""
        for i, transfer in self._modeller.transfers.items():
            gp, warp, rows = models[i]
            models[i] = Model(transfer.inform(gp, self.history.X[rows]), warp, rows)
        return models


def _whole_without(modeller: Modeller, history: History, left_out: Mask) -> Model:
    y, errors = np.where(left_out, np.nan, history.Y[:, 0]), modeller.screening.errors(history)
    return Surrogate(modeller.parts.fine).update(history.X, y, _centres(history, ()), errors)


def _centres(history: History, numbers: Sequence[int | None]) -> Array:
    rows = [history.best_row(history.may_be_centre), *map(history.row_of, numbers)]
    rows += history.front[:: len(history.front) // _FRONT_CENTRES + 1].tolist()
    return history.X[[row for row in dict.fromkeys(rows) if row is not None]]
