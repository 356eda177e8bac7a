"""Newton-BO: from a history and its regions to the next point."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.acquisition import Acquisition, Bound
from optuna_newtonbo._core.aim import Aim, aim_at_gap, aim_below, finite, success_target
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.beliefs import Beliefs, Surrogates, with_unobserved
from optuna_newtonbo._core.domain import Domain
from optuna_newtonbo._core.history import History
from optuna_newtonbo._core.pes import maximise_pes
from optuna_newtonbo._core.quadratic import draw_lambda
from optuna_newtonbo._core.regions import Forecast, Kind, Placement, Region
from optuna_newtonbo._core.schedules import Situation, Turn, along_the_front
from optuna_newtonbo._core.settings import Settings
from optuna_newtonbo._core.step import confine, move_locally, refine, refine_floats, trust_box
from optuna_newtonbo._core.surrogate import Model

# The paper's second restart condition, on the model's scale of values.
_MIN_GRADIENT_NORM = 1e-5


class Proposal(NamedTuple):
    kind: Kind
    point: Array
    placement: Placement | None = None


@dataclass(frozen=True)
class Request:
    """All that one suggestion is made from."""

    number: int
    history: History
    regions: Mapping[int, Region]
    placements: Mapping[int, Placement]
    domain: Domain
    surrogates: Surrogates
    rng: np.random.Generator


def propose(request: Request, settings: Settings, restart: Callable[[], Array] | None) -> Proposal:
    """``restart`` replaces PES as the source of new centres."""
    history = request.history
    beliefs = update_beliefs(request)
    model = beliefs.objectives[0]
    several = len(beliefs.objectives) > 1
    n_regions = settings.n_regions_on_a_front if several else settings.n_regions
    incumbent = _incumbent(history, model, settings.denoise)
    situation = Situation(history, request.regions, request.placements, n_regions, model, incumbent)
    turn = along_the_front(situation) if several else settings.schedule(situation)

    if turn.centre is not None:
        if several and len(history.front):
            aim = aim_at_gap(history, beliefs.objectives, turn.region, n_regions, request.rng)
        else:
            aim = aim_below(history, beliefs.objectives, turn.centre, settings.denoise)
        if (step := _newton_step(request, settings, beliefs, turn, aim)) is not None:
            return step

    point = restart() if restart else _pes_restart(request, settings, beliefs, incumbent)
    placement = Placement(turn.region, request.number, settings.initial_radius, settings.rule)
    return Proposal("restart", point, placement)


def update_beliefs(request: Request) -> Beliefs:
    history = request.history
    centres = (history.row_of(region.centre) for region in request.regions.values())
    rows = [history.best_row(history.eligible), *(row for row in centres if row is not None)]
    return request.surrogates.update(history, history.X[list(dict.fromkeys(rows))])


def _incumbent(history: History, model: Model, denoise: bool) -> int:
    feasible = (history.eligible & (history.violations == 0))[model.rows]
    if denoise and feasible.any():
        return int(model.rows[feasible][model.gp.fitted_values[feasible].argmin()])
    return history.best_row(history.eligible)


def _acquisition(
    request: Request, settings: Settings, beliefs: Beliefs, turn: Turn, aim: Aim
) -> Acquisition:
    history = request.history
    running = history.running if settings.constant_liar else history.running[:0]
    if history.violations[aim.centre] > 0:
        bounds = [Bound(with_unobserved(gp, running), at) for gp, at in beliefs.constraints]
        return Acquisition([], bounds)
    own = running[history.running_regions[: len(running)] == turn.region]
    objectives = []
    for model, threshold in zip(beliefs.objectives, aim.thresholds, strict=True):
        # A failed point has no value, but is no longer worth a visit for its uncertainty.
        gp = with_unobserved(with_unobserved(model.gp, beliefs.failed_points, 0.0), running)
        if len(own) and len(aim.thresholds) == 1:
            # A gain that a running trial is expected to bring cannot be had twice.
            threshold = min(threshold, float(gp.predict(own)[0].min()))
        objectives.append(Bound(gp, threshold))
    return Acquisition(objectives, beliefs.constraints, settings.boldness or 1.0)


def _newton_step(
    request: Request, settings: Settings, beliefs: Beliefs, turn: Turn, aim: Aim
) -> Proposal | None:
    """None if the region's gradient has vanished."""
    history, domain, rng = request.history, request.domain, request.rng
    acquisition = _acquisition(request, settings, beliefs, turn, aim)
    centre = domain.snap(history.X[aim.centre][None])[0]
    quadratic = acquisition.quadratic(centre, draw_lambda(settings.lambda_bound, rng))
    gradient_norm = float(np.linalg.norm(quadratic.gradient))
    if turn.expendable and gradient_norm <= _MIN_GRADIENT_NORM:
        return None

    region = Region(request.number, settings.initial_radius)
    region = region if turn.opens else request.regions[turn.region]
    model = beliefs.objectives[0]
    lengthscales = model.gp.kernel.lengthscales
    box = trust_box(domain, centre, region.radius, lengthscales, settings)
    low, high = confine(*box, centre, domain.movable(centre))
    point = centre + settings.solver(quadratic, low - centre, high - centre, rng)
    # A bare Newton step knows nothing of constraints or of a front, so these are always refined.
    plain = len(aim.thresholds) == 1 and not history.constraints.size
    refined = settings.boldness is not None or not plain
    if refined:
        point = refine(acquisition, centre, point, low, high, rng)
    if not domain.cube.continuous.all():
        point = move_locally(acquisition, domain, point, rng)
        point = refine_floats(acquisition, domain, point, *box) if refined else point

    target = success_target(history, beliefs.objectives, aim, settings)
    number = int(history.numbers[aim.centre])
    placement = Placement(turn.region, region.opened, region.radius, settings.rule, number, target)
    if settings.ratio_rule and plain:
        expected = model.warp.invert(aim.thresholds[0] + float(quadratic.value(point - centre)))
        forecast = Forecast(finite(target.values[0] - expected), gradient_norm)
        placement = replace(placement, forecast=forecast)
    return Proposal("step", point, placement)


def _pes_restart(request: Request, settings: Settings, beliefs: Beliefs, incumbent: int) -> Array:
    history = request.history
    known_minima = None
    if settings.restart_elsewhere:
        bests = (history.row_of(region.best) for region in request.regions.values())
        known_minima = history.X[[incumbent, *(row for row in bests if row is not None)]]
    return maximise_pes(
        beliefs, request.domain, history.running, settings.pes_effort, request.rng, known_minima
    )
