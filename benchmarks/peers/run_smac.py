"""SMAC3's facade for hyperparameters (a random forest) at its defaults, with the conditions."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from config_space import configuration_space
from protocol import Runner
from smac import HyperparameterOptimizationFacade, Scenario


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
