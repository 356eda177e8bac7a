"""A step that needs no model: a random point around the mean of the best recent ones.

It is an evolution strategy, whose population is read from the history. Old results leave the
population, so neither a lucky value nor one that has drifted can hold it in place.
"""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History

_POPULATION, _MAX_PARENTS, _MEMBERS_PER_PARENT = 50, 5, 5
# Of a step, whatever the dimension.
_LENGTH = 0.3
_N_DRAWS = 16


def parents_mean(history: History, own_rows: Indices) -> Array:
    """The population is the latest rank steps and new bests.

    A parent's weight is its lead over the best of the others, so a rare success counts for much.
    """
    costs = history.costs
    rows = np.union1d(own_rows, history.new_bests)
    rows = rows[np.isfinite(costs[rows])][-_POPULATION:]
    n_parents = min(max(len(rows) // _MEMBERS_PER_PARENT, 1), _MAX_PARENTS)
    rows = rows[costs[rows].argsort()[: n_parents + 1]]
    leads = costs[rows[-1]] / 2 - costs[rows] / 2
    return np.average(history.X[rows], 0, leads / leads[0] if leads[0] else None)


def rank_step(
    history: History, own_rows: Indices, allowed: AllowedPoints, rng: np.random.Generator
) -> Array | None:
    mean = parents_mean(history, own_rows)
    movable = allowed.movable(allowed.snap(mean[None])[0]) & allowed.cube.ordered
    steps = rng.normal(size=(_N_DRAWS, len(mean))) * movable
    steps *= _LENGTH / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
    return allowed.first_open(allowed.snap(mean + steps))
