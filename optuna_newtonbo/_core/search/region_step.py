"""One step of a trust region, or its restart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.acquisition.outcomes import OutcomeModels
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.kernels import Kernel
from optuna_newtonbo._core.optimise.quadratic import Quadratic, draw_lambda
from optuna_newtonbo._core.search.regions import LEADER, Forecast, Placement, Region
from optuna_newtonbo._core.search.restarts import restart_region
from optuna_newtonbo._core.search.schedules import Assignment
from optuna_newtonbo._core.search.state import Proposal, SearchState
from optuna_newtonbo._core.search.target import (
    Target,
    acquisition_for,
    finite,
    success_threshold,
    target_below,
)
from optuna_newtonbo._core.steps.border import best_valid
from optuna_newtonbo._core.steps.refinement import backtrack, climb, move_locally, refine
from optuna_newtonbo._core.steps.trust_box import TrustBox, off_the_faces, trust_box, upright_box

# The paper's second restart condition, on the model's scale of values.
_MIN_GRADIENT_NORM = 1e-5
# Here a step is half as optimistic as in many dimensions.
_FEW_DIMENSIONS = 16
# A pruner stops a poor trial early, but lets a timid one near the best run to its end. So the
# optimism grows by up to this. A trial that is stopped halfway is still dear, and adds little.
_BOLDNESS = 3.0


def step_or_restart(state: SearchState, assignment: Assignment) -> Proposal:
    settings, history = state.settings, state.history
    index, centre, opens, may_restart = assignment
    # The fine model's warp flattens the poor values, among which a scout has to find its way.
    outcomes = state.local if index == LEADER else state.coarse
    if centre is not None:
        target = target_below(history, outcomes.objectives, centre, settings.denoise)
        # On a front the leader opens anew at each step, so its radius could never grow.
        wide = state.on_a_front and index == LEADER
        radius = settings.rule.max_radius if wide else settings.initial_radius
        region = Region(state.number, radius) if opens else state.regions[index]
        placement = Placement(index, region.opened, region.radius, settings.rule)
        if found := _step(state, outcomes, placement, target, may_restart):
            return found
    return restart_region(state, outcomes, index)


def _optimism(state: SearchState) -> float:
    """The factor on sigma. Plain LogEI takes steps too short to learn a gradient or a metric."""
    if (most := state.settings.sigma_scale) is None:
        return 1.0
    # A front offers small sure gains everywhere, which would hold the steps back from large ones.
    most += state.on_a_front
    dim, saved = len(state.parameters_in_use), 1 - state.history.trained
    by_dimension = 1 + (most - 1) * dim**2 / (dim**2 + _FEW_DIMENSIONS**2)
    return by_dimension * (1 + _BOLDNESS * float(np.square(saved).mean()))


def _newton_point(
    state: SearchState,
    acquisition: Acquisition,
    quadratic: Quadratic,
    kernel: Kernel,
    centre: Array,
    radius: float,
) -> tuple[TrustBox, Array]:
    """As a step in the box within which it may be refined."""
    settings, rng, stretch = state.settings, state.rng, state.settings.max_stretch
    movable = state.allowed.movable(centre) & state.allowed.cube.ordered
    solve = settings.constrained_solver
    # The model of failures has a jump and no curvature, so it alone is no reason.
    if solve and acquisition.objectives and (state.history.constraints > 0).any():
        box = upright_box(kernel, centre, radius, movable, stretch)
        return box, solve(quadratic, acquisition.limits(centre), box.low, box.high, rng)
    box = trust_box(kernel, centre, radius, movable, stretch)
    if kernel.shear is None:
        return box, settings.solver(quadratic, box.low, box.high, rng)
    # A tilted box would be cut by the cube's faces. So the step is solved in an upright one,
    # which shows the faces that it ends on, and the refinement's box moves there.
    widest = TrustBox.upright(centre, np.where(movable, settings.rule.max_radius, 0.0))
    offset = settings.solver_with_a_metric(quadratic, widest.low, widest.high, rng)
    newton = backtrack(acquisition, widest, box.shortened(offset))
    box = trust_box(kernel, newton, radius, off_the_faces(newton, movable, rng), stretch)
    return box, np.zeros_like(box.low)


def _step(
    state: SearchState,
    outcomes: OutcomeModels,
    placement: Placement,
    target: Target,
    may_restart: bool,
) -> Proposal | None:
    """None if the gradient has vanished in a region that may restart."""
    settings, history, allowed, rng = state.settings, state.history, state.allowed, state.rng
    acquisition = acquisition_for(state, outcomes, target, placement.region, _optimism(state))
    centre = allowed.snap(history.X[target.centre][None])[0]
    quadratic = acquisition.quadratic(centre, draw_lambda(settings.lambda_bound, rng))
    gradient_norm = float(np.linalg.norm(quadratic.gradient))
    if may_restart and gradient_norm <= _MIN_GRADIENT_NORM:
        return None

    model, cube = outcomes.objectives[0], allowed.cube
    kernel, radius, stretch = model.gp.kernel, placement.radius, settings.max_stretch
    box, step = _newton_point(state, acquisition, quadratic, kernel, centre, radius)
    # A bare Newton step knows nothing of constraints, fronts or costs, so those are always refined.
    plain = len(target.thresholds) == 1 and not history.constraints.size
    refined = settings.sigma_scale is not None or not plain or history.cost_penalty is not None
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
    if settings.ratio_rule and plain:
        expected = model.warp.invert(target.thresholds[0] + float(quadratic.value(point - centre)))
        forecast = Forecast(finite(success.values[0] - expected), gradient_norm)
        placement = replace(placement, forecast=forecast)
    return Proposal("step", point, placement)
