"""The best of an acquisition anywhere in the cube, in any branch."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.maximisers.border import best_valid
from optuna_newtonbo._core.maximisers.refinement import climb, move_locally
from optuna_newtonbo._core.maximisers.trust_box import TrustBox
from optuna_newtonbo._core.space.allowed_points import AllowedPoints

# Each candidate redraws a share of the best point's parameters, itself drawn from this range.
_REDRAWN = 0.1, 1.2
_CANDIDATES = 256
# A GP is least sure on the cube's faces, where real objectives are seldom best. So a global step
# stays this far from them, unless the best point is nearer.
_INSET = 0.1


def climb_and_round(
    acquisition: Acquisition,
    allowed: AllowedPoints,
    start: Array,
    known: Array,
    rng: np.random.Generator,
) -> Array:
    cube, x, best = allowed.cube, start, allowed.best_values[None].clip(0, 1)
    movable = allowed.movable(x) & cube.ordered
    # A front reaches the faces, where an objective such as a size or a time is least.
    inset = _INSET if acquisition.boxes is None else 0.0
    low, high = best.min(0, initial=inset), best.max(0, initial=1 - inset)
    x = np.where(movable, x.clip(low, high), x)
    box = TrustBox(x, (low - x) * movable, (high - x) * movable, movable.astype(float))
    x = box.points(climb(acquisition, box))
    x = x if cube.continuous.all() else move_locally(acquisition, allowed, x, rng)
    return best_valid(acquisition, allowed, start, x, known, rng)


def search_the_cube(
    acquisition: Acquisition, allowed: AllowedPoints, known: Array, rng: np.random.Generator
) -> Array:
    """Redraws some parameters of the best point in many ways, and climbs from the best result."""
    cube = allowed.cube
    redrawn = rng.random((len(cube.first_columns), _CANDIDATES)) < rng.uniform(
        *_REDRAWN, _CANDIDATES
    )
    candidates = np.where(
        cube.per_column(redrawn).T, cube.random(_CANDIDATES, rng), allowed.best_values
    )
    candidates = allowed.snap(candidates)
    x = allowed.first_open(candidates[acquisition.loss(candidates).argsort()])
    x = allowed.snap(allowed.best_values[None])[0] if x is None else x
    return climb_and_round(acquisition, allowed, x, known, rng)
