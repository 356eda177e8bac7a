"""The map between Optuna's distributions and the unit cube."""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.space.cube import Cube

Distributions = dict[str, BaseDistribution]
MAX_COLUMNS = 10_000


def _choice_index(distribution: CategoricalDistribution, value: Any) -> float:
    try:
        return distribution.to_internal_repr(value)
    except ValueError:
        return math.nan


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


class Encoding:
    def __init__(self, distributions: Mapping[str, BaseDistribution]) -> None:
        self.distributions = dict(distributions)
        by_name = sorted(distributions.items())
        self._ordered = {
            name: d for name, d in by_name if isinstance(d, FloatDistribution | IntDistribution)
        }
        self._categories = {n: d for n, d in by_name if isinstance(d, CategoricalDistribution)}
        self.names = [*self._ordered, *self._categories]
        ordered = self._ordered.values()
        self._integers = {n: d for n, d in self._ordered.items() if isinstance(d, IntDistribution)}
        self.cube = Cube(
            low=np.array([d.low for d in ordered], float),
            high=np.array([d.high for d in ordered], float),
            step=np.array([d.step or 0 for d in ordered], float),
            log=np.array([d.log for d in ordered], bool),
            n_choices=[len(d.choices) for d in self._categories.values()],
        )
        if self.cube.dim > MAX_COLUMNS:
            raise ValueError(
                f"The search space has {self.cube.dim:,} numeric parameters and categorical "
                f"choices in all, and the limit is {MAX_COLUMNS:,}."
            )
        layout = [(n, float(d.low), float(d.high), d.log) for n, d in self._ordered.items()]
        described = repr([layout, self.cube.step.tolist(), self.names, self.cube.n_choices])
        self.fingerprint = f"{zlib.crc32(described.encode()):08x}"

    def numbers(self, params: Sequence[Mapping[str, Any]]) -> Array:
        """A row for each set of parameters, with NaN where one is absent or makes no sense."""
        numbers = np.empty((len(params), len(self.names)))
        n_ordered = self.cube.n_ordered
        for row, given in zip(numbers, params, strict=True):
            values = list(map(given.get, self._ordered))
            try:
                row[:n_ordered] = values
            except (TypeError, ValueError):
                row[:n_ordered] = [_as_float(value) for value in values]
            row[n_ordered:] = [
                _choice_index(d, given[name]) if name in given else math.nan
                for name, d in self._categories.items()
            ]
        ordered = numbers[:, :n_ordered]
        # Zero or less lies infinitely far below a logarithmic range.
        ordered[self.cube.log & (ordered <= 0)] = np.finfo(float).tiny
        return numbers

    def params(self, point: Array) -> dict[str, Any]:
        """Native Python values, in range and on their grids."""
        params = dict(zip(self.names, self.cube.decode(point[None])[0].tolist(), strict=True))
        for name, d in self._integers.items():
            # In integers, because a float cannot hold every large one.
            steps = min(max((round(params[name]) - d.low) // d.step, 0), (d.high - d.low) // d.step)
            params[name] = int(d.low + steps * d.step)
        for name, category in self._categories.items():
            params[name] = category.choices[int(params[name])]
        return params
