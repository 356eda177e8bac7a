"""What a step tries to beat: its centre's value, by a margin."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.constants import FEW_TRIALS
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.search.regions import Score
from optuna_newtonbo._core.space.history import History

# A region behind the best must catch up, so there the spread is at least this many times its lag.
_CATCHING_UP = 10


class Margin(NamedTuple):
    """A success gains this share of |best|, plus this share of the good values' spread."""

    of_best: float
    of_spread: float


class Target(NamedTuple):
    # A row of the history.
    centre: int
    # One for each objective, on its model's scale.
    thresholds: list[float]


def target_below(history: History, models: list[Model], centre: int, denoise: bool) -> Target:
    thresholds = []
    for (gp, warp, rows), y in zip(models, history.Y[centre, :, None], strict=True):
        fitted = gp.fitted_values[rows == centre]
        thresholds.append(float((fitted if denoise and len(fitted) else warp(y))[0]))
    return Target(centre, thresholds)


def success_threshold(
    history: History, models: list[Model], target: Target, margin: Margin
) -> Score:
    """In the objectives' own units, so that a replay needs no model."""
    values = []
    for (gp, warp, rows), threshold in zip(models, target.thresholds, strict=True):
        # The good values: a few, and one for each column.
        rank = min(len(gp.y) // 2, FEW_TRIALS + len(gp.kernel.origin))
        spread = np.partition(gp.y, rank)[rank] - gp.y.min()
        if len(models) == 1:
            feasible = (history.may_be_centre & (history.violations == 0))[rows]
            lag = threshold - gp.fitted_values[feasible].min(initial=threshold)
            spread = max(spread, _CATCHING_UP * lag)
        value = finite(warp.invert(threshold - margin.of_spread * spread))
        values.append(finite(value - margin.of_best * abs(value)))
    return Score(float(history.violations[target.centre]), tuple(values))


def finite(value: float) -> float:
    """JSON has no infinity and no NaN."""
    return float(value if math.isfinite(value) else np.nan_to_num(value))
