"""The best of the acquisition in the whole cube."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Traits, Turn
from optuna_newtonbo._core.maximisers.cube_search import search_the_cube
from optuna_newtonbo._core.model.surrogate import Model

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
        optimism = turn.goal.exploring(math.exp(turn.rng.uniform(*np.log(_OPTIMISM))))
        _, point = over_the_cube(turn, turn.belief.fine, optimism)
        if np.abs(point - turn.best_point).max() > _NEAR:
            yield Proposal(self.kind, point)


def over_the_cube(turn: Turn, models: list[Model], optimism: float) -> tuple[Acquisition, Array]:
    """The goal's acquisition under these models, and where it is best."""
    goal = turn.goal.judged_by(models, turn.rng)
    acquisition = goal.acquisition(turn.running(), optimism, turn.rng)
    allowed = goal.around_the_incumbent(turn.allowed)
    return acquisition, search_the_cube(acquisition, allowed, turn.table.X, turn.rng)
