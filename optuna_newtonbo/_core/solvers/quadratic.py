"""The quadratic model of a region, and solvers for its minimum in a box."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import ndtr, ndtri

from optuna_newtonbo._core.arrays import NEGLIGIBLE, Array
from optuna_newtonbo._core.solvers.lbfgs import minimise_in_box

_CMA_POPULATION = 32
_CMA_GENERATIONS = 100
# With more columns, that many generations cannot learn a full covariance, so it is diagonal.
_CMA_MAX_FULL_DIM = 30


class Quadratic(NamedTuple):
    """m(s) = g's + s'Bs / 2, where B may be indefinite. ``hessian_product`` takes rows."""

    gradient: Array
    hessian_product: Callable[[Array], Array]
    # Whether B is J'J, which is never indefinite and stays accurate over several steps.
    is_gauss_newton: bool = False

    def value(self, steps: Array) -> Array:
        return (steps * (self.gradient + 0.5 * self.hessian_product(steps))).sum(-1)


# Takes the model and a box that contains the zero step; returns a step.
Solver = Callable[[Quadratic, Array, Array, np.random.Generator], Array]


def weighted_sum(models: Sequence[Quadratic], weights: Sequence[float]) -> Quadratic:
    if len(models) == 1:
        return models[0]
    shares = np.array(weights) / sum(weights)
    return Quadratic(
        shares @ np.array([model.gradient for model in models]),
        lambda v: np.tensordot(shares, [model.hessian_product(v) for model in models], 1),
    )


def draw_lambda(bound: float, rng: np.random.Generator) -> float:
    """A standard normal, truncated to (-bound, bound)."""
    return float(ndtri(rng.uniform(ndtr(-bound), ndtr(bound))))


def solve_by_descent(
    model: Quadratic, low: Array, high: Array, rng: np.random.Generator, max_evaluations: int = 8
) -> Array:
    def value_and_gradient(step: Array) -> tuple[float, Array]:
        bend = model.hessian_product(step)
        return float(step @ (model.gradient + 0.5 * bend)), model.gradient + bend

    # Descent cannot leave a saddle, so there it starts at random.
    start = np.zeros_like(low) if model.gradient.any() else rng.uniform(low, high)
    return minimise_in_box(value_and_gradient, start, low, high, max_evaluations)


def solve_exactly(model: Quadratic, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """The minimum by bounded least squares, however ill conditioned. Its time is cubic in D.

    Negative curvature counts as positive, so that the step leads away from a saddle.
    """
    step, free = np.zeros_like(low), low < high
    units = (np.flatnonzero(free)[:, None] == np.arange(len(low))).astype(float)
    curvatures, axes = np.linalg.eigh(model.hessian_product(units)[:, free])
    if curvatures.any():
        roots = np.sqrt(np.abs(curvatures) + NEGLIGIBLE * np.abs(curvatures).max())
        A, b = (axes * roots).T, -model.gradient[free] @ axes / roots
        # The solver's tolerances are absolute.
        unit = np.linalg.norm(b) or 1.0
        step[free] = lsq_linear(A / unit, b / unit, (low[free], high[free]), "bvls").x
    return step


def solve_by_cma(model: Quadratic, low: Array, high: Array, rng: np.random.Generator) -> Array:
    # Only the published method needs it, and it is slow to import.
    import cmaes

    dim = len(low)
    variant = cmaes.CMA if dim <= _CMA_MAX_FULL_DIM else cmaes.SepCMA
    seed = int(rng.integers(2**31))
    # The search runs over angles, whose sines fill the box. CMA-ES needs two or more.
    strategy = variant(np.zeros(max(dim, 2)), 0.7, seed=seed, population_size=_CMA_POPULATION)
    best, best_value = np.zeros(dim), 0.0
    for _ in range(_CMA_GENERATIONS):
        angles = [strategy.ask() for _ in range(_CMA_POPULATION)]
        steps = low + (high - low) * (1 + np.sin(np.array(angles)[:, :dim])) / 2
        values = model.value(steps)
        if values.min() < best_value:
            best, best_value = steps[values.argmin()], values.min()
        if values.min() == values.max():
            break
        strategy.tell(list(zip(angles, values.tolist(), strict=True)))
    return best
