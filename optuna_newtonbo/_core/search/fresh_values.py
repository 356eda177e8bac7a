"""On a fine grid, a value that no trial has had is preferred wherever the model sees no loss.

A parameter that acts only as noise, such as a seed, would else stay put, and the others would be
fitted to that one draw.
"""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.generators.generator import Turn

# A grid counts as fine from so many values on.
_MANY_VALUES = 50
# No model resolves a shorter move than this, so such a move costs nothing.
_UNRESOLVED = 1e-4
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
    is_short = bool(np.abs(moved - x).max() < _UNRESOLVED)
    return is_short or turn.goals.are_alike(np.array([x, moved]))
