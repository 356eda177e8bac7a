"""Problems with categories, constraints, failures or several objectives."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from benchmarks.problems.base import Objective, Outcome, Problem, as_vector, unit_cube
from benchmarks.problems.synthetic import bowl


def mixed(seed: int, data_dir: Path) -> Objective:
    """A bowl in 22 numbers. Each of 8 categories adds a cost and shifts one of the numbers."""
    rng = np.random.default_rng([seed, 30])
    height = bowl(22, seed)
    costs = np.array([rng.permutation(4) for _ in range(8)]) / 24
    shifts = rng.uniform(-0.1, 0.1, (8, 4))

    def objective(params: dict[str, Any]) -> Outcome:
        u = np.array(
            [params[f"linear{i}"] for i in range(10)]
            + [1 + np.log10(params[f"log{i}"]) / 4 for i in range(4)]
            + [params[f"count{i}"] / 10 for i in range(8)]
        )
        chosen = np.arange(8), np.array(["abcd".index(params[f"choice{i}"]) for i in range(8)])
        u[:8] += shifts[chosen]
        return Outcome((height(u) + float(costs[chosen].sum()),))

    return objective


def constrained(seed: int, data_dir: Path) -> Objective:
    """A bowl cut by a ball and a half-space. The midpoint breaks both constraints."""
    rng = np.random.default_rng([seed, 31])
    height = bowl(30, seed)
    centre = 0.5 + 0.2 * rng.choice([-1, 1], 30)
    normal = np.sign(centre - 0.5) * (np.arange(30) < 10)

    def objective(params: dict[str, Any]) -> Outcome:
        u = as_vector(params)
        limits = float(np.linalg.norm(u - centre) - 1), float(0.5 - normal @ (u - 0.5))
        return Outcome((height(u),), limits)

    return objective


def failing(seed: int, data_dir: Path) -> Objective:
    """A third of the space fails, and the lowest point that works lies on its border."""
    height = bowl(18, seed)

    def objective(params: dict[str, Any]) -> Outcome:
        u = as_vector(params)
        if u[0] + u[1] > 2 - np.sqrt(2 / 3):
            return Outcome(())
        return Outcome((height(u[2:]) + float(np.sum((u[:2] - (0.8, 0.6)) ** 2)),))

    return objective


def zdt1(params: dict[str, Any]) -> Outcome:
    u = as_vector(params)
    distance = 1 + 9 * u[1:].mean()
    return Outcome((float(u[0]), float(distance - np.sqrt(u[0] * distance))))


def dtlz2(seed: int, data_dir: Path) -> Objective:
    """Shifted, because the midpoint lies on the front of the usual form."""
    front = np.random.default_rng([seed, 32]).uniform(0.2, 0.8, 29)

    def objective(params: dict[str, Any]) -> Outcome:
        u = as_vector(params)
        radius, angle = 1 + np.sum((u[1:] - front) ** 2), u[0] * np.pi / 2
        return Outcome((float(radius * np.cos(angle)), float(radius * np.sin(angle))))

    return objective


PROBLEMS = [
    Problem(
        "mixed_30",
        {
            **{f"linear{i}": FloatDistribution(0, 1) for i in range(10)},
            **{f"log{i}": FloatDistribution(1e-4, 1, log=True) for i in range(4)},
            **{f"count{i}": IntDistribution(0, 10) for i in range(8)},
            **{f"choice{i}": CategoricalDistribution(tuple("abcd")) for i in range(8)},
        },
        120,
        mixed,
    ),
    Problem("constrained_30", unit_cube(30), 120, constrained),
    Problem("failing_20", unit_cube(20), 120, failing),
    Problem("zdt1_30", unit_cube(30), 120, lambda seed, data_dir: zdt1, (1.1, 5.0)),
    Problem("dtlz2_30", unit_cube(30), 120, dtlz2, (2.5, 2.5)),
]
