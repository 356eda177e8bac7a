"""Which goal a study has. Nothing outside this folder asks that."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.belief.surrogates import BeliefParts
from optuna_newtonbo._core.goals.feasibility import Feasibility
from optuna_newtonbo._core.goals.front import Front
from optuna_newtonbo._core.goals.goal import Goal
from optuna_newtonbo._core.goals.sum_of_squares import SumOfSquares
from optuna_newtonbo._core.goals.value import Dominance, Value
from optuna_newtonbo._core.model.surrogate import Model


def suited(belief_parts: BeliefParts, n_objectives: int) -> BeliefParts:
    """A front has no one best point for a local model to lie around."""
    return belief_parts if n_objectives == 1 else replace(belief_parts, window=None, squares=None)


def goal_of(belief: Belief, rng: np.random.Generator) -> Goal:
    table, models = belief.table, belief.near_best
    best = belief.trust.best_row(table, models[0])
    if len(models) > 1 and len(table.front) and not table.violations[best]:
        return Front(belief, models, rng)
    if belief.squares and not table.violations[best]:
        return SumOfSquares.at_the_best(belief, models, belief.squares)
    return to_beat(belief, models, best)


def to_beat(belief: Belief, models: list[Model], row: int) -> Goal:
    """The goal of a region that has only its own centre to beat."""
    if belief.table.violations[row] > 0:
        return Feasibility(belief, models, row)
    if squares := belief.squares_around(row):
        return SumOfSquares(belief, models, row, squares)
    return (Value if len(models) == 1 else Dominance)(belief, models, row)
