"""What a trial is taken to be worth: the value seen, or the model's mean there."""

from __future__ import annotations

from dataclasses import dataclass

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.space.observations import Observations


@dataclass(frozen=True)
class Observed:
    def best_row(self, table: Observations, model: Model) -> int:
        return table.best_row(table.may_be_centre)

    def value(self, model: Model, row: int, seen: Array) -> float:
        """On the model's scale. ``seen`` is the objective's column of the table."""
        return float(model.warp(seen[[row]])[0])


class PosteriorMean(Observed):
    """Where the model has no mean to give, the value seen stands."""

    def best_row(self, table: Observations, model: Model) -> int:
        feasible = (table.may_be_centre & (table.violations == 0))[model.rows]
        if not feasible.any():
            return super().best_row(table, model)
        return int(model.rows[feasible][model.gp.fitted_values[feasible].argmin()])

    def value(self, model: Model, row: int, seen: Array) -> float:
        fitted = model.gp.fitted_values[model.rows == row]
        return float(fitted[0]) if len(fitted) else super().value(model, row, seen)
