"""Which results the models take, and how far they believe each."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief.luck import without_luck
from optuna_newtonbo._core.belief.outliers import find_outliers
from optuna_newtonbo._core.model.row_noise import Errors
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.model.warp import with_short_tails
from optuna_newtonbo._core.space.observations import Observations

# Verdicts on older trials stand, since the model has moved on from their places.
_REVIEWED = 128
# Outliers in a model hide each other, so a first review is repeated up to so many times.
_ROUNDS = 4


class AtFaceValue:
    """As published, every result counts as it is."""

    def __init__(self) -> None:
        self.outliers: Indices = np.empty(0, np.intp)

    def corrected(self, table: Observations) -> Observations:
        return table

    def left_out(self, table: Observations) -> Mask:
        """The rows that count as failures."""
        return table.failed

    def errors(self, table: Observations) -> Errors | None:
        return None

    def constraint(self, values: Array) -> Array:
        """An infinite one counts as the most extreme finite one of its sign."""
        extent = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
        return np.clip(values, -extent, extent)

    def review(self, table: Observations, model_without: Callable[[Mask], Model]) -> Model:
        """Brings the verdicts up to date, and returns the model that follows from them."""
        return model_without(self.left_out(table))

    def catch_up(self, table: Observations, model_without: Callable[[Mask], Model]) -> None:
        """Reaches at once the verdicts that the reviews of every trial would have."""


class Screened(AtFaceValue):
    """Penalties and outliers are left out, estimates count less, and long tails are shortened."""

    def corrected(self, table: Observations) -> Observations:
        return without_luck(table)

    def left_out(self, table: Observations) -> Mask:
        failed = table.failed | table.huge
        # An outlier counts as a failure, so the model of failures tells chance from a cliff.
        failed[self.outliers] = True
        failed[table.best_row(table.may_be_centre)] = False
        return failed

    def errors(self, table: Observations) -> Errors | None:
        if table.std.any() or table.outdated.any():
            return Errors(table.std, table.outdated)
        return None

    def constraint(self, values: Array) -> Array:
        return with_short_tails(super().constraint(values))

    def review(self, table: Observations, model_without: Callable[[Mask], Model]) -> Model:
        model = model_without(self.left_out(table))
        settled, again = np.split(
            self.outliers, [self.outliers.searchsorted(len(table.X) - _REVIEWED)]
        )
        outliers = np.union1d(settled, find_outliers(table, model, again))
        if np.array_equal(outliers, self.outliers):
            return model
        self.outliers = outliers
        return model_without(self.left_out(table))

    def catch_up(self, table: Observations, model_without: Callable[[Mask], Model]) -> None:
        for _ in range(_ROUNDS):
            before = self.outliers
            self.outliers = find_outliers(table, model_without(self.left_out(table)), before)
            if np.array_equal(self.outliers, before):
                return
