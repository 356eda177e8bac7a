"""HEBO at its defaults. It has no conditions, so it searches the parameters of all branches."""

from __future__ import annotations

import random
from typing import Any

import numpy as np
import torch
from hebo.design_space.design_space import DesignSpace
from hebo.optimizers.hebo import HEBO
from protocol import Runner

# By our type, and whether the scale is logarithmic.
_TYPES = {
    ("float", False): "num",
    ("float", True): "pow",
    ("int", False): "int",
    ("int", True): "pow_int",
}


def describe(p: dict[str, Any]) -> dict[str, Any]:
    if p["type"] == "categorical":
        return {"name": p["name"], "type": "cat", "categories": p["choices"]}
    return {"name": p["name"], "type": _TYPES[p["type"], p["log"]], "lb": p["low"], "ub": p["high"]}


def main() -> None:
    runner = Runner(["HEBO", "torch", "gpytorch", "numpy"])
    for set_seed in (random.seed, np.random.seed, torch.manual_seed):
        set_seed(runner.seed)
    space = DesignSpace().parse([describe(p) for p in runner.parameters])
    optimiser = HEBO(space, scramble_seed=runner.seed)
    for _ in range(runner.trials):
        suggestion = optimiser.suggest()
        value = runner.evaluate(suggestion.to_dict("records")[0])
        optimiser.observe(suggestion, np.array([[value]]))


if __name__ == "__main__":
    main()
