"""Local minimisation in a box."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from optuna_newtonbo._core.arrays import Array


def descend(
    function: Callable[[Array], tuple[float, Array]],
    start: Array,
    low: Array,
    high: Array,
    max_evaluations: int,
) -> Array:
    """``function`` returns a value and a gradient. Neither its scale nor the box's matters."""
    width = np.where(high > low, high - low, 1e-300) / 2
    slope = np.abs(function(start)[1] * width).max()
    if not slope > 1e-200:
        return start
    gain = max(1.0, 1 / slope)

    def in_box_units(t: Array) -> tuple[float, Array]:
        value, gradient = function(start + t * width)
        return gain * value, gain * gradient * width

    bounds = np.column_stack([(low - start) / width, (high - start) / width]).tolist()
    t = fmin_l_bfgs_b(
        in_box_units, np.zeros_like(start), bounds=bounds, maxfun=max_evaluations, factr=1e3
    )[0]
    return np.asarray(np.clip(start + t * width, low, high))
