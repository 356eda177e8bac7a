"""On a fine grid, a value that no trial has had is preferred wherever the model sees no loss.

A parameter that acts only as noise, such as a seed, would else stay put, and the others would be
fitted to that one draw.
"""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Turn

_MANY_VALUES = 50
# A move may change the predicted value by this share of the noise. One that is shorter than the
# second number is below what any model resolves.
_OF_THE_NOISE, _UNRESOLVED = 0.1, 1e-4
# The cells that are tried on each side.
_REACH = 256


def as_proposed(turn: Turn, point: Array) -> Array:
    return point


def with_fresh_values(turn: Turn, point: Array) -> Array:
    allowed, cube = turn.allowed, turn.allowed.cube
    fine = cube.n_values[cube.grid] >= _MANY_VALUES
    if not fine.any():
        return point
    x = allowed.snap(point[None])[0]
    known = np.vstack([turn.table.X[-_REACH:], turn.table.running])
    taken = (np.abs(known[:, cube.grid] - x[cube.grid]) < 1e-15).sum(0) > 1
    for k in np.flatnonzero(fine & taken & allowed.movable(x)[cube.grid]).tolist():
        j, steps = cube.grid[k], np.arange(-_REACH, _REACH + 1)[:, None]
        cells = cube.grid_moves(x[None], steps)[:, k]
        if len(cells := np.setdiff1d(cells, known[:, j])):
            moved = x.copy()
            moved[j] = cells[np.abs(cells - x[j]).argmin()]
            if _costs_nothing(turn, x, moved) and allowed.is_valid(moved[None])[0]:
                x = point = moved
    return point


def _costs_nothing(turn: Turn, x: Array, moved: Array) -> bool:
    gps = [model.gp for model in turn.belief.near_best] + turn.belief.constraint_gps
    return bool(np.abs(moved - x).max() < _UNRESOLVED) or all(
        np.ptp(gp.mean_at(np.array([x, moved]))) < _OF_THE_NOISE * (gp.noise * gp.variance) ** 0.5
        for gp in gps
    )
