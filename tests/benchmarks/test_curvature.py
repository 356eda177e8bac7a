from pathlib import Path

import numpy as np
import pytest

from benchmarks import suites
from benchmarks.cases import Case
from benchmarks.problems import bbob
from benchmarks.problems.base import cube_problem
from benchmarks.reporting import curvature_tables
from benchmarks.reporting.tables import Runs
from benchmarks.results import Curve, RunKey
from benchmarks.running.derivative_free import SOLVERS, run_solver


def test_reported_seeds_have_instances_that_no_tuning_seed_has():
    assert [bbob.instance(seed) for seed in range(100)] == [1, 2, 3, 4, 5] * 20
    reported = {key.seed for key in suites.expand(suites.SUITES["curvature"])}
    assert len({*map(bbob.instance, reported)} - {1, 2, 3, 4, 5}) == len(reported) == 7
    pytest.importorskip("ioh")
    values = [bbob.regret(10, 10, seed, Path())(np.full(10, 0.5)) for seed in (0, 5, 100, 105)]
    assert values[0] == values[1]
    assert len(set(values)) == 3


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_starts_at_the_midpoint_converges_and_spends_the_whole_budget(name):
    if name == "bobyqa":
        pytest.importorskip("nlopt")
    points = []

    def valley(u):
        points.append(u)
        return 100 * (u[0] + u[1] - 0.9) ** 2 + (u[0] - u[1] - 0.3) ** 2

    case = Case(cube_problem("valley", 2, 90, lambda seed, data_dir: valley), 90)
    curve = run_solver(case, SOLVERS[name], 0, Path())
    assert points[0].tolist() == [0.5, 0.5]
    assert len(points) == 90
    assert curve.final < 1e-6
    assert run_solver(case, SOLVERS[name], 0, Path()).changes == curve.changes


@pytest.mark.parametrize("case", ["mixed_30", "zdt1_30", "constrained_30", "branin_2:w2"])
def test_a_solver_refuses_a_case_that_it_cannot_run(case):
    with pytest.raises(ValueError, match="This solver"):
        run_solver(Case.parse(case), SOLVERS["cobyqa"], 0, Path())


def test_the_targets_count_level_and_far_behind_at_each_budget():
    # The values at 150 and at 500 trials.
    values = {
        ("bbob_f01_10", "default", 100): (1.2, 1e-7),
        ("bbob_f01_10", "bobyqa", 100): (1.0, 1e-12),
        ("bbob_f02_10", "default", 100): (1.3, 1.1),
        ("bbob_f02_10", "bobyqa", 100): (1.0, 1.0),
        ("bbob_f02_10", "lq-cmaes", 100): (5.0, 0.1),
        # An instance that we did not run.
        ("bbob_f02_10", "lq-cmaes", 101): (1e9, 1e9),
    }
    runs = Runs({RunKey(*k): Curve([(150, a), (151, b)]) for k, (a, b) in values.items()})
    compared = runs, suites.CURVATURE, suites.CURVATURE_RIVALS
    assert curvature_tables.targets(*compared).splitlines()[2:] == [
        "| 150 | 1 of 2 (50%) | 0 | 0 |",
        "| 500 | 1 of 2 (50%) | 0 | 1: `bbob_f02_10` |",
    ]
    functions = curvature_tables.by_function(*compared)
    assert "| 1 sphere | **1.20** / 1.00 B | **0** / 0 B |" in functions
    assert "| 2 separable ellipsoid | 1.30 / 1.00 B | 1.10 / 0.100 L |" in functions
