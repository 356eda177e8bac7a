"""Closed-form test functions on the unit cube."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.problems.base import (
    Array,
    CubeFunction,
    Objective,
    Outcome,
    Problem,
    as_vector,
    cube_problem,
    unit_cube,
)

_HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_WIDTHS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def ackley(u: Array) -> float:
    x = -5 + 15 * u
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return float(20 + np.e - funnel - np.exp(np.mean(np.cos(2 * np.pi * x))))


def griewank(u: Array) -> float:
    x = -300 + 900 * u
    return float(1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))))


def branin_regret(u: Array) -> float:
    a, b = -5 + 15 * u[0], 15 * u[1]
    valley = (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2
    return float(valley + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10 - 5 / (4 * np.pi))


def hartmann_regret(u: Array) -> float:
    distances = (_HARTMANN_WIDTHS * (u - _HARTMANN_CENTRES) ** 2).sum(axis=1)
    return float(3.3223680115 - _HARTMANN_WEIGHTS @ np.exp(-distances))


def bowl(dim: int, seed: int, data_dir: Path = Path()) -> CubeFunction:
    """A rotated, smooth, convex bowl that is no quadratic: 1 at the midpoint, 0 at its bottom."""
    rng = np.random.default_rng([seed, dim])
    bottom = rng.uniform(0.15, 0.85, dim)
    axes = np.linalg.qr(rng.normal(size=(dim, dim)))[0] * np.geomspace(1, 4, dim)

    def height(u: Array) -> float:
        return float(np.sum(np.cosh((u - bottom) @ axes) - 1))

    at_midpoint = height(np.full(dim, 0.5))
    return lambda u: height(u) / at_midpoint


def embedded_branin(seed: int, data_dir: Path) -> CubeFunction:
    """Two of 30 dimensions matter, as the embedding methods assume."""
    relevant = np.random.default_rng([seed, 2]).choice(30, 2, replace=False)
    return lambda u: branin_regret(u[relevant])


def styblinski_tang_regret(u: Array) -> float:
    """A sum over the coordinates, as the additive methods assume."""
    x = 10 * u - 5
    return float(np.sum((x**4 - 16 * x**2 + 5 * x) / 2 + 39.16616570))


def _noisy(name: str, dim: int, trials: int, noise: float) -> Problem:
    def build(seed: int, data_dir: Path) -> Objective:
        function = hartmann_regret if name == "hartmann" else bowl(dim, seed)
        rng = np.random.default_rng([seed, 1])

        def objective(params: dict[str, float]) -> Outcome:
            value = function(as_vector(params))
            return Outcome((value + noise * rng.normal(),), noise_free=(value,))

        return objective

    return Problem(f"noisy_{name}_{dim}", unit_cube(dim), trials, build)


def _fixed(name: str, dim: int, trials: int, function: CubeFunction) -> Problem:
    return cube_problem(f"{name}_{dim}", dim, trials, lambda seed, data_dir: function)


PROBLEMS = [
    _fixed("ackley", 50, 150, ackley),
    _fixed("griewank", 50, 150, griewank),
    _fixed("ackley", 100, 250, ackley),
    _fixed("griewank", 100, 250, griewank),
    _fixed("branin", 2, 60, branin_regret),
    _fixed("hartmann", 6, 100, hartmann_regret),
    cube_problem("bowl_10", 10, 300, partial(bowl, 10)),
    cube_problem("embedded_branin_30", 30, 100, embedded_branin),
    _fixed("styblinski_tang", 12, 100, styblinski_tang_regret),
    _noisy("hartmann", 6, 100, noise=0.1),
    _noisy("bowl", 20, 120, noise=0.05),
]
