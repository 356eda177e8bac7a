"""What as many trials again may gain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.answers.limits import Limits
from optuna_newtonbo._core.answers.predictor import Predictor
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.conditions import Condition, without_unused
from optuna_newtonbo._core.space.cube import Cube

# The most hopeful point is looked for in so many rounds of random moves, of at least this length.
_ROUNDS, _MOVES, _SHORTEST_MOVE = 6, 128, 0.003
# A point is as good as its prediction less so many deviations.
_HOPE = 1.0
# The best trial's lead is measured over the trial of this rank, plus one for so many parameters.
_RANK, _PARAMETERS_A_RANK = 5, 3
# A space counts as exhausted if none of so many random points for each trial is new.
_DRAWS_A_TRIAL = 20


class Moves(NamedTuple):
    """The points that today's script could be given, beside a point x."""

    cube: Cube
    conditions: list[Condition]
    x: Array
    # The other columns are fixed.
    free: Mask

    def as_run(self, X: Array) -> Array:
        X = np.where(self.free, self.cube.snap(X), self.x)
        return without_unused(self.conditions, self.cube, X)


def hope(predictor: Predictor, moves: Moves, limits: Limits) -> float:
    """What the most hopeful point that may be usable gains over x."""
    rng, best, dim = np.random.default_rng(0), moves.x, moves.cube.dim
    least = value = float(predictor.hopeful(best[None], 0.0)[0])
    for _ in range(_ROUNDS):
        lengths = _SHORTEST_MOVE ** rng.random((_MOVES, 1))
        moving = rng.random((_MOVES, dim)) < rng.uniform(1 / dim, 1, (_MOVES, 1))
        # A move to another choice, or another level of a coarse grid, is never short.
        lengths = np.maximum(lengths, ~moves.cube.continuous * (rng.random(moving.shape) < 1 / dim))
        X = moves.as_run(best + moving * lengths * rng.normal(size=moving.shape))
        values = predictor.hopeful(X, _HOPE)
        better = np.flatnonzero(values < least)
        if len(better) and len(better := better[limits.may_allow(X[better], moves.x)]):
            best, least = X[better[values[better].argmin()]], float(values[better].min())
    return value - least


def lead(values: Array, n_recent: int, n_params: int) -> float:
    """``values`` are in the order of time, and infinite where a trial is of no use."""
    ranked = np.sort(values)[: _RANK + 1 + n_params // _PARAMETERS_A_RANK]
    before = values[: len(values) - n_recent].min(initial=np.inf)
    return float(min(ranked[-1], before) - ranked[0])


def is_exhausted(moves: Moves, limits: Limits, tried: Array) -> bool:
    cube = moves.cube
    if (cube.continuous & moves.free).any():
        return False
    rng, keys = np.random.default_rng(0), cube.keys(tried)
    for _ in range(_DRAWS_A_TRIAL):
        drawn = moves.as_run(cube.random(len(tried), rng))
        untried = drawn[~np.isin(cube.keys(drawn), keys)]
        if limits.is_valid(untried).any() if limits.is_valid else len(untried):
            return False
    return True
