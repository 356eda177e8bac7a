"""The Newton step under constraints, each of which has a quadratic model of its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.solvers.lbfgs import EVALUATIONS
from optuna_newtonbo._core.solvers.quadratic import Quadratic

# The solver's time is cubic in the columns, so at most this many move, chosen at random.
_MAX_COLUMNS = 64


class Limit(NamedTuple):
    """A step may raise this model by at most ``slack``."""

    model: Quadratic
    slack: float


ConstrainedSolver = Callable[[Quadratic, Sequence[Limit], Array, Array, np.random.Generator], Array]


def minimise_by_slsqp(
    function: Callable[[Array], tuple[float, Array]],
    low: Array,
    high: Array,
    slacks: Callable[[Array], Array],
    slack_gradients: Callable[[Array], Array],
) -> Array:
    """A step in the box, from zero, that keeps every slack at zero or more if it can."""
    # The box goes in as constraints. Given as bounds, it makes SciPy before 1.16 warn the user
    # whenever a step passes one by a rounding error.
    faces = np.vstack([np.eye(len(low)), -np.eye(len(low))])
    found = optimize.minimize(
        function,
        np.zeros(len(low)),
        jac=True,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda u: np.concatenate([slacks(u), u - low, high - u]),
            "jac": lambda u: np.vstack([slack_gradients(u), faces]),
        },
        options={"maxiter": EVALUATIONS},
    )
    return np.nan_to_num(found.x).clip(low, high)


def solve_within_limits(
    objective: Quadratic, limits: Sequence[Limit], low: Array, high: Array, rng: np.random.Generator
) -> Array:
    """The best step within the limits. SLSQP also finds a corner where several of them meet."""
    step, free = np.zeros_like(low), rng.permutation(np.flatnonzero(low < high))[:_MAX_COLUMNS]
    if not len(free):
        return step
    # The solver's tolerances are absolute, so the box and each model's gradient are scaled to 1.
    widths = (high - low)[free]
    sides = (free[:, None] == np.arange(len(low))) * widths[:, None]
    models = [objective, *(limit.model for limit in limits)]
    G = np.array([model.gradient[free] * widths for model in models])
    H = np.array([model.hessian_product(sides)[:, free] * widths for model in models])
    units = np.linalg.norm(G, axis=1) + 1e-12
    G, H = G / units[:, None], H / units[:, None, None]
    slacks = np.array([limit.slack for limit in limits]) / units[1:]
    found = minimise_by_slsqp(
        lambda u: ((G[0] + H[0] @ u / 2) @ u, G[0] + H[0] @ u),
        low[free] / widths,
        high[free] / widths,
        lambda u: slacks - (G[1:] + H[1:] @ u / 2) @ u,
        lambda u: -G[1:] - H[1:] @ u,
    )
    step[free] = found * widths
    return step.clip(low, high)
