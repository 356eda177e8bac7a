"""The unit cube of a search space: its scales, grids and categories."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask

# A chosen category's column has this value and the others 0, so that two choices are 1 apart.
CHOSEN = 0.5**0.5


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

    def _half_linear(self, values: Array) -> Array:
        """Halved, so that the widest range of floats does not overflow."""
        return np.log(values, out=values.copy(), where=self.log) / 2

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

    def decode(self, X: Array) -> Array:
        """Points to rows of numbers, in range and on their grids."""
        start, width = self._span
        values = 2 * (start + np.clip(X[:, : self.n_ordered], 0, 1) * width)
        np.exp(values, out=values, where=self.log)
        if self.step.any():
            grid = self.step > 0
            low, step = self.low[grid], self.step[grid]
            values[:, grid] = low + np.round((values[:, grid] - low) / step) * step
        chosen = [X[:, block].argmax(1) for block in self.blocks]
        return np.column_stack([np.clip(values, self.low, self.high), *chosen])

    def snap(self, X: Array) -> Array:
        """The nearest points that can be evaluated."""
        return np.clip(X, 0, 1) if self.continuous.all() else self.encode(self.decode(X))

    def from_quantiles(self, quantiles: Array) -> Array:
        """Points from one number in [0, 1) for each parameter."""
        X = np.zeros((len(quantiles), self.dim))
        X[:, : self.n_ordered] = quantiles[:, : self.n_ordered]
        for block, column in zip(self.blocks, quantiles.T[self.n_ordered :], strict=True):
            chosen = (column * (block.stop - block.start)).astype(int)
            X[np.arange(len(X)), block.start + chosen] = CHOSEN
        return self.snap(X)

    def random(self, n: int, rng: np.random.Generator) -> Array:
        return self.from_quantiles(rng.random((n, self.n_ordered + len(self.n_choices))))

    def per_column(self, flags: Mask) -> Mask:
        """Each parameter's flag, for all of its columns."""
        return np.repeat(flags, [1] * self.n_ordered + list(self.n_choices))

    def per_parameter(self, columns: Array) -> Array:
        """One figure for each parameter: the mean over its columns."""
        return np.concatenate([columns[: self.n_ordered], [columns[b].mean() for b in self.blocks]])
