"""Points where no model can be trusted yet: on a plateau, and in branches with few trials."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.observations import Observations

# A branch gets at least this share of what random search would give it, up to this many trials.
_OWED_SHARE, _MAX_OWED = 0.5, 6
# Gaps are measured to so many of the latest trials, from so many candidates.
_LATEST, _CANDIDATES = 256, 32
# How many random points estimate a branch's share of the space.
_DRAWN = 256


def on_a_plateau(table: Observations) -> bool:
    """Whether most results equal the best, so that no model can tell where to go."""
    values = table.Y[~table.failed & (table.violations == 0)]
    n_best = np.count_nonzero((values == values.min(0, initial=np.inf)).all(1))
    return int(n_best) > max(1, int(np.count_nonzero(~table.failed)) / 2)


def farthest(
    candidates: Array, table: Observations, allowed: AllowedPoints, ignored: Mask | None = None
) -> Array | None:
    """The new and valid candidate farthest from the trials, apart from ``ignored`` columns.

    Distances wrap around, or the faces of the cube would always win.
    """
    known, gaps = np.vstack([table.X[-_LATEST:], table.running]), []
    for candidate in candidates:
        offsets = np.abs(known - candidate)
        np.minimum(offsets, 1 - offsets, out=offsets, where=allowed.cube.ordered)
        if ignored is not None:
            offsets[:, ignored] = 0
        gaps.append(np.einsum("ij,ij->i", offsets, offsets).min())
    return allowed.first_open(candidates[np.argsort(gaps)[::-1]])


def fill_a_gap(table: Observations, allowed: AllowedPoints, rng: np.random.Generator) -> Array:
    candidates = allowed.snap(allowed.cube.random(_CANDIDATES, rng))
    return candidates[0] if (x := farthest(candidates, table, allowed)) is None else x


def in_an_owed_branch(
    table: Observations, allowed: AllowedPoints, rng: np.random.Generator
) -> Array | None:
    """A point in a branch with too few trials, which the model would write off too soon."""
    branches = [c for c in allowed.conditions if c.clauses and c.exact and not c.removed]
    if not branches:
        return None
    known = np.vstack([table.X, table.running])
    counted = [(branch, np.count_nonzero(branch.holds(known))) for branch in branches]
    if not (little_known := [(branch, n) for branch, n in counted if n < _MAX_OWED]):
        return None
    drawn = allowed.snap(allowed.cube.random(_DRAWN, rng))
    for branch, n_trials in little_known:
        inside = branch.holds(drawn)
        if n_trials + 1 <= _OWED_SHARE * inside.mean() * len(known):
            # Shared parameters keep their best values, so that the branches can be compared.
            kept = allowed.movable(allowed.snap(allowed.best_values[None])[0]) & ~branch.columns
            for other in branches:
                for clause in other.clauses:
                    kept[clause.switch] = False
            X = drawn[inside][:_CANDIDATES]
            X = allowed.snap(np.where(kept, allowed.best_values, X))
            return farthest(X, table, allowed, ignored=kept)
    return None
