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

# The spread of the good values is that of so many best ones, and one more for each column.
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

    # Without one best trial, each suggestion has another incumbent, and no region can follow it.
    has_one_best = True

    def __init__(self, belief: Belief, models: list[Model], incumbent: int) -> None:
        self.belief, self.table, self.models = belief, belief.table, models
        # The incumbent's row in the table.
        self.incumbent = incumbent
        # Its value in each objective, on that model's scale.
        self.thresholds = [belief.value(model, i, incumbent) for i, model in enumerate(models)]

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
        return type(self)(self.belief, models, self.belief.best_row(models[0]))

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
        """How much of the objective looks like noise to a smooth model, from 0 to 1."""
        return self.belief.roughness()

    def success(self, margin: Margin) -> Score:
        """What a step must beat. In the objectives' own units, so that a replay needs no model."""
        values = []
        for model, threshold in zip(self.models, self.thresholds, strict=True):
            gain = margin.of_spread * self._spread(model)
            value = finite(model.warp.invert(threshold - gain))
            values.append(finite(value - margin.of_best * abs(value)))
        return Score(float(self.table.violations[self.incumbent]), tuple(values))

    def _spread(self, model: Model) -> float:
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
