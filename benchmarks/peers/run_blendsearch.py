"""FLAML's BlendSearch. Like our sampler, it is told each cost, but not which settings are cheap."""

from __future__ import annotations

from itertools import count
from typing import Any

from flaml import BlendSearch, tune
from protocol import Runner


def domain(p: dict[str, Any]) -> Any:
    if p["type"] == "categorical":
        return tune.choice(p["choices"])
    if p["type"] == "int":
        return (tune.lograndint if p["log"] else tune.randint)(p["low"], p["high"] + 1)
    return (tune.loguniform if p["log"] else tune.uniform)(p["low"], p["high"])


def main() -> None:
    runner = Runner(["flaml", "optuna", "numpy"])
    space = {p["name"]: domain(p) for p in runner.parameters}
    tuner = BlendSearch(space=space, metric="value", mode="min", cost_attr="cost", seed=runner.seed)
    for name in map(str, count()):
        if (config := tuner.suggest(name)) is not None:
            value, cost = runner.evaluate(config)
            tuner.on_trial_complete(
                name, {**config, "config": config, "value": value, "cost": cost}
            )


if __name__ == "__main__":
    main()
