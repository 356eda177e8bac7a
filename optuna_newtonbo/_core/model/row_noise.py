"""Errors of single rows, beyond the noise that all share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.model.warp import Warp


class RowNoise(NamedTuple):
    """The covariance diag(own) + shared shared', in units of the GP's variance."""

    own: Array
    shared: Array

    def times(self, vector: Array) -> Array:
        return self.own * vector + self.shared * (self.shared @ vector)

    def with_rows(self, own: Array) -> RowNoise:
        return RowNoise(np.append(self.own, own), np.pad(self.shared, (0, len(own))))


class Errors(NamedTuple):
    """For each row of the table."""

    # The standard deviation of a value that is only an estimate, in the objective's units.
    std: Array
    # Rows of an earlier script, which are all off by one unknown amount.
    offset: Mask

    def noise(self, y: Array, rows: Indices, warp: Warp, variance: float) -> RowNoise:
        y, std = y[rows], self.std[rows]
        # The side of the better values, which is the one that the search cares about.
        own = np.square(warp(y) - warp(y - std)) / variance
        return RowNoise(own, self.offset[rows].astype(float))
