"""The models of the objectives, of the constraints and of where trials fail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Normal, Prior
from optuna_newtonbo._core.model.kernels import TREND
from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.model.surrogate import LocalSurrogate, Model, Surrogate
from optuna_newtonbo._core.space.cube import Cube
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
    """One surrogate for each objective, each constraint, and failure, and a local one.

    Each is brought up to date only when it is asked for.
    """

    def __init__(
        self, prior: Prior, cube: Cube | None = None, metric: Metric | None = None
    ) -> None:
        self._prior = prior
        self._surrogates: dict[tuple[str, int], Surrogate] = {}
        self.local: LocalSurrogate | None = None
        if cube is not None and prior.window is not None:
            n_sheared = cube.n_ordered if prior.window.learns_a_metric else 0
            self.local = LocalSurrogate(prior, cube.dim, n_sheared, metric)

    def _follow(self, name: tuple[str, int], prior: Prior) -> Surrogate:
        if name not in self._surrogates:
            self._surrogates[name] = Surrogate(prior)
        return self._surrogates[name]

    def near_the_best(self, history: History, numbers: Sequence[int | None]) -> OutcomeModels:
        """With the objective's local model, unless noise or ruggedness calls for more points."""
        if self.local is None or history.Y.shape[1] > 1:
            return self.update(history, numbers)
        centres, failed = _centres(history, numbers), self._failed(history)
        model = self.local.update(history.X, np.where(failed, np.nan, history.Y[:, 0]), centres[:1])
        if self.local.rugged and np.count_nonzero(~failed) > self.local.size:
            return self.update(history, numbers)
        return self._with_bounds([model], history, centres, failed)

    def update(self, history: History, numbers: Sequence[int | None] = ()) -> OutcomeModels:
        """A bounded model keeps the points near the best one and near the trials so numbered."""
        centres, failed = _centres(history, numbers), self._failed(history)
        surrogates = [
            self._follow(("objective", i), self._prior) for i in range(history.Y.shape[1])
        ]
        if self.local and len(surrogates) == 1 and np.count_nonzero(~failed) <= self.local.size:
            surrogates = [self.local]
        Y = np.where(failed, np.nan, history.Y.T)
        objectives = [s.update(history.X, y, centres) for s, y in zip(surrogates, Y, strict=True)]
        return self._with_bounds(objectives, history, centres, failed)

    def _failed(self, history: History) -> Mask:
        if not self._prior.adaptive:
            return history.failed
        failed = history.failed | history.huge
        failed[history.best_row(history.eligible)] = False
        return failed

    def _with_bounds(
        self, objectives: list[Model], history: History, centres: Array, failed: Mask
    ) -> OutcomeModels:
        X = history.X
        # A bound must be found exactly, so its roughness is never taken for noise.
        fine = replace(self._prior, coarse=None)
        bounded = [
            self._follow(("constraint", i), fine).update(X, _finite(y), centres)
            for i, y in enumerate(history.constraints.T)
            if (y > 0).any()
        ]
        failed = failed & ~history.excused
        if failed.any():
            labels = np.where(history.excused, np.nan, failed - _TOLERATED_RISK)
            prior = replace(fine.without(TREND), noise=_FAILURE_NOISE)
            bounded.append(self._follow(("failure", 0), prior).update(X, labels, centres))
        constraints = [Bound(gp, float(warp(np.zeros(1))[0])) for gp, warp, _ in bounded]
        return OutcomeModels(objectives, constraints, X[np.flatnonzero(failed)[-_MAX_UNOBSERVED:]])


def _centres(history: History, numbers: Sequence[int | None]) -> Array:
    rows = [history.best_row(history.eligible), *map(history.row_of, numbers)]
    return history.X[[row for row in dict.fromkeys(rows) if row is not None]]


def _finite(constraint: Array) -> Array:
    """An infinite constraint counts as the most extreme finite one of its sign."""
    extent = np.abs(constraint[np.isfinite(constraint)]).max(initial=0) or 1.0
    return np.clip(constraint, -extent, extent)
