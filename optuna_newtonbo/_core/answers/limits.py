"""Where settings are expected to run, and to keep the constraints."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.answers.predictor import Predictor
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.model.gp import GaussianProcess

# Where a constraint is not known exactly, a point must keep it by this many standard deviations.
SAFETY = 2.0
# The search's bar for the risk of failure is strict, so the model's doubt gets this much room.
_ROOM_FOR_DOUBT = 0.15
# A search avoids failures, so the model has few, and rises only part of the way to their label.
_LIKELY_FAILURE = 0.42


def may_fail(success: Bound, X: Array) -> Mask:
    """Whether a failure is likely."""
    gp = cast(GaussianProcess, success.gp)
    return gp.mean_at(X) > gp.y.min() + _LIKELY_FAILURE * np.ptp(gp.y)


@dataclass(frozen=True)
class Limits:
    belief: Belief
    constraints: list[Predictor]
    # The user's test of settings, if there is one.
    is_valid: Callable[[Array], Mask] | None = None

    def may_allow(self, X: Array, x: Array) -> Mask:
        """The points that are more likely usable than not, or no less so than x."""
        return self._allow(np.vstack([x, X]), 0.0)[1:]

    def surely_allow(self, X: Array, x: Array) -> Mask:
        """The points that are safe beyond doubt, or as safe as x, which is taken to be usable."""
        return self._allow(np.vstack([x, X]), SAFETY)[1:] & self.within_what_worked(X, x)

    def within_what_worked(self, X: Array, x: Array, columns: slice = slice(None)) -> Mask:
        """Beyond all the trials that worked, there may be a wall that no model has a hint of."""
        if not self._has_walls:
            return np.ones(len(X), bool)
        low, high = self._span_that_worked
        return np.all((X.clip(np.minimum(low, x), np.maximum(high, x)) == X)[:, columns], axis=1)

    def _allow(self, X: Array, n_deviations: float) -> Mask:
        allowed = np.ones(len(X), bool)
        for constraint in self.constraints:
            if n_deviations:
                values, _, stds = constraint.predict(X)
                values = values + n_deviations * stds
            else:
                values = constraint.mean(X)
            allowed &= values <= max(values[0], 0)
        if bound := self.belief.success:
            means, stds = bound.gp.predict(X)
            risks = means + n_deviations / SAFETY * stds
            room = _ROOM_FOR_DOUBT * np.ptp(cast(GaussianProcess, bound.gp).y)
            allowed &= risks <= max(risks[0], bound.threshold + room)
        if self.is_valid:
            allowed[allowed] = self.is_valid(X[allowed])
        return allowed

    @property
    def exist(self) -> bool:
        return self._has_walls or self.is_valid is not None

    @property
    def _has_walls(self) -> bool:
        table = self.belief.table
        return bool(table.constraints.shape[1] or (table.failed & ~table.failed_by_accident).any())

    @cached_property
    def _span_that_worked(self) -> tuple[Array, Array]:
        table = self.belief.table
        X = table.X[~table.failed & (table.violations == 0)]
        return X.min(0, initial=np.inf), X.max(0, initial=-np.inf)
