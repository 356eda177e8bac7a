"""How far the predicted value moves when one parameter crosses its range, and how surely."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.answers.predictor import Predictor
from optuna_newtonbo._core.answers.profiles import MAX_CHOICES, Profile, deviations_for, on_the_grid
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.space.conditions import Condition
from optuna_newtonbo._core.space.cube import Cube

_LEVELS = 11
# By the predictor's deviations, so many idle parameters may pass for important in a study. Those
# deviations are wide, and the real number is far lower.
_FALSE_NAMES = 0.25
# A size is uncertain by at least this share of itself, since the point and the levels are a choice.
_ROUGHLY = 0.1
# As shares of the largest effect: one that matters surely exceeds the first, and one that is
# known to be small surely stays below the second.
_MATERIAL, _SMALL = 0.003, 0.2


class Effect(NamedTuple):
    # The highest less the lowest prediction, and its deviation.
    size: float
    std: float
    # What it surely reaches, allowing for the number of parameters that were looked at.
    least: float


def effect(
    predictor: Predictor,
    cube: Cube,
    conditions: list[Condition],
    x: Array,
    columns: slice,
    tried: Array,
) -> Effect:
    """Through x, and across what the points in ``tried`` have in these columns."""
    levels = np.unique(tried, axis=0)[:MAX_CHOICES]
    if cube.ordered[columns.start] and len(levels) > _LEVELS:
        levels = on_the_grid(cube, columns.start, np.linspace(tried.min(), tried.max(), _LEVELS))
    levels, table = np.vstack([x[columns], levels]), predictor.table
    profile = Profile(predictor, cube, conditions, x, columns, levels)
    # Far from the trials a prediction can grow without end, beyond any value that was seen.
    most = np.ptp(predictor.y[~table.failed & ~table.huge])

    def at(n_deviations: float) -> Array:
        return profile.changes.at(n_deviations).clip(-most, most)

    size, sure = float(np.ptp(at(0))), deviations_for(len(cube.first_columns), _FALSE_NAMES)
    std = max(at(2).max() - at(-2).min() - size, (at(0) - at(-2)).max()) / 2
    least = at(-sure).max() - at(sure).min()
    std = math.hypot(std, _ROUGHLY * size)
    # Among many parameters, a fit may be sure of an idle one that fits to other trials pass over.
    if refits := predictor.changes_by_fold(profile.as_run, profile.own):
        sizes = np.array([np.ptp(own.at(0).clip(-most, most)) for own in refits])
        std = max(std, math.hypot(*(sizes - size)) / len(sizes) ** 0.5)
    return Effect(size, std, float(least))


def important(effects: Mapping[str, Effect]) -> list[str]:
    """The largest effects, down to the first that is in doubt, or that another may well exceed."""
    ranked = sorted(effects, key=lambda name: -effects[name].size)
    if not ranked:
        return []
    sizes, stds, least = np.array([effects[name] for name in ranked]).T
    n_sure = np.append((least > _MATERIAL * sizes[0]) & (sizes > stds), False).argmin()
    may_reach = sizes + deviations_for(len(ranked), _FALSE_NAMES) * stds
    for count in range(n_sure, 0, -1):
        if (sizes + 2 * stds)[:count].min() >= may_reach[count:].max(initial=0):
            return ranked[:count]
    return []


def is_small(own: Effect, largest: Effect) -> bool:
    return own.size + 2 * own.std < _SMALL * largest.size
