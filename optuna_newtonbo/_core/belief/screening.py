"""Which results the models take, and how far they believe each."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief.flukes import find_flukes
from optuna_newtonbo._core.belief.luck import without_luck
from optuna_newtonbo._core.model.row_noise import Errors
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.model.warp import with_short_tails
from optuna_newtonbo._core.space.history import History

# Verdicts on older trials stand, since the model has moved on from their places.
_REVIEWED = 128
# Flukes in a model hide each other, so a first review is repeated up to so many times.
_ROUNDS = 4


class AtFaceValue:
    """As published, every result counts as it is."""

    def __init__(self) -> None:
        self.flukes: Indices = np.empty(0, np.intp)

    def corrected(self, history: History) -> History:
        return history

    def left_out(self, history: History) -> Mask:
        """The rows that count as failures."""
        return history.failed

    def errors(self, history: History) -> Errors | None:
        return None

    def constraint(self, values: Array) -> Array:
        """An infinite one counts as the most extreme finite one of its sign."""
        extent = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
        return np.clip(values, -extent, extent)

    def review(self, history: History, model_without: Callable[[Mask], Model]) -> Model:
        """Brings the verdicts up to date, and returns the model that follows from them."""
        return model_without(self.left_out(history))

    def catch_up(self, history: History, model_without: Callable[[Mask], Model]) -> None:
        """Reaches at once the verdicts that the reviews of every trial would have."""


class Screened(AtFaceValue):
    """Penalties and flukes are left out, estimates count less, and long tails are shortened."""

    def corrected(self, history: History) -> History:
        return without_luck(history)

    def left_out(self, history: History) -> Mask:
        failed = history.failed | history.huge
        # A fluke counts as a failure, so the model of failures tells chance from a cliff.
        failed[self.flukes] = True
        failed[history.best_row(history.may_be_centre)] = False
        return failed

    def errors(self, history: History) -> Errors | None:
        if history.std.any() or history.outdated.any():
            return Errors(history.std, history.outdated)
        return None

    def constraint(self, values: Array) -> Array:
        return with_short_tails(super().constraint(values))

    def review(self, history: History, model_without: Callable[[Mask], Model]) -> Model:
        model = model_without(self.left_out(history))
        settled, again = np.split(
            self.flukes, [self.flukes.searchsorted(len(history.X) - _REVIEWED)]
        )
        flukes = np.union1d(settled, find_flukes(history, model, again))
        if np.array_equal(flukes, self.flukes):
            return model
        self.flukes = flukes
        return model_without(self.left_out(history))

    def catch_up(self, history: History, model_without: Callable[[Mask], Model]) -> None:
        for _ in range(_ROUNDS):
            before = self.flukes
            self.flukes = find_flukes(history, model_without(self.left_out(history)), before)
            if np.array_equal(self.flukes, before):
                return
