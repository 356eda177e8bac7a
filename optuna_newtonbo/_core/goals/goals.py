"""The goals of one suggestion. Generators get all that they need of the models from here."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_newtonbo._core.acquisition import pes
from optuna_newtonbo._core.acquisition.improvement import Acquisition, Bound
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.belief.surrogates import BeliefParts
from optuna_newtonbo._core.goals.feasibility import Feasibility
from optuna_newtonbo._core.goals.front import Front
from optuna_newtonbo._core.goals.goal import Goal
from optuna_newtonbo._core.goals.sum_of_squares import SumOfSquares
from optuna_newtonbo._core.goals.value import Dominance, Value
from optuna_newtonbo._core.model.liar import with_unobserved
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.space.allowed_points import AllowedPoints

# Two points are as good as each other if their predictions differ by this share of the noise.
_OF_THE_NOISE = 0.1


def suited(parts: BeliefParts, n_objectives: int) -> BeliefParts:
    """A front has no one best point for a local model to lie around."""
    return parts if n_objectives == 1 else replace(parts, window=None, uses_residuals=False)


class Goals:
    def __init__(self, belief: Belief, rng: np.random.Generator) -> None:
        self._belief, self._rng, self.table = belief, rng, belief.table
        # The study's own goal, as the models near the best point see it.
        self.best = self._at_the_best()

    def _at_the_best(self) -> Goal:
        belief, models = self._belief, self._belief.near_best
        best = belief.best_row(models[0])
        if not self.table.violations[best]:
            if len(models) > 1 and len(self.table.front):
                return Front(belief, models, self._rng)
            if belief.squares:
                return SumOfSquares.at_the_best(belief, models, belief.squares)
        return self._to_beat(models, best)

    def _to_beat(self, models: list[Model], row: int) -> Goal:
        belief = self._belief
        if self.table.violations[row] > 0:
            return Feasibility(belief, models, row)
        if squares := belief.squares_around(row):
            return SumOfSquares(belief, models, row, squares)
        return (Value if len(models) == 1 else Dominance)(belief, models, row)

    def _models(self, smoothed: bool) -> list[Model]:
        return self._belief.coarse if smoothed else self._belief.fine

    def over_the_cube(self, smoothed: bool = False) -> Goal:
        """The study's goal, far from the best point too. Smoothed, it looks past bumps."""
        models = self._models(smoothed)
        if isinstance(self.best, SumOfSquares):
            best = self._belief.best_row(models[0])
            return Value(self._belief, models, best) if smoothed else self.best
        return self.best.judged_by(models, self._rng)

    def from_centre(self, row: int, smoothed: bool = False) -> Goal:
        """The goal of a region that has only its own centre to beat."""
        return self._to_beat(self._models(smoothed), row)

    @property
    def risk(self) -> Acquisition:
        """Its loss is minus the log chance that a trial runs, and keeps the constraints."""
        return Acquisition([], self._belief.constraints)

    def information(self, number: int, smoothed: bool = False) -> pes.Information:
        """PES looks for one objective's minimum, so the trials share them out by their number."""
        models = self._models(smoothed)
        return pes.Information(models[number % len(models)], self.table)

    def beyond(self, points: Array) -> tuple[Array, Acquisition]:
        """The most promising of these untried points, and the acquisition for beating it."""
        models = self._belief.fine
        means = np.array([model.gp.predict(points)[0] for model in models])
        best = np.lexsort((means.sum(0), self.risk.loss(points) > np.log(2)))[0]
        bounds = [
            Bound(with_unobserved(model.gp, self.table.running), mean)
            for model, mean in zip(models, means[:, best].tolist(), strict=True)
        ]
        return points[best], Acquisition(bounds, self._belief.constraints)

    def sharpening(self, allowed: AllowedPoints) -> Array:
        """Points within a fit's posterior, the most telling first. None unless it is their turn."""
        belief = self._belief
        if belief.of_residuals is None or not belief.sharpening.is_due(self.table, self._rng):
            return self.table.X[:0]
        return belief.sharpening.points(self.table, allowed, belief.constraints, self._rng)

    def are_alike(self, points: Array) -> bool:
        """Whether no objective or constraint is predicted to tell these points apart."""
        gps = [model.gp for model in self._belief.near_best] + self._belief.constraint_gps
        return all(
            np.ptp(gp.mean_at(points)) < _OF_THE_NOISE * (gp.noise * gp.variance) ** 0.5
            for gp in gps
        )
