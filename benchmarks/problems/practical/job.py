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


def job(function: Callable[[Array], float], axes: Sequence[Axis]) -> Problem:
    low, high, log, whole = (np.array(column) for column in zip(*axes, strict=True))
    start, end = (np.log(bound, out=bound.astype(float), where=log) for bound in (low, high))

    def build(seed: int, data_dir: Path) -> Objective:
        rng = np.random.default_rng([seed, len(axes), 7])
        powers = _STRONGEST_WARP ** rng.uniform(-1, 1, len(axes))
        before, after = rng.random((2, len(axes))) < 0.5

        def objective(params: dict[str, Any]) -> Outcome:
            given = as_vector(params)
            u = np.where(whole, 0.5, np.where(before, 1 - given, given)) ** powers
            x = start + np.where(after, 1 - u, u) * (end - start)
            x = np.exp(x, out=x, where=log)
            x = np.where(whole, np.where(after, low + high - given, given), x)
            return Outcome((float(function(x)),))

        return objective

    space: dict[str, BaseDistribution] = {
        f"u{i:03d}": IntDistribution(int(a.low), int(a.high))
        if a.whole
        else FloatDistribution(0, 1)
        for i, a in enumerate(axes)
    }
    return Problem(function.__name__, space, TRIALS, build, random_start=True)
