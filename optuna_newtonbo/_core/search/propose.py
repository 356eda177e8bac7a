"""Newton-BO: from a history and its regions to the next point."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition, Bound
from optuna_newtonbo._core.acquisition.outcomes import OutcomeModels, Surrogates, with_unobserved
from optuna_newtonbo._core.acquisition.pes import maximise_pes
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.optimise.quadratic import draw_lambda
from optuna_newtonbo._core.search.regions import (
    Forecast,
    Kind,
    Placement,
    Region,
    Replay,
    Resolution,
)
from optuna_newtonbo._core.search.schedules import LEADER, SearchState, along_the_front
from optuna_newtonbo._core.search.settings import Settings
from optuna_newtonbo._core.search.shares import Shares
from optuna_newtonbo._core.search.target import (
    Target,
    finite,
    success_threshold,
    target_below,
    target_gap,
)
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._core.steps import global_step, probes
from optuna_newtonbo._core.steps.border import best_valid
from optuna_newtonbo._core.steps.newton_step import climb, move_locally, newton_step, refine
from optuna_newtonbo._core.steps.rank_step import rank_step
from optuna_newtonbo._core.steps.trust_box import trust_box

# The paper's second restart condition, on the model's scale of values.
_MIN_GRADIENT_NORM = 1e-5
# In standard deviations of the noise.
_NOISE_BAND = 4.0
# With fewer points a column, a step that fails still teaches the gradient, and must stay long.
_INFORMED = 4
_RESULTS_BEFORE_COARSE, _COARSE_RADIUS = 15, 0.8
# Early coarse steps choose the basin, so their sigma is up to this much larger until this result.
_BOLDNESS, _BOLD_RESULTS = 1.5, 105
# As the history marks the running trials that belong to none.
_NO_REGION = -1


class Proposal(NamedTuple):
    kind: Kind
    point: Array
    placement: Placement | None = None
    # The name of an error that was recovered from.
    error: str = ""


def propose(
    settings: Settings,
    number: int,
    history: History,
    replay: Replay,
    surrogates: Surrogates,
    allowed: AllowedPoints,
    rng: np.random.Generator,
    restart: Callable[[Callable[[], Array]], Array],
) -> Proposal:
    """The point of trial ``number``. ``restart`` gives a new centre, and is handed PES to call."""
    if settings.explores and global_step.on_a_plateau(history):
        return Proposal("global", global_step.fill_a_gap(history, allowed, rng))
    regions, several = replay.regions(), history.Y.shape[1] > 1
    outcomes = surrogates.near_the_best(history, replay.centres())
    incumbent = _incumbent(history, outcomes.objectives[0], settings.denoise)
    if not history.reachable[incumbent]:
        outcomes = surrogates.update(history, replay.centres())
        return Proposal("global", global_step.step_into_reach(history, outcomes, allowed, rng))
    if (point := global_step.best_within_reach(history, allowed)) is not None:
        return Proposal("global", point)

    n_regions = settings.n_regions_on_a_front if several else settings.n_regions
    model = outcomes.objectives[0]
    state = SearchState(number, history, regions, replay.placements, n_regions, model, incumbent)
    index, centre, opens, expendable = (along_the_front if several else settings.schedule)(state)
    if settings.explores and not several and LEADER in regions:
        stalled = index != LEADER
        if proposal := _explore(settings, state, replay, surrogates, allowed, stalled, rng):
            return proposal
    if index != LEADER:
        outcomes = surrogates.update(history, replay.centres())

    if centre is not None:
        if several and len(history.front) and not expendable:
            target = target_gap(history, outcomes.objectives, index, n_regions, rng)
        else:
            target = target_below(history, outcomes.objectives, centre, settings.denoise)
        region = Region(number, settings.initial_radius) if opens else regions[index]
        placement = Placement(index, region.opened, region.radius, settings.rule)
        step = _step(settings, history, outcomes, allowed, placement, target, expendable, rng)
        if step is not None:
            return step

    minima = _known_minima(history, regions, incumbent) if settings.restart_elsewhere else None
    budget = settings.pes_budget
    if several:
        # PES looks for one objective's minimum, so the regions share them out.
        objective = outcomes.objectives[index % len(outcomes.objectives)]
        outcomes = replace(outcomes, objectives=[objective])
    point = restart(lambda: maximise_pes(outcomes, allowed, history, budget, rng, minima))
    placement = Placement(index, number, settings.initial_radius, settings.rule)
    return Proposal("restart", point, placement)


def _explore(
    settings: Settings,
    state: SearchState,
    replay: Replay,
    surrogates: Surrogates,
    allowed: AllowedPoints,
    stalled: bool,
    rng: np.random.Generator,
) -> Proposal | None:
    """A step of one of the kinds that compete with the regions, or None to leave it to them."""
    history = state.history
    best = allowed.snap(history.X[[state.incumbent]])[0]
    dim = int(allowed.movable(best)[allowed.cube.first_columns].sum())
    kind = Shares(history, replay, dim, stalled, surrogates.rugged).draw(rng)
    if kind is None:
        return None
    earlier = replay.by_kind[kind]
    if kind == "rank":
        point = rank_step(history, history.rows_of(earlier), allowed, rng)
    elif kind == "redraw":
        point = probes.redraw(best, state.model.gp.kernel.axis_lengthscales, allowed, rng)
        bounds = surrogates.near_the_best(history, replay.centres()).constraints
        if point is not None and Acquisition([], bounds).loss(point[None])[0] > np.log(2):
            return None
    elif kind == "probe":
        point = probes.probe(best, len(earlier), allowed)
    elif kind == "coarse":
        outcomes = surrogates.update(history, replay.centres(), coarse=True)
        point = _coarse_step(settings, history, outcomes, allowed, rng)
    else:
        # The two models go wrong in different places, so they take turns.
        coarse = len(history.X) >= _RESULTS_BEFORE_COARSE and state.number % 2 == 1
        outcomes = surrogates.update(history, replay.centres(), coarse)
        target = target_below(history, outcomes.objectives, state.incumbent, settings.denoise)
        acquisition = _acquisition(settings, history, outcomes, None, target)
        point = global_step.search_the_cube(acquisition, allowed, history.X, rng)
        if np.abs(point - best).max() <= global_step.NEAR:
            return None
    return None if point is None else Proposal(kind, point)


def _coarse_step(
    settings: Settings,
    history: History,
    outcomes: OutcomeModels,
    allowed: AllowedPoints,
    rng: np.random.Generator,
) -> Array:
    """A region's step, in a wide box around what the coarse model takes for the best point."""
    centre = _incumbent(history, outcomes.objectives[0], settings.denoise)
    target = target_below(history, outcomes.objectives, centre, settings.denoise)
    if settings.sigma_scale is not None:
        boldness = float(np.clip(_BOLD_RESULTS / len(history.X), 1, _BOLDNESS))
        settings = replace(settings, sigma_scale=boldness * settings.sigma_scale)
    placement = Placement(_NO_REGION, 0, _COARSE_RADIUS, settings.rule)
    step = _step(settings, history, outcomes, allowed, placement, target, False, rng)
    assert step is not None
    return step.point


