"""How far each value is believed: wholly, as published, or under a robust likelihood."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief.outliers import find_outliers
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.model.metric import shows_curvature
from optuna_newtonbo._core.model.row_noise import Errors
from optuna_newtonbo._core.model.scale import WARPED_EITHER_WAY
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.model.warp import with_short_tails
from optuna_newtonbo._core.space.observations import Observations

# Only the latest trials are judged anew, since the local model has left the others' places.
_REVIEWED = 128
# Outliers in a model hide each other, so a first fit takes up to so many rounds.
_ROUNDS = 4


class Gaussian:
    """As published, every result counts as it is."""

    def __init__(self) -> None:
        self.outliers: Indices = np.empty(0, np.intp)

    def left_out(self, table: Observations) -> Mask:
        """The rows that no model of the objectives takes."""
        return table.failed

    def errors(self, table: Observations, objective: int) -> Errors | None:
        return None

    def constraint(self, values: Array) -> Array:
        """On the scale of its model. An infinite value counts as the largest finite one."""
        extent = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
        return np.clip(values, -extent, extent)

    def constraint_prior(self, fine: Prior) -> Prior:
        return fine

    def update(self, table: Observations, model_without: Callable[[Mask], Model]) -> Model:
        """Brings the outliers up to date, and returns the model of the other values."""
        return model_without(self.left_out(table))

    def fit(self, table: Observations, model_without: Callable[[Mask], Model]) -> None:
        """Finds at once the outliers that an update after every trial would have."""


class Robust(Gaussian):
    """A mixture: a value is the objective plus noise, or an outlier that says nothing of it.

    The two are fitted in turns, as in expectation maximisation with hard assignments.
    """

    def left_out(self, table: Observations) -> Mask:
        out = table.failed | table.huge | table.refuted
        out[self.outliers] = True
        # An earlier script shows how the parameters act, until today's trials can do that alone.
        if shows_curvature(int(np.sum(~out & ~table.outdated)), table.X.shape[1]):
            out |= table.outdated
        out[table.best_row(table.may_be_centre)] = False
        return out

    def errors(self, table: Observations, objective: int) -> Errors | None:
        std = table.std[:, objective]
        # A new constraint often replaces a penalty, so the values before it may be shifted too.
        lacks_one = table.measured & ~table.reachable & np.isnan(table.constraints).any(1)
        offset = table.outdated | lacks_one
        return Errors(std, offset) if std.any() or offset.any() else None

    def constraint(self, values: Array) -> Array:
        return with_short_tails(super().constraint(values))

    def constraint_prior(self, fine: Prior) -> Prior:
        """One such as 1 - strength / load levels off where it is broken, and falls without end."""
        return replace(fine, scale=WARPED_EITHER_WAY)

    def update(self, table: Observations, model_without: Callable[[Mask], Model]) -> Model:
        model = model_without(self.left_out(table))
        n_settled = self.outliers.searchsorted(len(table.X) - _REVIEWED)
        settled, again = self.outliers[:n_settled], self.outliers[n_settled:]
        outliers = np.union1d(settled, find_outliers(table, model, again))
        if np.array_equal(outliers, self.outliers):
            return model
        self.outliers = outliers
        return model_without(self.left_out(table))

    def fit(self, table: Observations, model_without: Callable[[Mask], Model]) -> None:
        for _ in range(_ROUNDS):
            before = self.outliers
            self.outliers = find_outliers(table, model_without(self.left_out(table)), before)
            if np.array_equal(self.outliers, before):
                return
