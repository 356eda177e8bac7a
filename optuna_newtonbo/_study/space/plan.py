"""One trial's values, handed out as its script asks for them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.space.ranges import Range
from optuna_newtonbo._study.space.search_space import Parameter

# A name's range in this trial, and its value there.
Choices = dict[str, tuple[BaseDistribution, Any]]


class Plan:
    """Holds a value for every parameter, since the script may take an unexpected branch."""

    def __init__(self, space: Encoding, point: Array, fixed: Mapping[str, Any]) -> None:
        self.space, self.point, self.fixed = space, point, dict(fixed)
        self._values = space.values(point[None])[0]
        self._chosen: Choices = {}

    def _index(self, name: str, distribution: BaseDistribution) -> int | None:
        for j in self.space.indices.get(name, ()):
            parameter = self.space.parameters[j]
            if parameter.kind != "branch" or parameter.distribution == distribution:
                return j
        return None

    def parameter(self, name: str, distribution: BaseDistribution) -> Parameter | None:
        j = self._index(name, distribution)
        return None if j is None else self.space.parameters[j]

    def foresaw(self, name: str, distribution: BaseDistribution) -> bool:
        return name in self._chosen and self._chosen[name][0] == distribution

    def value(self, name: str, distribution: BaseDistribution) -> Any:
        """The value to suggest. ``parameter`` must have found this name and range."""
        if self.foresaw(name, distribution):
            return self._chosen[name][1]
        j = self._index(name, distribution)
        assert j is not None
        parameter, value = self.space.parameters[j], self._values[j]
        if not isinstance(distribution, Range):
            return value
        if parameter.kind == "dependent":
            return ranges.value_at(distribution, value)
        if parameter.pin is None and ranges.contains(distribution, value):
            return ranges.native(distribution, value)
        share = float(self.space.cube.snap(self.point[None])[0, j])
        return ranges.value_at(distribution, share)

    def steady_values(self) -> dict[str, Any]:
        """The values of the parameters whose range is known before the script asks."""
        return {
            p.name: self._chosen[p.name][1] if p.name in self._chosen else value
            for p, value in zip(self.space.parameters, self._values, strict=True)
            if p.kind == "steady" and p.pin is None
        }

    def choose(self, choices: Choices) -> None:
        self._chosen |= choices
        self.point = self.point_with(choices)

    def point_with(self, choices: Choices) -> Array:
        numbers = self.space.numbers(
            {name: value for name, (_, value) in choices.items()},
            {name: distribution for name, (distribution, _) in choices.items()},
        )
        cube = self.space.cube
        chosen = cube.per_column(~np.isnan(numbers))
        return np.where(chosen, cube.encode(numbers[None])[0], self.point)
