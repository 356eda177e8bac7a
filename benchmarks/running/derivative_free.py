"""Derivative-free and least-squares solvers from their libraries, run without Optuna.

Each starts at the samplers' first point, and restarts from a uniform one whenever it stops.
"""

from __future__ import annotations

import contextlib
import itertools
import time
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize

from benchmarks.cases import Case
from benchmarks.problems.base import Array, Outcome, as_vector, unit_cube
from benchmarks.results import TIMING_INTERVAL, Curve
from benchmarks.running.study import first_point, score

# A fifth of the range, which is the usual first step on BBOB (2 in [-5, 5]).
FIRST_RADIUS = 0.2
# Small enough for a regret below 1e-6 at a condition number of 1e6.
LAST_RADIUS = 1e-8

Evaluate = Callable[[Array], Outcome]
Solver = Callable[[Evaluate, Iterator[Array]], None]


class _BudgetSpentError(Exception):
    """Raised through the solver, so that all of them stop at exactly the budget."""


def cobyqa(evaluate: Evaluate, starts: Iterator[Array]) -> None:
    options = {"initial_tr_radius": FIRST_RADIUS, "final_tr_radius": LAST_RADIUS}
    for start in starts:
        minimize(
            lambda u: evaluate(u).values[0],
            start,
            method="COBYQA",
            bounds=Bounds(0.0, 1.0),
            options=options,
        )


def lq_cma_es(evaluate: Evaluate, starts: Iterator[Array]) -> None:
    import cma

    for start in starts:
        # It never evaluates its own start, which every other method gets to see.
        evaluate(start)
        options = {"bounds": [0, 1], "seed": zlib.crc32(start.tobytes()), "verbose": -9}
        cma.fmin_lq_surr2(lambda u: evaluate(u).values[0], start, FIRST_RADIUS, options)


def dfo_ls(evaluate: Evaluate, starts: Iterator[Array], noisy: bool = False) -> None:
    import dfols

    for start in starts:
        # It draws from NumPy's global generator.
        np.random.seed(zlib.crc32(start.tobytes()))
        bounds = np.zeros_like(start), np.ones_like(start)
        options = {"rhobeg": 0.1, "maxfun": 10**6, "objfun_has_noise": noisy, "do_logging": False}
        dfols.solve(lambda u: evaluate(u).residuals, start, bounds=bounds, **options)


def finite_differences(evaluate: Evaluate, starts: Iterator[Array]) -> None:
    for start in starts:
        least_squares(lambda u: evaluate(u).residuals, start, bounds=(0, 1))


SOLVERS: dict[str, Solver] = {
    "cobyqa": cobyqa,
    "lq-cmaes": lq_cma_es,
    "dfols": dfo_ls,
    "dfols-noisy": partial(dfo_ls, noisy=True),
    "least-squares": finite_differences,
}


def run_solver(case: Case, solver: Solver, seed: int, data_dir: Path) -> Curve:
    problem = case.problem
    if problem.space != unit_cube(problem.dim) or problem.reference_point or case.workers > 1:
        raise ValueError("This solver needs one objective on the unit cube, and one worker.")
    objective = problem.build(seed, data_dir)
    values: list[float] = []
    curve = Curve()
    started = time.process_time()

    def function(u: Array) -> Outcome:
        if len(values) == case.trials:
            raise _BudgetSpentError
        evaluation_started = time.process_time()
        outcome = objective(dict(zip(problem.space, np.clip(u, 0, 1).tolist(), strict=True)))
        if not outcome.values or outcome.constraints:
            raise ValueError("This solver takes neither failures nor constraints.")
        if outcome.values[0] < min(values, default=np.inf):
            curve.add(len(values) + 1, score([outcome], None))
        values.append(outcome.values[0])
        curve.objective_seconds += time.process_time() - evaluation_started
        if len(values) % TIMING_INTERVAL == 0 or len(values) == case.trials:
            seconds = time.process_time() - started - curve.objective_seconds
            curve.sampler_seconds.append(round(seconds, 3))
        return outcome

    rng = np.random.default_rng([seed, 3])
    restarts = (rng.random(problem.dim) for _ in itertools.count())
    with contextlib.suppress(_BudgetSpentError):
        solver(function, itertools.chain([as_vector(first_point(problem, seed))], restarts))
    curve.objective_seconds = round(curve.objective_seconds, 3)
    return curve
