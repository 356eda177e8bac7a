"""SMAC3's facade for hyperparameters (a random forest) at its defaults, with the conditions."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ConfigSpace import Categorical, ConfigurationSpace, Float, InCondition, Integer
from protocol import Runner
from smac import HyperparameterOptimizationFacade, Scenario


def configuration_space(parameters: list[dict[str, Any]], seed: int) -> ConfigurationSpace:
    space = ConfigurationSpace(seed=seed)
    for p in parameters:
        if p["type"] == "categorical":
            space.add(Categorical(p["name"], p["choices"]))
        else:
            number = Integer if p["type"] == "int" else Float
            space.add(number(p["name"], (p["low"], p["high"]), log=p["log"]))
    for p in parameters:
        if "parent" in p:
            space.add(InCondition(space[p["name"]], space[p["parent"]], p["parent_values"]))
    return space


def main() -> None:
    runner = Runner(["smac", "ConfigSpace", "scikit-learn", "numpy"])
    scenario = Scenario(
        configuration_space(runner.parameters, runner.seed),
        # Otherwise SMAC spends trials on repeats, which give the same value here.
        deterministic=True,
        n_trials=runner.trials,
        seed=runner.seed,
        output_directory=Path.cwd(),
    )

    def target(config: Any, seed: int = 0) -> float:
        return runner.evaluate(dict(config))

    HyperparameterOptimizationFacade(scenario, target).optimize()


if __name__ == "__main__":
    main()
