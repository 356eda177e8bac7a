"""A move of one parameter of the best point, which needs no model."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.constants import FEW_TRIALS, NEGLIGIBLE
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.cube import GOLDEN
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._core.steps.space_filling import farthest


def mutate(
    history: History, base: Array, allowed: AllowedPoints, turn: int, rng: np.random.Generator
) -> Array | None:
    """Each parameter in turn moves far, which frees it from a poor basin of its own."""
    cube, base = allowed.cube, allowed.snap(base[None])[0]
    movable = np.flatnonzero(allowed.movable(base)[cube.first_columns])
    if not len(movable):
        return None
    round_, place = divmod(turn, len(movable))
    if len(history.front) > 1:
        # A front may go on beyond a gap, in a parameter that varies along it.
        members = history.X[np.ix_(history.front, cube.first_columns[movable])]
        spreads = np.median(np.abs(members - np.median(members, 0)), 0) + NEGLIGIBLE
        round_, place = turn, rng.choice(len(movable), p=spreads / spreads.sum())
    chosen = cube.owners == movable[place]
    moved = np.where(chosen, (base + 0.5 + round_ * GOLDEN) % 1, base)
    redrawn = (chosen & ~cube.ordered) | allowed.unused(base[None])
    candidates = allowed.snap(np.where(redrawn, cube.random(FEW_TRIALS, rng), moved))
    return farthest(candidates, history, allowed)
