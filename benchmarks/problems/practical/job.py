"""An engineer's job, behind axes that are warped and mirrored anew for each seed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from benchmarks.problems.base import Array, Objective, Outcome, Problem, as_vector

TRIALS = 200
# An axis is raised to a power between the inverse of this and this.
_STRONGEST_WARP = 1.8


class Axis(NamedTuple):
    low: float
    high: float
    log: bool = False
    whole: bool = False


def fixed_rng(label: int) -> np.random.Generator:
    """For a job's own data, which is the same for every seed."""
    return np.random.default_rng([label, 2026])


def _warps(dim: int, seed: int) -> tuple[Array, Any, Any]:
    """Each axis's power, and whether it is mirrored before that and after."""
    rng = np.random.default_rng([seed, dim, 7])
    return _STRONGEST_WARP ** rng.uniform(-1, 1, dim), *(rng.random((2, dim)) < 0.5)


def warped_axes(dim: int, seed: int) -> Callable[[Array], Array]:
    powers, before, after = _warps(dim, seed)

    def warp(given: Array) -> Array:
        u = np.where(before, 1 - given, given) ** powers
        return np.where(after, 1 - u, u)

    return warp


def job(function: Callable[[Array], float], axes: Sequence[Axis]) -> Problem:
    return on_axes(function.__name__, lambda seed: lambda x: Outcome((float(function(x)),)), axes)


def on_axes(
    name: str,
    make: Callable[[int], Callable[[Array], Outcome]],
    axes: Sequence[Axis],
    trials: int = TRIALS,
) -> Problem:
    """``make`` takes a run's seed."""
    low, high, log, whole = (np.array(column) for column in zip(*axes, strict=True))
    start, end = (np.log(bound, out=bound.astype(float), where=log) for bound in (low, high))

    def build(seed: int, data_dir: Path) -> Objective:
        warp, mirrored = warped_axes(len(axes), seed), _warps(len(axes), seed)[2]
        evaluate = make(seed)

        def objective(params: dict[str, Any]) -> Outcome:
            given = as_vector(params)
            x = start + warp(np.where(whole, 0.5, given)) * (end - start)
            x = np.exp(x, out=x, where=log)
            x = np.where(whole, np.where(mirrored, low + high - given, given), x)
            return evaluate(x)

        return objective

    space: dict[str, BaseDistribution] = {
        f"u{i:03d}": IntDistribution(int(a.low), int(a.high))
        if a.whole
        else FloatDistribution(0, 1)
        for i, a in enumerate(axes)
    }
    return Problem(name, space, trials, build, random_start=True)
