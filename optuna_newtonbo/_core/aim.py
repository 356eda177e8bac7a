"""What a step tries to beat: its centre's value, or the corner of a gap in the front."""

from __future__ import annotations

import sys
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.history import History
from optuna_newtonbo._core.pareto import choose_gap
from optuna_newtonbo._core.regions import Merit
from optuna_newtonbo._core.settings import Settings
from optuna_newtonbo._core.surrogate import Model

# The gaps at the ends of the front reach this far beyond the worst values.
_CEILING_MARGIN = 0.1


class Aim(NamedTuple):
    # A row of the history.
    centre: int
    # One for each objective, on its model's scale.
    thresholds: list[float]


def aim_below(history: History, models: list[Model], centre: int, denoise: bool) -> Aim:
    thresholds = []
    for (gp, warp, rows), y in zip(models, history.Y[centre, :, None], strict=True):
        fitted = gp.fitted_values[rows == centre]
        thresholds.append(float((fitted if denoise and len(fitted) else warp(y))[0]))
    return Aim(centre, thresholds)


def aim_at_gap(
    history: History, models: list[Model], sector: int, n_sectors: int, rng: np.random.Generator
) -> Aim:
    columns = history.Y[history.front].T
    front = np.column_stack([model.warp(y) for model, y in zip(models, columns, strict=True)])
    worst = np.maximum([model.gp.y.max() for model in models], front.max(0))
    ceiling = worst + _CEILING_MARGIN * (worst - front.min(0))
    member, corner = choose_gap(front, ceiling, sector, n_sectors, rng)
    return Aim(int(history.front[member]), corner.tolist())


def success_target(history: History, models: list[Model], aim: Aim, settings: Settings) -> Merit:
    """In the objectives' own units, so that a replay needs no model."""
    values = []
    for (gp, warp, _), threshold in zip(models, aim.thresholds, strict=True):
        # Before its shift, the warp has the median at about 1.
        spread = -warp.shift + 1 - gp.y.min()
        value = finite(warp.invert(threshold - settings.margin_of_spread * spread))
        values.append(finite(value - settings.margin_of_best * abs(value)))
    return Merit(float(history.violations[aim.centre]), tuple(values))


def finite(value: float) -> float:
    """JSON has no infinity."""
    return float(min(max(value, -sys.float_info.max), sys.float_info.max))
