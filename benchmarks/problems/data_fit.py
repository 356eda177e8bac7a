"""A fit whose simulator takes many points at once, so that a reference is cheap."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.problems.base import Array
from benchmarks.problems.practical.job import Axis


class Fit(NamedTuple):
    axes: Sequence[Axis]
    # It takes each parameter as a column, and gives each data set with a row for each point.
    residuals: Callable[..., Mapping[str, Array]]
    # The best known values. Only the references start there.
    best: Sequence[float]
    # Then the last parameters are the data sets' noise levels, and the value is a likelihood.
    fits_noise: bool = False

    @property
    def budget(self) -> int:
        return 30 * (len(self.axes) + 1)

    def _scaled(self, values: Array) -> Array:
        return np.log(values, out=np.array(values, float), where=[a.log for a in self.axes])

    def _ends(self) -> Array:
        return self._scaled(np.array([[a.low for a in self.axes], [a.high for a in self.axes]]))

    def to_cube(self, values: Array) -> Array:
        low, high = self._ends()
        return (self._scaled(values) - low) / (high - low)

    def from_cube(self, U: Array) -> Array:
        low, high = self._ends()
        values = low + U * (high - low)
        return np.exp(values, out=values, where=[a.log for a in self.axes])

    def at(self, values: Array) -> Mapping[str, Array]:
        with np.errstate(all="ignore"):
            return self.residuals(*values.T[:, :, None])

    def log_density(self, U: Array) -> Array:
        """Of independent normal noise. Each data set's level is fitted, or else integrated out."""
        values = self.from_cube(np.clip(U, 0, 1))
        sets = list(self.at(values).values())
        sizes = np.array([own.shape[1] for own in sets])
        with np.errstate(all="ignore"):
            squares = np.column_stack([np.square(own).sum(1) for own in sets])
            found = -np.log(squares) @ sizes / 2
        if self.fits_noise:
            found = -squares.sum(1) / 2 - np.log(values[:, -len(sets) :]) @ sizes
        return np.where((np.abs(U - 0.5) <= 0.5).all(1) & np.isfinite(found), found, -np.inf)

    def run(self, values: Array) -> tuple[float, dict[str, Array]]:
        """The value to minimise at one point, and its data sets."""
        sets = {name: own[0] for name, own in self.at(values[None]).items()}
        with np.errstate(all="ignore"):
            squares = float(sum(own @ own for own in sets.values()))
        if not self.fits_noise:
            return squares, sets
        levels = np.log(values[-len(sets) :])
        return squares / 2 + float(levels @ [*map(len, sets.values())]), sets


def runge_kutta(slope: Callable[[Array], Array], state: Array, times: int, steps: int) -> Array:
    """The state at so many whole times from 0, along the last axis, with so many steps to each."""
    found, h = [state], 1 / steps
    for _ in range(times - 1):
        for _ in range(steps):
            a = slope(state)
            b = slope(state + h / 2 * a)
            c = slope(state + h / 2 * b)
            state = state + h / 6 * (a + 2 * b + 2 * c + slope(state + h * c))
        found.append(state)
    return np.concatenate(found, axis=-1)
