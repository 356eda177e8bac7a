"""Newton-BO: from a history and its regions to the next point."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.optimise.quadratic import draw_lambda
from optuna_newtonbo._core.search.acquisition import Acquisition, Bound
from optuna_newtonbo._core.search.newton_step import (
    confine,
    move_locally,
    refine,
    refine_floats,
    trust_box,
)
from optuna_newtonbo._core.search.outcomes import OutcomeModels, Surrogates, with_unobserved
from optuna_newtonbo._core.search.pes import maximise_pes
from optuna_newtonbo._core.search.regions import Forecast, Kind, Placement, Region, Replay
from optuna_newtonbo._core.search.schedules import SearchState, along_the_front
from optuna_newtonbo._core.search.settings import Settings
from optuna_newtonbo._core.search.target import (
    Target,
    finite,
    success_threshold,
    target_below,
    target_gap,
)
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History

# The paper's second restart condition, on the model's scale of values.
_MIN_GRADIENT_NORM = 1e-5


class Proposal(NamedTuple):
    kind: Kind
    point: Array
    placement: Placement | None = None


def propose(
    settings: Settings,
    number: int,
    history: History,
    replay: Replay,
    surrogates: Surrogates,
    allowed: AllowedPoints,
    rng: np.random.Generator,
    restart: Callable[[], Array] | None,
) -> Proposal:
    """The point of trial ``number``. ``restart`` replaces PES as the source of new centres."""
    regions = replay.regions()
    outcomes = surrogates.update(history, regions.values())
    model = outcomes.objectives[0]
    several = len(outcomes.objectives) > 1
    n_regions = settings.n_regions_on_a_front if several else settings.n_regions
    incumbent = _incumbent(history, model, settings.denoise)
    state = SearchState(history, regions, replay.placements, n_regions, model, incumbent)
    index, centre, opens, expendable = (along_the_front if several else settings.schedule)(state)

    if centre is not None:
        if several and len(history.front):
            target = target_gap(history, outcomes.objectives, index, n_regions, rng)
        else:
            target = target_below(history, outcomes.objectives, centre, settings.denoise)
        region = Region(number, settings.initial_radius) if opens else regions[index]
        placement = Placement(index, region.opened, region.radius, settings.rule)
        step = _step(settings, history, outcomes, allowed, placement, target, expendable, rng)
        if step is not None:
            return step

    if restart:
        point = restart()
    else:
        minima = _known_minima(history, regions, incumbent) if settings.restart_elsewhere else None
        point = maximise_pes(outcomes, allowed, history.running, settings.pes_budget, rng, minima)
    placement = Placement(index, number, settings.initial_radius, settings.rule)
    return Proposal("restart", point, placement)


def _incumbent(history: History, model: Model, denoise: bool) -> int:
    feasible = (history.eligible & (history.violations == 0))[model.rows]
    if denoise and feasible.any():
        return int(model.rows[feasible][model.gp.fitted_values[feasible].argmin()])
    return history.best_row(history.eligible)


def _known_minima(history: History, regions: Mapping[int, Region], incumbent: int) -> Array:
    bests = (history.row_of(region.best) for region in regions.values())
    return history.X[[incumbent, *(row for row in bests if row is not None)]]


def _acquisition(
    settings: Settings, history: History, outcomes: OutcomeModels, region: int, target: Target
) -> Acquisition:
    running = history.running if settings.constant_liar else history.running[:0]
    if history.violations[target.centre] > 0:
        bounds = [Bound(with_unobserved(gp, running), at) for gp, at in outcomes.constraints]
        return Acquisition([], bounds)
    own = running[history.running_regions[: len(running)] == region]
    objectives = []
    for model, threshold in zip(outcomes.objectives, target.thresholds, strict=True):
        # A failed point has no value, but is no longer worth a visit for its uncertainty.
        gp = with_unobserved(with_unobserved(model.gp, outcomes.failed_points, 0.0), running)
        if len(own) and len(target.thresholds) == 1:
            # A gain that a running trial is expected to bring cannot be had twice.
            threshold = min(threshold, float(gp.predict(own)[0].min()))
        objectives.append(Bound(gp, threshold))
    return Acquisition(objectives, outcomes.constraints, settings.sigma_scale or 1.0)


def _step(
    settings: Settings,
    history: History,
    outcomes: OutcomeModels,
    allowed: AllowedPoints,
    placement: Placement,
    target: Target,
    expendable: bool,
    rng: np.random.Generator,
) -> Proposal | None:
    """None if the gradient has vanished in a region that may restart."""
    acquisition = _acquisition(settings, history, outcomes, placement.region, target)
    centre = allowed.snap(history.X[target.centre][None])[0]
    quadratic = acquisition.quadratic(centre, draw_lambda(settings.lambda_bound, rng))
    gradient_norm = float(np.linalg.norm(quadratic.gradient))
    if expendable and gradient_norm <= _MIN_GRADIENT_NORM:
        return None

    model = outcomes.objectives[0]
    lengthscales = model.gp.kernel.lengthscales
    box = trust_box(allowed, centre, placement.radius, lengthscales, settings.max_stretch)
    low, high = confine(*box, centre, allowed.movable(centre))
    point = centre + settings.solver(quadratic, low - centre, high - centre, rng)
    # A bare Newton step knows nothing of constraints or of a front, so these are always refined.
    plain = len(target.thresholds) == 1 and not history.constraints.size
    refined = settings.sigma_scale is not None or not plain
    if refined:
        point = refine(acquisition, centre, point, low, high, rng)
    if not allowed.cube.continuous.all():
        point = move_locally(acquisition, allowed, point, rng)
        point = refine_floats(acquisition, allowed, point, *box) if refined else point

    success = success_threshold(history, outcomes.objectives, target, settings.margin)
    placement = replace(placement, centre=int(history.numbers[target.centre]), target=success)
    if settings.ratio_rule and plain:
        expected = model.warp.invert(target.thresholds[0] + float(quadratic.value(point - centre)))
        forecast = Forecast(finite(success.values[0] - expected), gradient_norm)
        placement = replace(placement, forecast=forecast)
    return Proposal("step", point, placement)
