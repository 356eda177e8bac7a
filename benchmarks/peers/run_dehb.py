"""DEHB at its defaults, from one epoch to a whole training."""

from __future__ import annotations

from config_space import configuration_space
from dehb import DEHB
from protocol import Runner


def main() -> None:
    runner = Runner(["dehb", "ConfigSpace", "numpy"])
    space = configuration_space(runner.parameters, runner.seed)
    tuner = DEHB(
        cs=space,
        min_fidelity=1,
        max_fidelity=runner.epochs,
        n_workers=1,
        seed=runner.seed,
        save_freq="end",
    )
    while True:
        job = tuner.ask()
        value = runner.evaluate(dict(job["config"]), round(job["fidelity"]))
        tuner.tell(job, {"fitness": value, "cost": job["fidelity"]})


if __name__ == "__main__":
    main()
