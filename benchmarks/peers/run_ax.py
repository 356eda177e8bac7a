"""Ax's client at its defaults, from the same first point as our sampler."""

from __future__ import annotations

from typing import Any

import torch
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from protocol import Runner


def parameter(p: dict[str, Any]) -> ChoiceParameterConfig | RangeParameterConfig:
    if "parent" in p:
        raise ValueError("This script does not tell Ax about branches.")
    if p["type"] == "categorical":
        kind = type(p["choices"][0]).__name__
        return ChoiceParameterConfig(p["name"], p["choices"], kind, is_ordered=False)
    scaling = "log" if p["log"] else "linear"
    return RangeParameterConfig(p["name"], (p["low"], p["high"]), p["type"], scaling=scaling)


def main() -> None:
    runner = Runner(["ax-platform", "botorch", "torch"])
    torch.manual_seed(runner.seed)
    client = Client(random_seed=runner.seed)
    client.configure_experiment([parameter(p) for p in runner.parameters])
    client.configure_optimization(objective="-loss")
    # The first point lies in the middle, and so takes the place of Ax's own centre.
    client.configure_generation_strategy(
        initialization_random_seed=runner.seed, initialize_with_center=False
    )
    index, params = client.attach_trial(runner.first), runner.first
    while True:
        client.complete_trial(index, {"loss": runner.evaluate(dict(params))})
        ((index, params),) = client.get_next_trials(max_trials=1).items()


if __name__ == "__main__":
    main()
