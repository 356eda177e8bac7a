"""The best point with some parameters moved far, where no smooth model would suspect a gain."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.space.allowed_points import AllowedPoints

_GOLDEN = 0.6180339887
# In the logarithm of a lengthscale.
_DOUBT = 0.3


def probe(best: Array, n_earlier: int, allowed: AllowedPoints) -> Array | None:
    """Moves one column. They take turns, and each round goes by another share of their range.

    Where parameters act separately, each may sit in a poor basin of its own, and a restart would
    have to get them all right at once.
    """
    columns = np.flatnonzero(allowed.movable(best) & allowed.cube.ordered)
    if not len(columns):
        return None
    round_, turn = divmod(n_earlier, len(columns))
    point = best.copy()
    point[columns[turn]] = (best[columns[turn]] + 0.5 + round_ * _GOLDEN) % 1
    return allowed.first_open(allowed.snap(point[None]))


def redraw(
    best: Array, lengthscales: Array, allowed: AllowedPoints, rng: np.random.Generator
) -> Array | None:
    """Keeps some of the parameters that matter most, and draws all others anew.

    Those that seem idle may lie on a plateau, which they can only leave together.
    """
    cube = allowed.cube
    movable = np.flatnonzero(allowed.movable(best)[cube.first_columns])
    if len(movable) < 2:
        return None
    logs = np.log(np.minimum.reduceat(lengthscales, cube.first_columns))[movable]
    kept = movable[rng.normal(logs, _DOUBT).argsort()[: rng.integers(1, len(movable))]]
    point = np.where(np.isin(cube.owners, kept), best, cube.random(1, rng))
    return allowed.first_open(allowed.snap(point))
