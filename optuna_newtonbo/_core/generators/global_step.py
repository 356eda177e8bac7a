"""The best of the acquisition in the whole cube."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Traits, Turn
from optuna_newtonbo._core.goals.goal import Goal
from optuna_newtonbo._core.maximisers.cube_search import search_the_cube

# The range of the factor on sigma. The regions already exploit, so this explores.
_OPTIMISM = 1.3, 3.0
# A point with no column further from the best than this is the regions' business.
_NEAR = 0.1
# Its weight, what a wholly discrete space adds, and the parameters at which both are halved.
_WEIGHT, _IF_DISCRETE, _HALVED_AT = 2.0, 6.0, 5.5


class GlobalStep(Generator):
    kind = "global"

    def weight(self, traits: Traits) -> float:
        return traits.fading(_WEIGHT + traits.discrete * _IF_DISCRETE, _HALVED_AT)

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        optimism = math.exp(turn.rng.uniform(*np.log(_OPTIMISM)))
        # The gaps of a front are reason enough to go elsewhere.
        optimism = optimism if turn.goal.has_one_best else 1.0
        _, point = maximise(turn, turn.goals.over_the_cube(), optimism)
        if np.abs(point - turn.best_point).max() > _NEAR:
            yield Proposal(self.kind, point)


def maximise(turn: Turn, goal: Goal, optimism: float) -> tuple[Acquisition, Array]:
    """The goal's acquisition, and where in the cube it is best."""
    acquisition, allowed = goal.acquisition(turn.running(), optimism, turn.rng), turn.allowed
    if not goal.has_one_best:
        # A far step keeps some values of the best trial, which on a front is the incumbent.
        allowed = replace(allowed, best_values=allowed.completed(turn.table.X[goal.incumbent]))
    return acquisition, search_the_cube(acquisition, allowed, turn.table.X, turn.rng)
