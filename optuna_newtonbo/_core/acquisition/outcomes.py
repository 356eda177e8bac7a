"""The models of the objectives, of the constraints and of where trials fail."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import bdtr

from optuna_newtonbo._core.acquisition.improvement import Bound
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.auxiliary.transfer import Transfer
from optuna_newtonbo._core.constants import FEW_TRIALS, MEMORY, PESSIMISM, REVIEW_GROWTH
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Normal, Prior
from optuna_newtonbo._core.model.kernels import TREND
from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.model.outliers import find_outliers
from optuna_newtonbo._core.model.row_noise import Errors
from optuna_newtonbo._core.model.surrogate import LocalSurrogate, Model, Surrogate
from optuna_newtonbo._core.model.warp import with_short_tails
from optuna_newtonbo._core.space.cube import Cube
from optuna_newtonbo._core.space.history import History

# Labels of success and failure jump, and some failures have nothing to do with the parameters.
_FAILURE_NOISE = Normal(-4.0, 1.5)
# The place is to blame once the half of the trials that looks safer has fewer of the failures than
# chance would give it this often.
_SIGNIFICANCE = 0.02
# Where most trials fail, there are few successes to judge by, and the place is the likelier cause.
_SIGNIFICANCE_OF_FEW = 0.13
# The search keeps to where the modelled share of failures is below this, or this far above the
# share that fails by chance.
TOLERATED_RISK, _TOLERATED_RISK_BY_CHANCE = 0.13, 0.35
# At a border, the gain that lies beyond outweighs any small chance of success. So each failure
# among the latest trials, after the first, raises that chance to this power.
_CAUTION = 5.0


@dataclass(frozen=True)
class OutcomeModels:
    objectives: list[Model]
    # The last one is success itself, if any trial has failed.
    constraints: list[Bound]
    failed_points: Array


def with_unobserved(gp: GaussianProcess, X: Array, pessimism: float = PESSIMISM) -> GaussianProcess:
    """The constant liar: condition on points that have no value.

    A fixed bad value would contradict a confident model, and bend it far from those points.
    """
    if not len(X):
        return gp
    extended = gp.extend(X[-MEMORY:], gp.predict(X[-MEMORY:])[0])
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
        self,
        prior: Prior,
        cube: Cube | None = None,
        metric: Metric | None = None,
        transfers: Sequence[Transfer] = (),
    ) -> None:
        self._prior, self._transfers = prior, transfers
        self._surrogates: dict[tuple[str, int], Surrogate] = {}
        self.local: LocalSurrogate | None = None
        self._noise = self._noise_due = 0.0
        self._unlucky: set[int] = set()
        self._of: History | None = None
        self._once: dict[object, Model] = {}
        if cube is not None and prior.window is not None:
            n_sheared = cube.n_ordered if prior.window.learns_a_metric else 0
            self.local = LocalSurrogate(prior, cube.dim, n_sheared, metric)

    def _model(self, history: History, key: object, update: Callable[[], Model]) -> Model:
        """Each is updated once for a history, so that the order of the questions plays no part."""
        if history is not self._of:
            self._of, self._once = history, {}
        if key not in self._once:
            self._once[key] = update()
        return self._once[key]

    def _follow(self, name: tuple[str, int], prior: Prior) -> Surrogate:
        if name not in self._surrogates:
            self._surrogates[name] = Surrogate(prior)
        return self._surrogates[name]

    @property
    def hints(self) -> Array | None:
        """Points that were good in earlier studies."""
        return self._transfers[0].good if self._transfers else None

    def near_the_best(self, history: History, numbers: Sequence[int | None]) -> OutcomeModels:
        """With the one objective's local model, if it has one. It also tells the unlucky runs."""
        local = self.local
        if local is None:
            return self.update(history, numbers)
        centres, errors = _centres(history, numbers), self._errors(history)

        def without(failed: Mask) -> Model:
            y = np.where(failed, np.nan, history.Y[:, 0])
            return local.update(history.X, y, centres[:1], errors)

        model = without(failed := self._failed(history))
        # Older verdicts stand, since the model has moved on from their places.
        again = {row for row in self._unlucky if row >= len(history.X) - MEMORY}
        found = set(find_outliers(history, model, np.array(sorted(again), np.intp)).tolist())
        if (unlucky := self._unlucky - again | found) != self._unlucky:
            self._unlucky = unlucky
            model = without(failed := self._failed(history))
        self._model(history, local, lambda: model)
        return self._with_bounds([model], history, centres, failed)

    def update(
        self, history: History, numbers: Sequence[int | None] = (), coarse: bool = False
    ) -> OutcomeModels:
        """With models of the whole cube: coarse ones if asked for.

        A bounded model keeps the points near the best one, the front and the trials so numbered.
        """
        centres, failed = _centres(history, numbers), self._failed(history)
        Y, objectives = np.where(failed, np.nan, history.Y.T), []
        for i, y in enumerate(Y):
            if coarse and self._prior.coarse:
                surrogate = self._follow(("coarse", i), self._prior.coarse)
            else:
                surrogate = self._fine(i, len(Y), int(np.count_nonzero(~failed)))
            update = partial(surrogate.update, history.X, y, centres, self._errors(history))
            objectives.append(self._model(history, surrogate, update))
        return self._with_bounds(objectives, history, centres, failed)

    def coarse_noise(self, history: History, numbers: Sequence[int | None]) -> float:
        """The share of the objective's variance that the coarse model takes for noise."""
        if self._prior.coarse and len(history.X) >= self._noise_due:
            self._noise_due = REVIEW_GROWTH * len(history.X)
            self._noise = self.update(history, numbers, coarse=True).objectives[0].gp.noise
        return self._noise

    def _errors(self, history: History) -> Errors | None:
        if self._prior.adaptive and (history.std.any() or history.outdated.any()):
            return Errors(history.std, history.outdated)
        return None

    def _fine(self, objective: int, n_objectives: int, n_results: int) -> Surrogate:
        if self.local is None or n_objectives > 1:
            return self._follow(("objective", objective), self._prior)
        if n_results <= self.local.size:
            return self.local
        return self._follow(("objective", objective), replace(self._prior, coarse=None))

    def _failed(self, history: History) -> Mask:
        if not self._prior.adaptive:
            return history.failed
        failed = history.failed | history.huge
        # An unlucky run counts as a failure, so the model of failures tells chance from a cliff.
        failed[list(self._unlucky)] = True
        failed[history.best_row(history.may_be_centre)] = False
        return failed

    def _with_bounds(
        self, objectives: list[Model], history: History, centres: Array, failed: Mask
    ) -> OutcomeModels:
        X = history.X
        for i, transfer in enumerate(self._transfers):
            gp, warp, rows = objectives[i]
            objectives[i] = Model(transfer.inform(gp, X[rows]), warp, rows)
        # A bound must be found exactly, so its roughness is never taken for noise.
        fine = replace(self._prior, coarse=None)
        tamed = with_short_tails if fine.adaptive else np.asarray
        bounded = [
            self._model(
                history,
                i,
                partial(
                    self._follow(("constraint", i), fine).update, X, tamed(_finite(y)), centres
                ),
            )
            for i, y in enumerate(history.constraints.T)
            if (y > 0).any()
        ]
        constraints = [Bound(gp, float(warp(np.zeros(1))[0])) for gp, warp, _ in bounded]
        failed = failed & ~history.failed_by_accident
        # One or two unlucky runs show no pattern, and are often just misses of the model.
        excused = list(self._unlucky) if len(self._unlucky) <= 2 else []
        if np.count_nonzero(failed) > np.count_nonzero(failed[excused]):
            labels = np.where(history.failed_by_accident, np.nan, failed)
            # With less noise, trials on both sides of a border blow up sigma everywhere else.
            floor = math.exp(_FAILURE_NOISE.mean) if fine.adaptive else fine.noise_floor
            prior = replace(fine.without(TREND), noise=_FAILURE_NOISE, noise_floor=floor)
            model = self._model(
                history,
                "failure",
                partial(self._follow(("failure", 0), prior).update, X, labels, centres),
            )
            constraints.append(_bound_on_failures(model, failed, prior.failure_memory))
        return OutcomeModels(objectives, constraints, X[np.flatnonzero(failed)[-MEMORY:]])


