"""One step of a region: the Newton point, its refinement, and moves on grids and categories."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.optimise.lbfgs import minimise_in_box
from optuna_newtonbo._core.optimise.quadratic import Quadratic, Solver
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.steps.trust_box import TrustBox

# The climb starts from the best of the Newton point and one point at each of these distances from
# it, in half sides of the box.
_SCATTER = np.append(0, np.geomspace(0.03, 1, 15))[:, None]
_SHORTENINGS = np.array([[0.5], [0.2], [0.05], [0.01], [0.0]])
# A climb from the Newton point has less far to go than one from anywhere.
_EVALUATIONS_FROM_NEWTON, _EVALUATIONS = 10, 20
# In the logarithm of the expected improvement.
_REFINEMENT_TOLERANCE = 1e-3
_MAX_MOVES, _FINE_GRID = 3, 0.03


def newton_step(model: Quadratic, box: TrustBox, solver: Solver, rng: np.random.Generator) -> Array:
    def hessian_product(steps: Array) -> Array:
        return box.by_step(model.hessian_product(box.offsets(steps)))

    return solver(Quadratic(box.by_step(model.gradient), hessian_product), box.low, box.high, rng)


def climb(
    acquisition: Acquisition,
    box: TrustBox,
    start: Array | None = None,
    evaluations: int = _EVALUATIONS,
) -> Array:
    """The step to a local optimum of the acquisition, from ``start`` or else from the centre."""

    def loss_and_gradient(step: Array) -> tuple[float, Array]:
        x = box.centre + box.offsets(step)
        if box.axes is None:
            return acquisition.loss_and_gradient(x)
        inside = np.minimum(np.maximum(x, box.floor), box.ceiling)
        loss, gradient = acquisition.loss_and_gradient(inside)
        return loss, box.by_step(gradient * (inside == x))

    start = np.zeros_like(box.low) if start is None else start
    return minimise_in_box(
        loss_and_gradient, start, box.low, box.high, evaluations, _REFINEMENT_TOLERANCE
    )


def refine(
    acquisition: Acquisition, box: TrustBox, newton: Array, rng: np.random.Generator
) -> Array:
    """Climb from the best of the Newton step and some random ones around it."""
    offsets = _SCATTER * box.reach * rng.normal(size=(len(_SCATTER), len(newton)))
    starts = np.minimum(np.maximum(newton + offsets, box.low), box.high)
    start = starts[acquisition.loss(box.points(starts)).argmin()]
    if not acquisition.constraints:
        return climb(acquisition, box, start, _EVALUATIONS_FROM_NEWTON)
    step = climb(acquisition, box, start)
    # The Newton step ignores the constraints, and the climb may have stuck on their far side.
    options = np.vstack([step, _SHORTENINGS * newton])
    best = acquisition.loss(box.points(options)).argmin()
    return climb(acquisition, box, options[best]) if best else step


def move_locally(
    acquisition: Acquisition, allowed: AllowedPoints, x: Array, rng: np.random.Generator
) -> Array:
    """Round x, then change one choice or grid step at a time while the acquisition gains."""
    x = allowed.snap(x[None])[0]
    for _ in range(_MAX_MOVES):
        candidates = np.vstack([x, allowed.neighbours(x, rng)])
        best = np.where(allowed.is_new(candidates), acquisition.loss(candidates), np.inf).argmin()
        x, was = candidates[best], x
        # Further steps on a fine grid would gain next to nothing.
        if np.abs(x - was).max() < _FINE_GRID:
            break
    return x
