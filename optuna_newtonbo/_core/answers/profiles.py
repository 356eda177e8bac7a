"""How the prediction changes as one parameter moves away from a point, with the others held."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.answers.predictor import Predictor
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.conditions import Condition, unused_columns
from optuna_newtonbo._core.space.cube import CHOSEN, Cube

_EVEN_LEVELS, _SHORT_MOVES = np.linspace(0, 1, 21), np.geomspace(1e-4, 0.03, 8)
# A choice is compared with no more than so many others.
_MAX_CHOICES = 200
# The fall towards a bound is measured over this share of the range, and must be so many deviations.
_APPROACH, _SIGNIFICANT = 0.2, 1.3
# Over its last quarter it keeps this share of its slope. Towards a minimum it would keep a quarter.
_KEPT_SLOPE = 0.5


class Profile(NamedTuple):
    # By rising level, or by choice. One of them is the point itself.
    points: Array
    own: int
    # In the objective's units: the prediction, and the uncertainty of its mean.
    values: Array
    stds: Array
    # What a move there may lose: the predicted change, and one standard deviation of it.
    losses: Array

    def within(self, tolerance: float) -> Mask:
        return self.losses <= tolerance

    def span_within(self, tolerance: float) -> tuple[int, int]:
        """The first and the last of the unbroken levels around the point that lose no more."""
        beyond = np.flatnonzero(~self.within(tolerance))
        first = beyond[beyond < self.own].max(initial=-1) + 1
        return int(first), int(beyond[beyond > self.own].min(initial=len(self.points))) - 1


def _moved(cube: Cube, x: Array, columns: slice) -> Array:
    j = columns.start
    if cube.ordered[j]:
        wanted = np.concatenate([_EVEN_LEVELS, x[j] - _SHORT_MOVES, x[j] + _SHORT_MOVES])
        points = np.tile(x, (len(wanted), 1))
        points[:, j] = wanted
        levels = np.unique(np.append(cube.snap(points)[:, j], x[j]))[:, None]
    else:
        chosen = np.union1d(np.arange(columns.stop - j)[:_MAX_CHOICES], x[columns].argmax())
        levels = CHOSEN * (chosen[:, None] == np.arange(columns.stop - j))
    points = np.tile(x, (len(levels), 1))
    points[:, columns] = levels
    return points


def profile(
    predictor: Predictor, cube: Cube, conditions: list[Condition], x: Array, columns: slice
) -> Profile:
    points = _moved(cube, x, columns)
    own = int(np.abs(points - x).sum(1).argmin())
    as_run = np.where(unused_columns(conditions, cube, points), cube.absent_point, points)
    changes, doubts = predictor.changes(as_run, own)
    values, _, stds = predictor.predict(as_run)
    return Profile(points, own, values, stds, changes + doubts)


def fall_towards(predictor: Predictor, cube: Cube, x: Array, j: int, bound: int) -> float:
    """By how much the prediction falls on its last stretch to that bound, 0 or 1, of column j.

    It is below 0 for a rise, and 0 where the trials cannot tell, or the fall leads to no better
    value than that at x.
    """
    least = 1.5 / cube.n_values[j]
    points = np.tile(x, (4, 1))
    points[:3, j] = np.abs(bound - np.array([0, max(_APPROACH / 4, least), max(_APPROACH, least)]))
    points[:3, j] = cube.snap(points)[:3, j]
    changes, doubts = predictor.changes(points, 0)
    (_, last, whole, from_x), lengths = changes, np.abs(points[:, j] - points[0, j])
    is_sure = abs(whole) > _SIGNIFICANT * doubts[2] and (
        from_x * whole > 0 or lengths[3] < lengths[2]
    )
    if not is_sure or last / whole < _KEPT_SLOPE * lengths[1] / lengths[2]:
        return 0.0
    return float(whole)
