"""KSIR-BO (Zhang, Li and Su, 2019): SIR-BO with the regression in a kernel's feature space.

Departures: those of SIR-BO; the kernel is an RBF whose width is the median distance.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist, pdist

from benchmarks.baselines.sir import SIRBO, sliced_directions
from benchmarks.problems.base import Array


class KSIRBO(SIRBO):
    def learn_projection(self, X: Array, y: Array) -> Callable[[Array], Array]:
        width = np.median(pdist(X, "sqeuclidean"))

        def features(points: Array) -> Array:
            return np.exp(-cdist(points, X, "sqeuclidean") / (2 * width))

        directions = sliced_directions(features(X), y)
        return lambda points: features(points) @ directions
