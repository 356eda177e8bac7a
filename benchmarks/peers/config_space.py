"""A task's parameters for the tuners that use ConfigSpace."""

from __future__ import annotations

from typing import Any

from ConfigSpace import Categorical, ConfigurationSpace, Float, InCondition, Integer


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
