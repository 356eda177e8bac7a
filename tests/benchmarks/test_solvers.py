from pathlib import Path

import numpy as np
import pytest

from benchmarks.cases import Case
from benchmarks.problems import bbob
from benchmarks.problems.base import Outcome, Problem, as_vector, unit_cube
from benchmarks.running.derivative_free import SOLVERS, run_solver
from benchmarks.scorecard.families import FAMILIES, keys_of


def test_reported_seeds_have_instances_that_no_tuning_seed_has():
    assert [bbob.instance(seed) for seed in range(100)] == [1, 2, 3, 4, 5] * 20
    reported = {key.seed for key in keys_of(FAMILIES["valleys"], True, "default")}
    assert len({*map(bbob.instance, reported)} - {1, 2, 3, 4, 5}) == len(reported) == 10
    pytest.importorskip("ioh")
    values = [bbob.regret(10, 10, seed, Path())(np.full(10, 0.5)) for seed in (0, 5, 100, 105)]
    assert values[0] == values[1]
    assert len(set(values)) == 3


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_starts_at_the_midpoint_converges_and_spends_the_whole_budget(name):
    if name == "cobyqa":
        pytest.importorskip("scipy", minversion="1.14")
    points = []

    def valley(params):
        points.append(u := as_vector(params))
        residuals = np.array([10 * (u[0] + u[1] - 0.9), u[0] - u[1] - 0.3])
        return Outcome((residuals @ residuals,), residuals=residuals)

    case = Case(Problem("valley", unit_cube(2), 90, lambda seed, data_dir: valley), 90)
    curve = run_solver(case, SOLVERS[name], 0, Path())
    assert points[0].tolist() == [0.5, 0.5]
    assert len(points) == 90
    assert curve.final < 1e-6
    assert run_solver(case, SOLVERS[name], 0, Path()).changes == curve.changes


@pytest.mark.parametrize("case", ["lcbench_34539", "brake_4", "vessel_4", "branin_2:w2"])
def test_a_solver_refuses_a_case_that_it_cannot_run(case):
    with pytest.raises(ValueError, match="This solver"):
        run_solver(Case.parse(case), SOLVERS["cobyqa"], 0, Path())
