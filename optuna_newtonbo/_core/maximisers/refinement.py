"""From a Newton point up the acquisition: a line search, a climb, and discrete moves."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.maximisers.trust_box import TrustBox
from optuna_newtonbo._core.solvers.lbfgs import EVALUATIONS, minimise_in_box
from optuna_newtonbo._core.space.allowed_points import AllowedPoints

# The most Gauss-Newton steps, and the most discrete moves, in one suggestion.
_NEWTON_ITERATIONS, _MAX_MOVES = 3, 3
# Discrete moves end after one shorter than this, since a fine grid has little more to give.
_FINE_MOVE = 0.1
# The shares of a Newton step that are tried.
_SHARES = np.geomspace(1, 1e-3, 32)[:, None]
# The dampings that are tried, in lengths of the gradient. With 1, a step stays within the box.
_DAMPINGS = np.geomspace(1e2, 1e-3, 16)[:, None]
# A climb ends when a step gains less than this, in log acquisition.
_TOLERANCE = 0.003


def backtrack(acquisition: Acquisition, box: TrustBox, step: Array) -> Array:
    """The best point along the step, since the quadratic model may hold for only a part of it."""
    points = box.points(_SHARES * step)
    return points[acquisition.loss(points).argmin()]


def levenberg_marquardt(acquisition: Acquisition, box: TrustBox) -> Array:
    """Damped Newton steps in an upright box. The acquisition chooses each one's damping."""
    step = np.zeros_like(box.low)
    for _ in range(_NEWTON_ITERATIONS):
        quadratic = acquisition.quadratic(box.points(step), 0.0)
        free = np.where(quadratic.gradient > 0, step > box.low, step < box.high)
        sides = np.diag(box.reach)[free]
        if not len(sides):
            break
        curvatures, axes = np.linalg.eigh(quadratic.hessian_product(sides) @ sides.T)
        slopes = sides @ quadratic.gradient @ axes
        damped = np.maximum(curvatures, 0) + _DAMPINGS * (np.linalg.norm(slopes) + 1e-300)
        steps = np.vstack([step, step - slopes / damped @ axes.T @ sides]).clip(box.low, box.high)
        if not (best := acquisition.loss(box.points(steps)).argmin()):
            break
        step = steps[best]
    return step


def climb(acquisition: Acquisition, box: TrustBox, start: Array | None = None) -> Array:
    """The step to a local optimum of the acquisition, from ``start`` or else from the centre."""

    def loss_and_gradient(step: Array) -> tuple[float, Array]:
        x = box.centre + box.offsets(step)
        if box.axes is None:
            return acquisition.loss_and_gradient(x)
        inside = np.minimum(np.maximum(x, box.floor), box.ceiling)
        loss, gradient = acquisition.loss_and_gradient(inside)
        return loss, box.by_step(gradient * (inside == x))

    start = np.zeros_like(box.low) if start is None else start
    # Following a constraint's border takes more steps.
    evaluations = 2 * EVALUATIONS if acquisition.constraints else EVALUATIONS
    return minimise_in_box(loss_and_gradient, start, box.low, box.high, evaluations, _TOLERANCE)


def refine(
    acquisition: Acquisition, box: TrustBox, newton: Array, rng: np.random.Generator
) -> Array:
    """Climb from the best of the Newton step, its shortenings and some random steps around it."""
    offsets = np.sqrt(_SHARES) * box.reach * rng.normal(size=(len(_SHARES), len(newton)))
    shortenings = _SHARES * newton if newton.any() else newton
    starts = np.vstack([shortenings, newton + offsets]).clip(box.low, box.high)
    return climb(acquisition, box, starts[acquisition.loss(box.points(starts)).argmin()])


def move_locally(
    acquisition: Acquisition, allowed: AllowedPoints, x: Array, rng: np.random.Generator
) -> Array:
    """Round x, then change one choice or grid step at a time while the acquisition gains."""
    x = allowed.snap(x[None])[0]
    for _ in range(_MAX_MOVES):
        candidates = np.vstack([x, allowed.neighbours(x, rng)])
        best = np.where(allowed.is_new(candidates), acquisition.loss(candidates), np.inf).argmin()
        x, was = candidates[best], x
        if np.abs(x - was).max() < _FINE_MOVE:
            break
    return x
