"""What a step tries to beat: its centre's value, by a margin, and as an acquisition."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition, Bound
from optuna_newtonbo._core.acquisition.outcomes import OutcomeModels, with_unobserved
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.constants import FEW_TRIALS
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.search.front import Front
from optuna_newtonbo._core.search.regions import LEADER, Score
from optuna_newtonbo._core.search.state import SearchState
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._core.steps.global_step import search_the_cube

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


def acquisition_for(
    state: SearchState, outcomes: OutcomeModels, target: Target, region: int | None, optimism: float
) -> Acquisition:
    history = state.history
    running = history.running if state.settings.constant_liar else history.running[:0]
    if history.violations[target.centre] > 0:
        bounds = [b._replace(gp=with_unobserved(b.gp, running)) for b in outcomes.constraints]
        return Acquisition([], bounds, cost_penalty=history.cost_penalty)
    own = running[history.running_regions[: len(running)] == region]
    objectives = []
    for model, threshold in zip(outcomes.objectives, target.thresholds, strict=True):
        # A failed point has no value, but is no longer worth a visit for its uncertainty.
        gp = with_unobserved(with_unobserved(model.gp, outcomes.failed_points, 0.0), running)
        if len(own) and len(target.thresholds) == 1:
            # A gain that a running trial is expected to bring cannot be had twice.
            threshold = min(threshold, float(gp.predict(own)[0].min()))
        objectives.append(Bound(gp, threshold))
    boxes = None
    # A scout is behind the front, and has only its own centre to beat.
    if state.front and region in (None, LEADER):
        is_fine = outcomes is state.fine
        front = state.front if is_fine else Front(history, outcomes.objectives, state.rng)
        boxes = front.open_boxes(running)
    return Acquisition(objectives, outcomes.constraints, optimism, history.cost_penalty, boxes)


def over_the_cube(
    state: SearchState, outcomes: OutcomeModels, optimism: float
) -> tuple[Acquisition, Array]:
    """The gain over the best point, and where it is largest."""
    history, allowed = state.history, state.allowed
    best = state.best_row_by(outcomes.objectives[0])
    target = target_below(history, outcomes.objectives, best, state.settings.denoise)
    acquisition = acquisition_for(state, outcomes, target, None, optimism)
    if state.on_a_front:
        allowed = replace(allowed, best_values=allowed.completed(history.X[best]))
    hints = state.surrogates.hints
    return acquisition, search_the_cube(acquisition, allowed, history.X, hints, state.rng)
