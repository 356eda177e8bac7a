"""How the prediction changes as one parameter moves away from a point, with the others held."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from optuna_newtonbo._core.answers.emulators import Changes
from optuna_newtonbo._core.answers.predictor import Predictor
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.conditions import Condition, unused_columns, without_unused
from optuna_newtonbo._core.space.cube import CHOSEN, Cube

_EVEN_LEVELS, _SHORT_MOVES = np.linspace(0, 1, 21), np.geomspace(1e-4, 0.1, 13)
# A choice is compared with no more than so many others.
MAX_CHOICES = 200
# The fall towards a bound is measured over this last share of the range.
_LAST_STRETCH = 0.1


def deviations_for(n_claims: int, expected_errors: float) -> float:
    """How many deviations each of so many claims needs, for that many to be wrong in all."""
    return float(-ndtri(min(expected_errors / n_claims, 0.15)))


@dataclass(frozen=True)
class Profile:
    """It keeps only the columns that move, or all profiles together would grow quadratically."""

    predictor: Predictor
    cube: Cube
    conditions: list[Condition]
    x: Array
    columns: slice
    # Rising, or by choice. One of them is that of x.
    levels: Array

    @cached_property
    def own(self) -> int:
        return int(np.abs(self.levels - self.x[self.columns]).sum(1).argmin())

    @property
    def points(self) -> Array:
        points = np.tile(self.x, (len(self.levels), 1))
        points[:, self.columns] = self.levels
        return points

    @property
    def as_run(self) -> Array:
        """The points, less the parameters of the branches that each leaves."""
        return without_unused(self.conditions, self.cube, self.points)

    @property
    def keeps_the_branch(self) -> Mask:
        unused = unused_columns(self.conditions, self.cube, self.points)
        return (unused == unused[self.own]).all(1)

    @cached_property
    def _moments(self) -> tuple[Array, Array, Array]:
        return self.predictor.predict(self.as_run)

    @property
    def values(self) -> Array:
        return self._moments[0]

    @property
    def stds(self) -> Array:
        return self._moments[2]

    @cached_property
    def changes(self) -> Changes:
        return self.predictor.changes(self.as_run, self.own)

    def unbroken(self, allowed: Mask) -> tuple[int, int]:
        """The first and the last of the allowed levels that lie in one stretch with the point."""
        barred = np.flatnonzero(~allowed)
        first = barred[barred < self.own].max(initial=-1) + 1
        return int(first), int(barred[barred > self.own].min(initial=len(allowed))) - 1


def on_the_grid(cube: Cube, j: int, wanted: Array) -> Array:
    """The nearest levels of an ordered column that can be evaluated."""
    alone = Cube(cube.low[[j]], cube.high[[j]], cube.step[[j]], cube.log[[j]])
    return alone.snap(wanted[:, None])


def profile(
    predictor: Predictor, cube: Cube, conditions: list[Condition], x: Array, columns: slice
) -> Profile:
    j = columns.start
    if cube.ordered[j]:
        wanted = np.concatenate([_EVEN_LEVELS, x[j] - _SHORT_MOVES, x[j] + _SHORT_MOVES])
        levels = np.unique(np.append(on_the_grid(cube, j, wanted), x[j]))[:, None]
    else:
        chosen = np.union1d(np.arange(columns.stop - j)[:MAX_CHOICES], x[columns].argmax())
        levels = CHOSEN * (chosen[:, None] == np.arange(columns.stop - j))
    return Profile(predictor, cube, conditions, x, columns, levels)


def last_stretch(cube: Cube, x: Array, j: int, bound: int) -> Array:
    """x moved to that bound, 0 or 1, of column j, and to a little before it. Then x itself."""
    distances = np.maximum([0, _LAST_STRETCH], np.array([0.5, 1.5]) / cube.n_values[j])
    points = np.tile(x, (3, 1))
    points[:2, [j]] = on_the_grid(cube, j, np.abs(bound - distances))
    return points


class Fall(NamedTuple):
    # In the output's units, and below 0 for a rise.
    size: float
    n_deviations: float


def fall_to(predictor: Predictor, points: Array) -> Fall:
    """Over a last stretch, by the emulators of the cross-validation.

    One fit carries a slope on to a bound, and is sure of it, though a few trials or its own
    lengthscales decide the matter. Fits that each lack some clusters of trials then disagree.
    """
    changes = predictor.changes_by_fold(points, 0)
    low, sizes, high = np.array([[own.at(n)[1] for own in changes] for n in (-1, 0, 1)])
    scores = np.divide(2 * sizes, high - low, out=np.zeros(len(sizes)), where=high > low)
    reach = np.abs(points - points[0]).max(1)
    # A fall at the bound counts for nothing if x lies in a deeper basin.
    if reach[2] > reach[1] and np.median([own.at(0)[2] for own in changes]) < 0:
        scores[:] = 0
    # On this scale no single fit can outvote the others.
    return Fall(float(np.median(sizes)), float(np.sinh(np.arcsinh(scores).mean())))
