"""The models of the objectives, of the constraints and of where trials fail."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Normal, Prior
from optuna_newtonbo._core.model.kernels import TREND
from optuna_newtonbo._core.model.surrogate import Model, Surrogate
from optuna_newtonbo._core.search.acquisition import Bound
from optuna_newtonbo._core.search.regions import Region
from optuna_newtonbo._core.space.history import History

# A running trial counts as this many standard deviations worse than predicted. A fixed bad value
# would contradict a confident model and bend it far from that trial.
_PESSIMISM = 0.5
_MAX_UNOBSERVED = 128
# Labels of success and failure jump, and some failures have nothing to do with the parameters.
_FAILURE_NOISE = Normal(-4.0, 1.5)
# The search keeps to where the modelled share of failures is below this.
_TOLERATED_RISK = 0.35


@dataclass(frozen=True)
class OutcomeModels:
    objectives: list[Model]
    # The last one is success itself, if any trial has failed.
    constraints: list[Bound]
    failed_points: Array


def with_unobserved(
    gp: GaussianProcess, X: Array, pessimism: float = _PESSIMISM
) -> GaussianProcess:
    """The constant liar: condition on points that have no value."""
    if not len(X):
        return gp
    extended = gp.extend(X[-_MAX_UNOBSERVED:], gp.predict(X[-_MAX_UNOBSERVED:])[0])
    # Each lie is measured in the uncertainty that the lies before it have left.
    n = len(gp.y)
    surprise = np.linalg.solve(extended.inverse_factor[n:, n:], np.ones(len(extended.y) - n))
    shift = pessimism * np.sqrt(gp.variance / len(surprise)) * surprise
    return replace(extended, y=np.concatenate([gp.y, extended.y[n:] + np.abs(shift)]))


class Surrogates:
    """One surrogate for each objective, each constraint, and failure."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._surrogates: dict[tuple[str, int], Surrogate] = {}

    def _follow(self, name: tuple[str, int], prior: Prior) -> Surrogate:
        if name not in self._surrogates:
            self._surrogates[name] = Surrogate(prior)
        return self._surrogates[name]

    def update(self, history: History, regions: Iterable[Region] = ()) -> OutcomeModels:
        """A bounded model keeps the points near the best one and near these regions."""
        X, failed = history.X, history.failed
        rows = [history.best_row(history.eligible), *(history.row_of(r.centre) for r in regions)]
        centres = X[[row for row in dict.fromkeys(rows) if row is not None]]
        if self._prior.adaptive:
            failed = failed | history.huge()
            failed[history.best_row(history.eligible)] = False
        objectives = [
            self._follow(("objective", i), self._prior).update(X, y, centres)
            for i, y in enumerate(np.where(failed, np.nan, history.Y.T))
        ]
        # A bound must be found exactly, so its roughness is never taken for noise.
        fine = replace(self._prior, coarse=None)
        bounded = [
            self._follow(("constraint", i), fine).update(X, _finite(y), centres)
            for i, y in enumerate(history.constraints.T)
            if (y > 0).any()
        ]
        if failed.any():
            prior = replace(fine.without(TREND), noise=_FAILURE_NOISE)
            bounded.append(
                self._follow(("failure", 0), prior).update(
                    X, failed.astype(float) - _TOLERATED_RISK, centres
                )
            )
        constraints = [Bound(gp, float(warp(np.zeros(1))[0])) for gp, warp, _ in bounded]
        return OutcomeModels(objectives, constraints, X[np.flatnonzero(failed)[-_MAX_UNOBSERVED:]])


def _finite(constraint: Array) -> Array:
    """An infinite constraint counts as the most extreme finite one of its sign."""
    extent = np.abs(constraint[np.isfinite(constraint)]).max(initial=0) or 1.0
    return np.clip(constraint, -extent, extent)
