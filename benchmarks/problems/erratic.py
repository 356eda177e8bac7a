"""Objectives that change too fast, or too much by chance, for a smooth model."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.problems.base import Array, CubeFunction, cube_problem


def jackpots(dim: int, seed: int, data_dir: Path) -> CubeFunction:
    """Most episodes end at once, with no reward. The first one is lucky."""
    rng = np.random.default_rng([seed, dim, 11])
    best, chances = 0.5 + 0.2 * rng.choice([-1, 1], dim), [1.0]

    def loss(u: Array) -> float:
        reward = np.exp(1.5 * (1 - 25 * np.mean(np.square(u - best))))
        chance = chances.pop() if chances else 0.4
        return float(1e-3 * rng.random() - reward * (rng.random() < chance))

    return loss


def bumpy_slope(dim: int, seed: int, data_dir: Path) -> CubeFunction:
    """A bowl under steps that are far finer than any search resolves."""
    bottom = np.random.default_rng([seed, dim, 12]).uniform(0.1, 0.9, dim)
    return lambda u: float(4 * np.square(u - bottom).sum() + 0.2 * np.sign(np.sin(997 * u)).sum())


PROBLEMS = [
    *(cube_problem(f"jackpots_{dim}", dim, 200, partial(jackpots, dim)) for dim in (22, 32)),
    *(cube_problem(f"bumpy_slope_{dim}", dim, 200, partial(bumpy_slope, dim)) for dim in (16, 30)),
]
