"""A random move from the best points, which needs no model."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.constants import NEGLIGIBLE
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.cube import GOLDEN
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._core.steps.space_filling import farthest

_N_PARENTS, _N_DRAWS = 5, 8
# The range of a move's length, however many parameters share it.
_LENGTHS = 0.2, 0.6


def _parents(history: History, losses: Array) -> Indices:
    """The best first."""
    rows = np.flatnonzero(history.may_be_centre & np.isfinite(losses))
    rows = rows[losses[rows].argsort(kind="stable")[: _N_PARENTS + 1]]
    return rows if len(rows) else np.array([history.best_row(history.may_be_centre)])


def parents_mean(history: History, losses: Array) -> Array:
    """A parent's weight is its lead over the best of the others, so a rare success counts most."""
    if len(rows := _parents(history, losses)) < 2:
        return history.X[rows[0]]
    leads = losses[rows[-1]] / 2 - losses[rows] / 2
    return np.average(history.X[rows], 0, leads / leads[0] if leads[0] else None)


def mutate(
    history: History,
    losses: Array,
    allowed: AllowedPoints,
    n_earlier: int,
    rng: np.random.Generator,
) -> Array | None:
    """Every other time it moves one parameter of the best point far, each in turn.

    That frees it from a poor basin of its own. The other moves make an evolution strategy.
    """
    cube, (turn, several) = allowed.cube, divmod(n_earlier, 2)
    base = parents_mean(history, losses) if several else history.X[_parents(history, losses)[0]]
    base = allowed.snap(base[None])[0]
    movable = np.flatnonzero(allowed.movable(base)[cube.first_columns])
    if not len(movable):
        return None
    if several:
        chosen = rng.choice(movable, int((len(movable) + 1) ** rng.random()), replace=False)
        moving = np.isin(cube.owners, chosen) & cube.ordered
        steps = rng.normal(size=(_N_DRAWS, cube.dim)) * moving
        steps *= rng.uniform(*_LENGTHS) / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300)
        X = 1 - np.abs(1 - np.abs(base + steps))
    else:
        round_, place = divmod(turn, len(movable))
        if len(history.front) > 1:
            # A front may go on beyond a gap, in a parameter that varies along it.
            members = history.X[np.ix_(history.front, cube.first_columns[movable])]
            spreads = np.median(np.abs(members - np.median(members, 0)), 0) + NEGLIGIBLE
            round_, place = turn, rng.choice(len(movable), p=spreads / spreads.sum())
        chosen = movable[[place]]
        X = np.where(cube.owners == chosen, (base + 0.5 + round_ * GOLDEN) % 1, base)
    redrawn = (np.isin(cube.owners, chosen) & ~cube.ordered) | allowed.unused(base[None])
    candidates = allowed.snap(np.where(redrawn, cube.random(_N_DRAWS, rng), X))
    return farthest(candidates, history, allowed)