def _bound_on_failures(model: Model, failed: Mask, memory: int) -> Bound:
    """Caution helps only where the place is to blame. Else it would halt the search."""
    gp, warp, rows = model
    # The labels are 0 and 1, so a share lies between their warped values in proportion.
    success, failure = warp(np.array([0.0, 1.0])).tolist()
    safer, riskier = np.array_split(failed[rows[gp.left_out()[0].argsort()]], [len(rows) // 2])
    # The rarer outcome is the one that can show a pattern.
    if 2 * failed[rows].sum() <= len(rows):
        by_chance = bdtr(safer.sum(), failed[rows].sum(), 0.5) > _SIGNIFICANCE
    else:
        by_chance = bdtr((~riskier).sum(), (~failed[rows]).sum(), 0.5) > _SIGNIFICANCE_OF_FEW
    if by_chance:
        tolerated = 1 - (1 - _TOLERATED_RISK_BY_CHANCE) * (1 - failed[rows].mean())
        return Bound(gp, success + tolerated * (failure - success))
    n_failed = min(max(int(np.count_nonzero(failed[-memory:])), 1), FEW_TRIALS)
    return Bound(gp, success + TOLERATED_RISK * (failure - success), _CAUTION ** (n_failed - 1))


def _centres(history: History, numbers: Sequence[int | None]) -> Array:
    rows = [history.best_row(history.may_be_centre), *map(history.row_of, numbers)]
    rows += history.front[:: len(history.front) // FEW_TRIALS + 1].tolist()
    return history.X[[row for row in dict.fromkeys(rows) if row is not None]]


def _finite(constraint: Array) -> Array:
    """An infinite constraint counts as the most extreme finite one of its sign."""
    extent = np.abs(constraint[np.isfinite(constraint)]).max(initial=0) or 1.0
    return np.clip(constraint, -extent, extent)
