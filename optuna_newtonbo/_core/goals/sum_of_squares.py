"""The goal of a lower value, where that follows from the residuals that the trials report."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.goals.goal import Margin, Running, finite
from optuna_newtonbo._core.goals.value import Value
from optuna_newtonbo._core.model.kernels import Kernel
from optuna_newtonbo._core.model.liar import with_unobserved
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.regions.region import Score
from optuna_newtonbo._core.residuals.surrogate import Squares

# A success lowers the norm by this share of the usual margin.
_MARGIN = 0.1


class SumOfSquares(Value):
    def __init__(
        self, belief: Belief, models: list[Model], incumbent: int, squares: Squares
    ) -> None:
        super().__init__(belief, models, incumbent)
        self._squares = squares
        self._threshold = float(squares.model.predict(self.table.X[[incumbent]])[0][0])

    @classmethod
    def at_the_best(cls, belief: Belief, models: list[Model], squares: Squares) -> SumOfSquares:
        """With the noise averaged out, unless the best trial has reported no residuals."""
        table, rows = belief.table, squares.rows
        best = table.best_row(table.may_be_centre)
        if best in rows:
            rows = rows[(table.may_be_centre & (table.violations == 0))[rows]]
            best = int(rows[squares.model.predict(table.X[rows])[0].argmin()])
        return cls(belief, models, best, squares)

    @property
    def kernel(self) -> Kernel:
        return self._squares.model.gp.kernel

    def roughness(self) -> float:
        """A steep valley is rough to a model of the value, but the residuals explain it."""
        return 0.0

    def expected_value(self, change: float) -> float | None:
        return None if self.table.constraints.size else self._value(self._threshold + change)

    def success(self, margin: Margin) -> Score:
        expected = self._value(self._threshold * (1 - _MARGIN * margin.of_spread))
        seen = self.table.Y[self.incumbent, 0]
        return Score(0.0, (finite(expected if self.incumbent in self._squares.rows else seen),))

    def _value(self, predicted: float) -> float:
        return float(self._squares.value(np.array([predicted]))[0])

    def _bounds(self, running: Running) -> list[Bound]:
        model = self._squares.model
        unobserved = np.vstack([self.belief.failed_points, running.points])
        if len(unobserved):
            model = replace(model, awaiting=with_unobserved(model.gp, unobserved, 0.0))
        # A gain that a running trial is expected to bring cannot be had twice.
        return [Bound(model, float(model.predict(running.rivals)[0].min(initial=self._threshold)))]
