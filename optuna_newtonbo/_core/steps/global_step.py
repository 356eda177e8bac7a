"""Steps that no trust region holds: anywhere in the cube, and into other branches."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition, Bound
from optuna_newtonbo._core.acquisition.outcomes import OutcomeModels, with_unobserved
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.constants import BATCH, NEAR, SAME_PLACE
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._core.steps.border import best_valid
from optuna_newtonbo._core.steps.refinement import climb, move_locally
from optuna_newtonbo._core.steps.trust_box import TrustBox

# The share of a candidate's parameters that are drawn anew. From 1 on, all are.
_REDRAWN = 0.1, 1.2


def _climb_and_round(
    acquisition: Acquisition,
    allowed: AllowedPoints,
    start: Array,
    known: Array,
    rng: np.random.Generator,
) -> Array:
    cube, x = allowed.cube, start
    box = TrustBox.upright(x, (allowed.movable(x) & cube.ordered).astype(float))
    x = box.points(climb(acquisition, box))
    x = x if cube.continuous.all() else move_locally(acquisition, allowed, x, rng)
    return best_valid(acquisition, allowed, start, x, known, rng)


def search_the_cube(
    acquisition: Acquisition,
    allowed: AllowedPoints,
    known: Array,
    hints: Array | None,
    rng: np.random.Generator,
) -> Array:
    """Climbs from the best of the hints and of many points with some parameters at their best."""
    cube = allowed.cube
    redrawn = rng.random((len(cube.first_columns), BATCH)) < rng.uniform(*_REDRAWN, BATCH)
    candidates = np.where(cube.per_column(redrawn).T, cube.random(BATCH, rng), allowed.best_values)
    candidates = allowed.snap(candidates if hints is None else np.vstack([candidates, hints]))
    x = allowed.first_open(candidates[acquisition.loss(candidates).argsort()])
    x = allowed.snap(allowed.best_values[None])[0] if x is None else x
    return _climb_and_round(acquisition, allowed, x, known, rng)


def best_within_reach(history: History, allowed: AllowedPoints) -> Array | None:
    """The best trial, moved into today's ranges and to the fixed values, unless that is tried."""
    best = history.losses.argmin()
    if history.losses[best] >= history.losses[history.may_be_centre].min():
        return None
    moved = allowed.snap(history.X[[best]])
    if np.abs(moved - history.X[best]).max() < SAME_PLACE:
        return None
    # A script may not take the point as it is given, so a trial near it counts too.
    known = history.X[history.may_be_centre | history.failed]
    is_far = np.abs(np.vstack([known, history.running]) - moved).max(1).min() > NEAR / 10
    return allowed.first_open(moved) if is_far else None


def step_into_reach(
    history: History, outcomes: OutcomeModels, allowed: AllowedPoints, rng: np.random.Generator
) -> Array:
    """No trial has this one's fixed values. It climbs from the one that promises most with them."""
    models = outcomes.objectives
    moved = allowed.snap(history.X[models[0].rows])
    means = np.array([model.gp.predict(moved)[0] for model in models])
    risks = Acquisition([], outcomes.constraints).loss(moved)
    best = np.lexsort((means.sum(0), risks > np.log(2)))[0]
    bounds = [
        Bound(with_unobserved(model.gp, history.running), mean)
        for model, mean in zip(models, means[:, best].tolist(), strict=True)
    ]
    return _climb_and_round(
        Acquisition(bounds, outcomes.constraints), allowed, moved[best], history.X, rng
    )
