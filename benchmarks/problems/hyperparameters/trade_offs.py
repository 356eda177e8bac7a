"""YAHPO Gym's error against what a model costs: seconds, memory or the features that it reads."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from benchmarks.problems.base import Objective, Outcome, Problem
from benchmarks.problems.fronts import TRIALS
from benchmarks.problems.hyperparameters import yahpo
from benchmarks.problems.hyperparameters.tracing import search_space

# Columns of the scenario iaml_xgboost. The features are counted in whole numbers.
_MEMORY, _FEATURES = 5, 11


def _problem(
    scenario: yahpo.Scenario, task: int, prices: str, reference: tuple[float, ...]
) -> Problem:
    columns = {"time": scenario.time_column, "memory": _MEMORY, "features": _FEATURES}

    def build(seed: int, data_dir: Path) -> Objective:
        surrogate = yahpo.Surrogate(scenario, task, data_dir)

        def objective(params: dict[str, Any]) -> Outcome:
            outputs = surrogate.outputs([params])
            outputs[:, _FEATURES:] = outputs[:, _FEATURES:].round()
            paid = outputs[0, [columns[price] for price in prices.split("_")]].clip(0)
            return Outcome((surrogate.errors_in(outputs).item(), *paid.tolist()))

        return objective

    name, suggest = f"{scenario.case(task)}_{prices}", scenario.suggest
    return Problem(name, search_space(suggest), TRIALS, build, reference, suggest)


# A reference point is the median error of 300 random trials, and the upper quartile of each price.
TUNING = [
    _problem(yahpo.SMALL_XGBOOST, 1067, "memory", (0.15, 0.315)),
    _problem(yahpo.SMALL_XGBOOST, 40981, "features", (0.264, 12.0)),
    _problem(yahpo.LCBENCH, 34539, "time", (0.159, 139.0)),
    _problem(yahpo.SUPER, 1476, "time", (0.1, 98.6)),
    _problem(yahpo.XGBOOST, 1515, "time", (0.912, 132.0)),
]
REPORTED = [
    _problem(yahpo.SMALL_XGBOOST, 1489, "memory", (0.254, 0.367)),
    _problem(yahpo.SMALL_XGBOOST, 41146, "features_time", (0.129, 21.0, 2.8)),
    _problem(yahpo.LCBENCH, 167185, "time", (0.656, 809.0)),
    _problem(yahpo.SUPER, 44, "time", (0.177, 5.69)),
]
PROBLEMS = [*TUNING, *REPORTED]
