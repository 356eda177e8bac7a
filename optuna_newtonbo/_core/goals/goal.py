"""What every goal answers, and the answers that most of them share."""

from __future__ import annotations

import abc
import math
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition, Bound
from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.model.kernels import Kernel
from optuna_newtonbo._core.model.liar import with_unobserved
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.regions.region import Score
from optuna_newtonbo._core.space.allowed_points import AllowedPoints

# The good values are this many, and one more for each column.
_GOOD_VALUES = 10


class Margin(NamedTuple):
    """A success gains this share of |best|, plus this share of the good values' spread."""

    of_best: float
    of_spread: float


class Running(NamedTuple):
    """The points of the running trials, and those of them that are after the same gain."""

    points: Array
    rivals: Array


def finite(value: float) -> float:
    """JSON has no infinity and no NaN."""
    return float(value if math.isfinite(value) else np.nan_to_num(value))


class Goal(abc.ABC):
    """To beat one trial, the incumbent, as some of the belief's models see it."""

    # Whether the incumbent stays from one suggestion to the next, so that a region can follow it.
    stays = True
    # Added to the factor on sigma that a step has in many dimensions.
    extra_optimism = 0.0
    # Where the quadratic model's Hessian is known to be good, a step follows it so many times.
    newton_iterations = 0

    def __init__(self, belief: Belief, models: list[Model], incumbent: int) -> None:
        self.belief, self.table, self.models = belief, belief.table, models
        # A row of the table.
        self.incumbent = incumbent
        # Its value in each objective, on that model's scale.
        self.thresholds = [
            belief.trust.value(model, incumbent, y)
            for model, y in zip(models, self.table.Y.T, strict=True)
        ]

    @abc.abstractmethod
    def acquisition(
        self, running: Running, optimism: float, rng: np.random.Generator
    ) -> Acquisition:
        """What a point is worth. It also gives the quadratic model for a Newton step."""

    @abc.abstractmethod
    def rewards(self, n_latest: int, rng: np.random.Generator) -> Array:
        """What each of the latest trials has earned, from 0 to 1."""

    def judged_by(self, models: list[Model], rng: np.random.Generator) -> Goal:
        """The same goal, as other models see it."""
        return type(self)(self.belief, models, self.belief.trust.best_row(self.table, models[0]))

    @property
    def kernel(self) -> Kernel:
        """It shapes a region's box."""
        return self.models[0].gp.kernel

    @property
    def best_rows(self) -> Indices:
        """The trials that a user might take."""
        return np.array([self.incumbent])

    def expected_value(self, change: float) -> float | None:
        """After that change of the quadratic model. None if the model tells only a part."""
        return None

    def roughness(self) -> float:
        """From 0 to 1."""
        return self.belief.roughness()

    def setbacks(self, n_latest: int) -> float:
        """The share of the latest trials that ended poorly, if one value says what is poor."""
        return 0.0

    def exploring(self, optimism: float) -> float:
        """The factor on sigma that takes a step away from the incumbent."""
        return optimism

    def around_the_incumbent(self, allowed: AllowedPoints) -> AllowedPoints:
        """With the values that a far step keeps some of."""
        return allowed

    def best_beyond_reach(self) -> int | None:
        """A better trial than any that today's script could repeat."""
        losses = self.table.losses
        best = int(losses.argmin())
        return best if losses[best] < losses[self.table.may_be_centre].min() else None

    def success(self, margin: Margin) -> Score:
        """What a step must beat. In the objectives' own units, so that a replay needs no model."""
        values = []
        for model, threshold in zip(self.models, self.thresholds, strict=True):
            gain = margin.of_spread * self._spread(model, threshold)
            value = finite(model.warp.invert(threshold - gain))
            values.append(finite(value - margin.of_best * abs(value)))
        return Score(float(self.table.violations[self.incumbent]), tuple(values))

    def _spread(self, model: Model, threshold: float) -> float:
        gp = model.gp
        rank = min(len(gp.y) // 2, _GOOD_VALUES + len(gp.kernel.origin))
        return np.partition(gp.y, rank)[rank] - gp.y.min()

    def _bounds(self, running: Running) -> list[Bound]:
        # A failed point has no value, but is no longer worth a visit for its uncertainty.
        gps = (with_unobserved(m.gp, self.belief.failed_points, 0.0) for m in self.models)
        return [
            Bound(with_unobserved(gp, running.points), threshold)
            for gp, threshold in zip(gps, self.thresholds, strict=True)
        ]
