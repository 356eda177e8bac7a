"""Local minimisation in a box, by projected L-BFGS.

A suggestion takes a few dozen evaluations of some 40 microseconds each. SciPy's L-BFGS-B spends
twice that on its own bookkeeping, so it serves only as the oracle in the tests.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_newtonbo._core.arrays import Array

# The most evaluations of the function in one search.
EVALUATIONS = 12
_SUFFICIENT_DECREASE = 1e-4
# The root mean square of the first step, in half widths of the box.
_FIRST_STEP = 0.2


def _direction(gradient: Array, pairs: list[tuple[Array, Array, float]], scale: float) -> Array:
    """The two-loop recursion."""
    direction, shares = -gradient, []
    for step, change, curvature in reversed(pairs):
        shares.append(step.dot(direction) / curvature)
        direction -= shares[-1] * change
    direction *= scale
    for (step, change, curvature), share in zip(pairs, reversed(shares), strict=True):
        direction += (share - change.dot(direction) / curvature) * step
    return direction


def minimise_in_box(
    function: Callable[[Array], tuple[float, Array]],
    start: Array,
    low: Array,
    high: Array,
    max_evaluations: int,
    tolerance: float = 0.0,
) -> Array:
    """``function`` returns a value and a gradient. A step that gains less than ``tolerance`` ends
    the search.
    """
    unit = (high - low) / 2
    x = start
    value, gradient = function(x)
    # A search is so short that it can remember every step.
    pairs: list[tuple[Array, Array, float]] = []
    scale, evaluations = 0.0, 1
    while evaluations < max_evaluations:
        # Zero for the coordinates that press against their bounds.
        free = np.where(gradient > 0, x > low, x < high)
        free_unit = free * unit
        slope = gradient * free_unit
        norm = slope.dot(slope) ** 0.5
        if not norm > 1e-150:
            break
        scale = scale or _FIRST_STEP * len(x) ** 0.5 / norm
        direction = _direction(slope, pairs, scale) * free_unit
        while True:
            trial = np.minimum(np.maximum(x + direction, low), high)
            trial_value, trial_gradient = function(trial)
            evaluations += 1
            gain, expected = value - trial_value, gradient.dot(x - trial)
            if gain > max(_SUFFICIENT_DECREASE * expected, 0):
                break
            if evaluations >= max_evaluations:
                return x
            # Shorten the step to the minimum of the parabola through both values and the slope.
            parabola = expected / (2 * (expected - gain)) if expected > max(gain, 0) else 0
            direction *= min(max(parabola, 0.1), 0.5)
        if gain < tolerance:
            return trial
        step, change = (trial - x) / (unit + 1e-300), (trial_gradient - gradient) * free_unit
        if (curvature := step.dot(change)) > 1e-10 * norm * step.dot(step) ** 0.5:
            pairs.append((step, change, curvature))
            scale = curvature / change.dot(change)
        else:
            pairs.clear()
            scale *= 4
        x, value, gradient = trial, trial_value, trial_gradient
    return x
