"""One step of a region: the Newton point, its refinement, and moves on grids and categories."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.optimise.lbfgs import minimise_in_box
from optuna_newtonbo._core.search.acquisition import Acquisition
from optuna_newtonbo._core.space.allowed_points import AllowedPoints

_N_STARTS = 16
# A random start differs from its base in about this many coordinates.
_PERTURBED = 20
_SHORTENINGS = np.array([[0.5], [0.2], [0.05], [0.01], [0.0]])
_REFINEMENT_EVALUATIONS = 20
# In the logarithm of the expected improvement.
_REFINEMENT_TOLERANCE = 1e-3
_MAX_MOVES = 3


def trust_box(
    allowed: AllowedPoints, centre: Array, radius: float, lengthscales: Array, max_stretch: float
) -> tuple[Array, Array]:
    """Sides follow the lengthscales, as in TuRBO. Categories stay put."""
    stretch = lengthscales / np.exp(np.log(lengthscales).mean())
    reach = radius * np.clip(stretch, 1 / max_stretch, max_stretch)
    reach[allowed.cube.n_ordered :] = 0
    low, high = np.maximum(centre - reach, 0), np.minimum(centre + reach, 1)
    return low, high


def confine(low: Array, high: Array, x: Array, movable: Mask) -> tuple[Array, Array]:
    """The box, with the other columns held at x."""
    return np.where(movable, low, x), np.where(movable, high, x)


def _descend(acquisition: Acquisition, start: Array, low: Array, high: Array) -> Array:
    limits = _REFINEMENT_EVALUATIONS, _REFINEMENT_TOLERANCE
    return minimise_in_box(acquisition.loss_and_gradient, start, low, high, *limits)


def refine(
    acquisition: Acquisition,
    centre: Array,
    newton_point: Array,
    low: Array,
    high: Array,
    rng: np.random.Generator,
) -> Array:
    """Descend from the best of the Newton point and some random points near it or the centre."""
    shape = _N_STARTS, len(centre)
    bases = np.where(rng.random((_N_STARTS, 1)) < 0.5, newton_point, centre)
    perturbed = rng.random(shape) * np.sum(high > low) < _PERTURBED
    starts = np.where(perturbed, low + (high - low) * rng.random(shape), bases)
    starts[0] = newton_point
    point = _descend(acquisition, starts[acquisition.loss(starts).argmin()], low, high)
    if not acquisition.constraints:
        return point
    # The Newton step ignores the constraints, and the descent may have stuck on their far side.
    options = np.vstack([point, centre + _SHORTENINGS * (newton_point - centre)])
    best = acquisition.loss(options).argmin()
    return _descend(acquisition, options[best], low, high) if best else point


def move_locally(
    acquisition: Acquisition, allowed: AllowedPoints, x: Array, rng: np.random.Generator
) -> Array:
    """Round x, then change one choice or grid step at a time while the acquisition gains."""
    x = allowed.snap(x[None])[0]
    for _ in range(_MAX_MOVES):
        candidates = np.vstack([x, allowed.neighbours(x, rng)])
        best = np.where(allowed.is_new(candidates), acquisition.loss(candidates), np.inf).argmin()
        if best == 0:
            break
        x = candidates[best]
    return x


def refine_floats(
    acquisition: Acquisition, allowed: AllowedPoints, x: Array, low: Array, high: Array
) -> Array:
    """Let the continuous parameters follow the discrete ones."""
    low, high = confine(low, high, x, allowed.cube.continuous & allowed.movable(x))
    start = np.clip(x, low, high)
    return _descend(acquisition, start, low, high)
