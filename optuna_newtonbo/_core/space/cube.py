"""The unit cube of a search space: its scales, grids and categories."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from optuna_newtonbo._core.arrays import Array, Indices, Mask

# A chosen category's column has this value and the others 0, so that two choices are 1 apart.
CHOSEN = 0.5**0.5
# Scripts divide by their floats and take logarithms, so a float stays about this share of its range
# off the bounds and the middle. The share differs by column, so that no two are equal.
_MARGIN = 4e-7
# The multiples of the golden ratio, modulo 1, spread evenly however many there are.
GOLDEN = 0.6180339887

_T = TypeVar("_T", bound=np.generic)
# Floats are the same to the user if they differ by less than this share of their range.
SAME_PLACE = 1e-5


@dataclass(frozen=True)
class Cube:
    """The ordered parameters come first, one column each, then one block for each category.

    A parameter's *number* is its value, or the index of its choice. NaN means that it is absent.
    """

    low: Array
    high: Array
    # 0 for a continuous parameter.
    step: Array
    log: Mask
    n_choices: Sequence[int] = ()

    @property
    def n_ordered(self) -> int:
        return len(self.low)

    @cached_property
    def blocks(self) -> list[slice]:
        edges = np.cumsum([self.n_ordered, *self.n_choices]).tolist()
        return list(map(slice, edges, edges[1:]))

    @cached_property
    def dim(self) -> int:
        return self.n_ordered + sum(self.n_choices)

    @cached_property
    def continuous(self) -> Mask:
        return np.concatenate([self.step == 0, np.zeros(sum(self.n_choices), bool)])

    @cached_property
    def ordered(self) -> Mask:
        return np.arange(self.dim) < self.n_ordered

    @cached_property
    def first_columns(self) -> Indices:
        """The first column of each parameter."""
        return np.array([*range(self.n_ordered), *(block.start for block in self.blocks)], np.intp)

    @cached_property
    def n_values(self) -> Array:
        """How many values each parameter can take."""
        steps = np.full(self.n_ordered, np.inf)
        np.divide(self.high - self.low, self.step, out=steps, where=self.step > 0)
        return np.append(steps + 1, self.n_choices)

    @cached_property
    def absent_point(self) -> Array:
        return self.encode(np.full((1, len(self.first_columns)), np.nan))[0]

    @cached_property
    def _margins(self) -> Array:
        return _MARGIN * (0.5 + np.arange(self.n_ordered) * GOLDEN % 1) * (self.step == 0)

    def _ordinary(self, U: Array) -> Array:
        """Ordered columns, clipped to the cube and with floats off the bounds and the middle."""
        margins = self._margins
        U = np.minimum(np.maximum(U, margins), 1 - margins)
        return np.where(np.abs(U - 0.5) < margins / 4, 0.5 + margins, U)

    def _half_linear(self, values: Array) -> Array:
        """Values or their logarithms, halved so that the widest range does not overflow."""
        # Zero or less lies infinitely far below a logarithmic range.
        return np.log(np.maximum(values, 5e-324), out=values.copy(), where=self.log) / 2

    @cached_property
    def _span(self) -> tuple[Array, Array]:
        # Half a step on each side gives the two end cells of a grid a full share.
        start = self._half_linear(self.low - self.step / 2)
        width = self._half_linear(self.high + self.step / 2) - start
        return start, np.where(width > 0, width, 1.0)

    def encode(self, numbers: Array) -> Array:
        """Rows of numbers to points. An absent parameter takes the middle of its columns."""
        start, width = self._span
        ordered = numbers[:, : self.n_ordered]
        X = np.empty((len(numbers), self.dim))
        X[:, : self.n_ordered] = np.where(
            np.isnan(ordered), 0.5, (self._half_linear(ordered) - start) / width
        )
        for block, chosen in zip(self.blocks, numbers.T[self.n_ordered :, :, None], strict=True):
            size = block.stop - block.start
            X[:, block] = CHOSEN * np.where(np.isnan(chosen), 1 / size, chosen == np.arange(size))
        return X

    def unbounded(self, X: Array) -> Array:
        """The ordered parameters' values, neither clipped to their ranges nor rounded."""
        start, width = self._span
        values = 2 * (start + X[:, : self.n_ordered] * width)
        return np.exp(values, out=values, where=self.log)

    def decode(self, X: Array) -> Array:
        """Points to rows of numbers, in range and on their grids."""
        values = self.unbounded(self._ordinary(X[:, : self.n_ordered]))
        if self.step.any():
            grid = self.step > 0
            low, step = self.low[grid], self.step[grid]
            values[:, grid] = low + np.round((values[:, grid] - low) / step) * step
        chosen = [X[:, block].argmax(1) for block in self.blocks]
        return np.column_stack([np.clip(values, self.low, self.high), *chosen])

    @cached_property
    def grid(self) -> Indices:
        """The ordered columns that have steps."""
        return np.flatnonzero(self.step)

    @cached_property
    def _grid_alone(self) -> Cube:
        grid = self.grid
        return Cube(self.low[grid], self.high[grid], self.step[grid], self.log[grid])

    def grid_moves(self, X: Array, n_steps: Indices | int = 0) -> Array:
        """The ``grid`` columns of X, rounded and then moved by so many steps within their range."""
        alone = self._grid_alone
        start, width = alone._span
        values = 2 * (start + np.minimum(np.maximum(X[:, self.grid], 0), 1) * width)
        np.exp(values, out=values, where=alone.log)
        values = alone.low + (np.rint((values - alone.low) / alone.step) + n_steps) * alone.step
        values = np.minimum(np.maximum(values, alone.low), alone.high)
        return (alone._half_linear(values) - start) / width

    def snap(self, X: Array) -> Array:
        """The nearest points that can be evaluated."""
        snapped = np.zeros(X.shape)
        snapped[:, : self.n_ordered] = self._ordinary(X[:, : self.n_ordered])
        if len(self.grid):
            snapped[:, self.grid] = self.grid_moves(X)
        rows = np.arange(len(X))
        for block in self.blocks:
            snapped[rows, block.start + X[:, block].argmax(1)] = CHOSEN
        return snapped

    def keys(self, X: Array, columns: Mask | slice = slice(None)) -> list[int]:
        """A hash of each point, equal for points that are the same trial in these columns.

        Grids are compared in single precision, which is how records store them.
        """
        X = np.where(self.continuous, np.rint(X / SAME_PLACE) + 0.0, X)[:, columns]
        rows = np.minimum(np.maximum(X, -1e30), 1e30).astype(np.float32)
        return [hash(row.tobytes()) for row in rows]

    def from_quantiles(self, quantiles: Array) -> Array:
        """Points from one number in [0, 1) for each parameter. They are not yet snapped."""
        X = np.zeros((len(quantiles), self.dim))
        X[:, : self.n_ordered] = quantiles[:, : self.n_ordered]
        for block, column in zip(self.blocks, quantiles.T[self.n_ordered :], strict=True):
            chosen = (column * (block.stop - block.start)).astype(int)
            X[np.arange(len(X)), block.start + chosen] = CHOSEN
        return X

    def random(self, n: int, rng: np.random.Generator) -> Array:
        return self.from_quantiles(rng.random((n, self.n_ordered + len(self.n_choices))))

    @cached_property
    def owners(self) -> Indices:
        """The parameter of each column."""
        sizes = [1] * self.n_ordered + list(self.n_choices)
        return np.repeat(np.arange(len(sizes)), sizes)

    def per_column(self, of_parameters: NDArray[_T]) -> NDArray[_T]:
        """Repeats each parameter's entry for each of its columns."""
        return of_parameters[self.owners]
