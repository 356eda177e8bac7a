"""The points that one trial may take: untried ones, with its fixed parameters as given."""

from __future__ import annotations

import math
from collections.abc import Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask, point_key
from optuna_newtonbo._core.space.conditions import Condition, unused_columns
from optuna_newtonbo._core.space.cube import Cube

_MAX_NEIGHBOURS = 128
_RANDOM_ATTEMPTS = 32


@dataclass(frozen=True)
class AllowedPoints:
    cube: Cube
    # The number of each fixed parameter, and NaN for each free one.
    fixed: Array
    tried: Set[int]
    running: Set[int]
    conditions: list[Condition]

    @cached_property
    def free(self) -> Mask:
        """By column."""
        return self.cube.per_column(np.isnan(self.fixed))

    def movable(self, x: Array) -> Mask:
        """The free columns that the objective will read at x."""
        return self.free & ~unused_columns(self.conditions, x[None])[0]

    def snap(self, X: Array) -> Array:
        X = self.cube.snap(X)
        if self.free.all() and not self.conditions:
            return X
        # An unused parameter goes where the history has it, so that it promises nothing new.
        given = np.clip(self.cube.encode(self.fixed[None]), -1, 2)
        X = np.where(self.free, X, given)
        return np.where(unused_columns(self.conditions, X), given, X)

    def is_new(self, X: Array) -> Mask:
        keys = map(point_key, X)
        return np.array([key not in self.tried and key not in self.running for key in keys], bool)

    def neighbours(self, x: Array, rng: np.random.Generator) -> Array:
        """Points that differ from x by one grid step or by one choice."""
        cube, numbers = self.cube, self.cube.decode(x[None])[0]
        free = np.isnan(self.fixed)
        moves = [
            (j, number)
            for j in np.flatnonzero((cube.step > 0) & free[: cube.n_ordered]).tolist()
            for number in (numbers[j] - cube.step[j], numbers[j] + cube.step[j])
            if abs(number - min(max(number, cube.low[j]), cube.high[j])) < cube.step[j] / 2
        ]
        for j, size in enumerate(cube.n_choices, cube.n_ordered):
            moves += [(j, choice) for choice in range(size) if free[j] and choice != numbers[j]]
        if len(moves) > _MAX_NEIGHBOURS:
            moves = [moves[i] for i in rng.choice(len(moves), _MAX_NEIGHBOURS, replace=False)]
        moved = np.tile(numbers, (len(moves), 1))
        for row, (j, number) in zip(moved, moves, strict=True):
            row[j] = number
        return self.snap(cube.encode(moved))

    def untried_near(self, x: Array, rng: np.random.Generator) -> Array:
        """x if it is new, else a new point as near as is easily found; x if none is left."""
        x = self.snap(x[None])[0]
        if self.is_new(x[None])[0]:
            return x
        spreads = np.geomspace(1e-3, 1, _RANDOM_ATTEMPTS)[:, None]
        for make_candidates in (
            lambda: rng.permutation(self.neighbours(x, rng)),
            lambda: self.snap(x + spreads * rng.normal(size=(_RANDOM_ATTEMPTS, len(x)))),
            lambda: self.snap(self.cube.random(_RANDOM_ATTEMPTS, rng)),
            lambda: rng.permutation(self._first_cells()),
        ):
            candidates = make_candidates()
            new = self.is_new(candidates)
            if new.any():
                return candidates[new.argmax()]
        return x

    def _first_cells(self) -> Array:
        """More cells of the grid than have been tried, or all of them."""
        cube = self.cube
        steps = np.concatenate([cube.step, np.ones(len(cube.n_choices))])
        lows = np.concatenate([cube.low, np.zeros(len(cube.n_choices))])
        highs = np.concatenate([cube.high, np.array(cube.n_choices) - 1])
        axes = np.flatnonzero((steps > 0) & np.isnan(self.fixed))
        sizes = [round(min((highs[j] - lows[j]) / steps[j], 1e9)) + 1 for j in axes]
        cells = np.arange(min(math.prod(sizes), len(self.tried) + len(self.running) + 1))
        numbers = np.tile(lows, (len(cells), 1))
        for j, size in zip(axes, sizes, strict=True):
            cells, index = np.divmod(cells, size)
            numbers[:, j] += index * steps[j]
        return self.snap(cube.encode(numbers))
