"""Steps along the border of the area that the user's ``is_valid`` allows."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.acquisition.improvement import Acquisition
from optuna_newtonbo._core.arrays import NEGLIGIBLE, Array, Indices
from optuna_newtonbo._core.solvers.constrained import minimise_by_slsqp
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.cube import SAME_PLACE

_MAX_PLANES = 4
_BISECTIONS = 20
# A tangent plane is measured from a point this far inside the border, as a share of the step. The
# border is sought along each axis, up to this many times that depth.
_DEPTH, _FARTHEST = 1e-3, 100.0
# The discrete parameters are chosen from two sets of random candidates of this size.
_CANDIDATES = 32


def _last_valid(allowed: AllowedPoints, inside: Array, outside: Array) -> Array:
    """The last valid point on the way from each row of ``inside`` to that of ``outside``."""
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        valid = allowed.is_valid(middle)[:, None]
        inside, outside = np.where(valid, middle, inside), np.where(valid, outside, middle)
    return inside


def _normal(allowed: AllowedPoints, x: Array, floats: Indices, depth: float) -> Array:
    """The border's normal near x, from how far each float can move before it crosses."""
    units = np.eye(len(x))[floats]
    directions = np.vstack([units, -units])
    far = x + _FARTHEST * depth * directions
    if not (crosses := ~allowed.is_valid(far)).any():
        return np.zeros(len(x))
    intercepts = np.linalg.norm(_last_valid(allowed, x, far[crosses]) - x, axis=1)
    normal = (1 / (intercepts + NEGLIGIBLE)) @ directions[crosses]
    return normal / (np.linalg.norm(normal) or 1)


def _best_behind(
    acquisition: Acquisition,
    x: Array,
    floats: Indices,
    reach: float,
    planes: list[tuple[Array, Array]],
) -> Array:
    """The best point within ``reach`` of x and behind each plane, given as (point, normal)."""
    axes = reach * np.eye(len(x))[floats]

    def loss_and_gradient(step: Array) -> tuple[float, Array]:
        loss, gradient = acquisition.loss_and_gradient(x + step @ axes)
        return loss / scale, axes @ gradient / scale

    scale = float(np.linalg.norm(axes @ acquisition.loss_and_gradient(x)[1])) + 1
    normals = np.array([normal[floats] for _, normal in planes])
    room = np.array([normal @ (on - x) / reach for on, normal in planes])
    low, high = np.maximum(-x[floats] / reach, -1), np.minimum((1 - x[floats]) / reach, 1)
    step = minimise_by_slsqp(
        loss_and_gradient, low, high, lambda step: room - normals @ step, lambda step: -normals
    )
    return x + step @ axes


def best_valid(
    acquisition: Acquisition,
    allowed: AllowedPoints,
    centre: Array,
    point: Array,
    known: Array,
    rng: np.random.Generator,
) -> Array:
    """The best point near ``point`` that is valid. ``known`` holds tried points, mostly valid.

    The discrete parameters come from candidates. The floats then slide along the border, which
    cutting planes stand in for.
    """
    if allowed.is_valid(point[None])[0]:
        return point
    reach = float(np.abs(point - centre)[allowed.cube.ordered].max(initial=SAME_PLACE))
    full = allowed.completed(point)
    mixed = centre + rng.random((_CANDIDATES, len(point))) * (full - centre)
    scattered = full + reach * rng.uniform(-1, 1, mixed.shape) * rng.random((len(mixed), 1))
    nearby = [allowed.neighbours(allowed.snap(x[None])[0], rng) for x in (point, centre)]
    candidates = np.vstack([allowed.snap(np.vstack([mixed, scattered, centre])), *nearby])
    best = allowed.first_open(candidates[acquisition.loss(candidates).argsort()])
    best = centre if best is None else best

    is_float = allowed.movable(best) & allowed.cube.continuous
    floats = np.flatnonzero(is_float)
    # From deep inside, a line meets a curved border near the point that it aims for.
    anchors = np.where(is_float, [known.mean(0), best], best)
    if not len(floats) or not (valid := allowed.is_valid(anchors)).any():
        return best
    anchor, target = anchors[valid.argmax()], np.where(is_float, full, best)
    found = [best]
    planes: list[tuple[Array, Array]] = []
    while not allowed.is_valid(target[None])[0]:
        found.append(on_border := _last_valid(allowed, anchor, target[None])[0])
        inward, depth = anchor - on_border, max(_DEPTH * reach, SAME_PLACE)
        if len(planes) == _MAX_PLANES or not inward.any():
            break
        inside = on_border + min(1, depth / float(np.linalg.norm(inward))) * inward
        planes.append((on_border, _normal(allowed, inside, floats, depth)))
        start = found[acquisition.loss(np.array(found)).argmin()]
        target = _best_behind(acquisition, start, floats, reach, planes)
    else:
        found.append(target)
    return found[acquisition.loss(np.array(found)).argmin()]
