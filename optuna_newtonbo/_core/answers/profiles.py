"""How the prediction changes as one parameter moves away from a point, with the others held."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from optuna_newtonbo._core.answers.predictor import Changes, Predictor
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.conditions import Condition, unused_columns, without_unused
from optuna_newtonbo._core.space.cube import CHOSEN, Cube

_EVEN_LEVELS, _SHORT_MOVES = np.linspace(0, 1, 21), np.geomspace(1e-4, 0.1, 13)
# A choice is compared with no more than so many others.
MAX_CHOICES = 200
# The fall towards a bound is measured from these shares of the range away from it.
_APPROACH = np.array([0, 0.1, 0.2, 0.35, 0.5])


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


def approach(cube: Cube, x: Array, j: int, bound: int) -> Array:
    """x moved to that bound, 0 or 1, of column j, then ever further from it, and at last x."""
    distances = np.maximum(
        _APPROACH, np.minimum(np.arange(len(_APPROACH)) + 0.5, 2.5) / cube.n_values[j]
    )
    points = np.tile(x, (len(distances) + 1, 1))
    points[:-1, [j]] = on_the_grid(cube, j, np.abs(bound - distances))
    return points


def fall_towards(predictor: Predictor, points: Array, n_deviations: float) -> float:
    """By how much the prediction falls on the last stretch of an approach to a bound.

    It is below 0 for a rise. It is 0 where the trials cannot tell, or the fall levels off before
    the bound, or leads to no better value than that at the point itself.
    """
    changes = predictor.changes(points, 0, smooth=True)
    _, last, whole, *_, at_the_point = changes.at(0)
    lengths = np.abs(points - points[0]).max(1)
    is_sure = (changes.at(-np.sign(whole) * n_deviations)[1:4] * whole > 0).any()
    is_elsewhere = lengths[-1] > lengths[2] and at_the_point * whole < 0
    # A parabola whose minimum is on the bound would fall with the square of the distance.
    if not is_sure or is_elsewhere or last / whole <= (lengths[1] / lengths[2]) ** 2:
        return 0.0
    return float(whole)