def _known_minima(history: History, regions: Mapping[int, Region], incumbent: int) -> Array:
    bests = (history.row_of(region.best) for region in regions.values())
    return history.X[[incumbent, *history.front, *(row for row in bests if row is not None)]]


def _incumbent(history: History, model: Model, denoise: bool) -> int:
    feasible = (history.eligible & (history.violations == 0))[model.rows]
    if denoise and feasible.any():
        return int(model.rows[feasible][model.gp.fitted_values[feasible].argmin()])
    return history.best_row(history.eligible)


def _acquisition(
    settings: Settings,
    history: History,
    outcomes: OutcomeModels,
    region: int | None,
    target: Target,
) -> Acquisition:
    running = history.running if settings.constant_liar else history.running[:0]
    if history.violations[target.centre] > 0:
        bounds = [b._replace(gp=with_unobserved(b.gp, running)) for b in outcomes.constraints]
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

    model, cube = outcomes.objectives[0], allowed.cube
    kernel, radius, stretch = model.gp.kernel, placement.radius, settings.max_stretch
    movable = allowed.movable(centre) & cube.ordered
    box = trust_box(kernel, centre, radius, movable, stretch, quadratic.gradient)
    step = newton_step(quadratic, box, settings.solver, rng)
    # A bare Newton step knows nothing of constraints or of a front, so these are always refined.
    plain = len(target.thresholds) == 1 and not history.constraints.size
    refined = settings.sigma_scale is not None or not plain
    step = refine(acquisition, box, step, rng) if refined else step
    point = box.points(step)
    if not cube.continuous.all():
        point, unrounded = move_locally(acquisition, allowed, point, rng), point
        if refined and np.abs(point - unrounded).max() > radius / 10:
            # The floats follow the discrete parameters.
            floats = trust_box(
                kernel, point, radius / 2, allowed.movable(point) & cube.continuous, stretch
            )
            point = floats.points(climb(acquisition, floats))
    point = best_valid(acquisition, allowed, centre, point, history.X, rng)

    success = success_threshold(history, outcomes.objectives, target, settings.margin)
    placement = replace(placement, centre=int(history.numbers[target.centre]), target=success)
    informed = len(model.rows) >= _INFORMED * cube.dim
    if settings.ratio_rule and plain:
        expected = model.warp.invert(target.thresholds[0] + float(quadratic.value(point - centre)))
        forecast = Forecast(finite(success.values[0] - expected), gradient_norm)
        placement = replace(placement, forecast=forecast)
    elif settings.radius_follows_steps and len(target.thresholds) == 1 and informed:
        level, deviation = target.thresholds[0], (model.gp.noise * model.gp.variance) ** 0.5
        noise = model.warp.invert(level + _NOISE_BAND * deviation) - model.warp.invert(level)
        placement = replace(placement, resolution=Resolution(box.length(step), finite(noise)))
    return Proposal("step", point, placement)
