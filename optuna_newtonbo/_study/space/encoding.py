"""The map between Optuna's parameters and the unit cube."""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.space.ranges import Range
from optuna_newtonbo._study.space.search_space import Parameter

MAX_COLUMNS = 10_000
_POSITIONS = FloatDistribution(0, 1)


def _order(parameter: Parameter) -> tuple[bool, str, str]:
    d = parameter.distribution
    return not isinstance(d, Range), parameter.name, repr(d) if parameter.kind == "branch" else ""


class Encoding:
    """Turns parameters into rows of numbers, as ``Cube`` defines them, and points into values."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        sizes = (len(getattr(p.distribution, "choices", "1")) for p in parameters)
        if (size := sum(sizes)) > MAX_COLUMNS:
            raise ValueError(
                f"The search space has {size:,} numeric parameters and categorical "
                f"choices in all, and the limit is {MAX_COLUMNS:,}."
            )
        # ``source`` keeps the given order, and ``parameters`` has that of the columns.
        self.source = parameters
        self.parameters = sorted(parameters, key=_order)
        self.names = [p.name for p in self.parameters]
        self.indices: dict[str, list[int]] = {}
        self._ranges: list[Range] = []
        # Each category, with the column of each distinct choice.
        self._categories: list[tuple[str, CategoricalDistribution, dict[int | None, int]]] = []
        for j, p in enumerate(self.parameters):
            self.indices.setdefault(p.name, []).append(j)
            if isinstance(d := p.distribution, CategoricalDistribution):
                distinct = enumerate(ranges.distinct_choices(d))
                self._categories.append((p.name, d, {index: k for k, index in distinct}))
            else:
                assert isinstance(d, Range)
                self._ranges.append(_POSITIONS if p.kind == "dependent" else d)
        self._moving = [
            (j, p) for j, p in enumerate(self.parameters) if p.kind in ("branch", "dependent")
        ]
        self.cube = ranges.cube_of(self._ranges, [len(own) for _, _, own in self._categories])
        named = zip(self.names, self._ranges, strict=False)
        layout = [(name, float(d.low), float(d.high), d.log) for name, d in named]
        described = repr([layout, self.cube.step.tolist(), self.names, self.cube.n_choices])
        self.fingerprint = f"{zlib.crc32(described.encode()):08x}"

    def numbers(
        self, params: Mapping[str, Any], distributions: Mapping[str, BaseDistribution]
    ) -> Array:
        """One trial's row, with NaN where a parameter is absent or its value is unusable."""
        row, n_ordered = np.empty(len(self.names)), self.cube.n_ordered
        values = list(map(params.get, self.names[:n_ordered]))
        try:
            row[:n_ordered] = values
        except (TypeError, ValueError):
            row[:n_ordered] = [ranges.as_float(value) for value in values]
        row[n_ordered:] = [
            columns.get(ranges.choice_index(d, params[name]), math.nan)
            if name in params
            else math.nan
            for name, d, columns in self._categories
        ]
        for j, p in self._moving:
            own = distributions.get(p.name, p.distribution)
            if p.kind == "branch" and own != p.distribution:
                row[j] = math.nan
            elif p.kind == "dependent" and isinstance(own, Range) and not math.isnan(row[j]):
                row[j] = ranges.position(own, float(row[j]))
        return row

    def values(self, X: Array) -> list[list[Any]]:
        """The parameters' values at each point. A dependent one gets its position in its range."""
        return [self._native(numbers) for numbers in self.cube.decode(X).tolist()]

    def _native(self, numbers: list[float]) -> list[Any]:
        values: list[Any] = [
            number if not d.step and d.low < number < d.high else ranges.native(d, number)
            for d, number in zip(self._ranges, numbers, strict=False)
        ]
        for (_, d, columns), k in zip(self._categories, numbers[len(values) :], strict=True):
            values.append(d.choices[list(columns)[int(k)] or 0])
        return values
