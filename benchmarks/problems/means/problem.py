"""A problem from its cases."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.problems.base import Cases, Outcome, Problem, Suggest
from benchmarks.problems.hyperparameters.tracing import search_space

WHOLE_TRIALS = 30
Params = dict[str, Any]


def of_cases(name: str, suggest: Suggest, cases: Cases) -> Problem:
    return Problem(
        name,
        search_space(suggest),
        WHOLE_TRIALS,
        lambda seed, data_dir: lambda params: Outcome((cases.mean(params),)),
        suggest=suggest,
        cases=cases,
    )


def of_numbered_cases(
    name: str,
    suggest: Suggest,
    count: int,
    score: Callable[[Params, int, np.random.Generator], float],
) -> Problem:
    """``score`` takes any number, and the next ``2 * count`` are held out."""

    def held_out(params: Params) -> float:
        numbers = range(count, 3 * count)
        return float(np.mean([score(params, i, np.random.default_rng(i)) for i in numbers]))

    return of_cases(f"{name}_{count}", suggest, Cases(count, score, held_out))
