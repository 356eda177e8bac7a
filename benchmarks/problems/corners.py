"""CEC 2006's constrained problems, as pymoo defines them. Their optima lie where limits meet."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.base import Objective, Outcome, Problem, as_vector, unit_cube
from benchmarks.problems.data import require
from benchmarks.problems.practical.job import warped_axes

TRIALS = 80


def _problem(number: int, size: int) -> Problem:
    """The score is the gap to the optimum, as a share of the objective's spread over the cube."""

    def build(seed: int, data_dir: Path) -> Objective:
        function = require("pymoo.problems").get_problem(f"g{number}")
        low, high, warp = function.xl, function.xu, warped_axes(size, seed)
        anywhere = np.random.default_rng(0).uniform(low, high, (1000, size))
        spread = function.evaluate(anywhere, return_values_of=["F"]).std()
        optimum = function.pareto_front().item()

        def objective(params: dict[str, Any]) -> Outcome:
            x = low + warp(as_vector(params)) * (high - low)
            (value,), constraints = function.evaluate(x, return_values_of=["F", "G"])
            gap = max(value - optimum, 0) / spread
            return Outcome((float(value),), tuple(constraints.tolist()), (float(gap),))

        return objective

    return Problem(f"cec_g{number:02d}_{size}", unit_cube(size), TRIALS, build, random_start=True)


TUNING = [_problem(4, 5), _problem(6, 2), _problem(9, 7), _problem(10, 8)]
REPORTED = [_problem(1, 13), _problem(7, 10), _problem(16, 5), _problem(18, 9), _problem(19, 15)]
PROBLEMS = [*TUNING, *REPORTED]
