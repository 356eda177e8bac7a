"""GIBO (Müller, von Rohr and Trimpe, 2021): sample to learn the gradient, then step along it.

Departures: each sample is the best of random candidates, not the result of an optimiser; the GP is
BoTorch's default on the latest points; the walk starts at the best start point; and the step has a
fixed length in the cube, since that GP's lengthscales are too long to measure it by.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.baselines.base import CubeSampler, RefittedGP
from benchmarks.problems.base import Array

SAMPLE_REACH, STEP_LENGTH = 0.1, 0.2
MAX_SAMPLES_PER_STEP = 15
N_CANDIDATES = 256


class GIBO(CubeSampler):
    def __init__(self, **common: Any) -> None:
        super().__init__(**common)
        self._gp = RefittedGP(max_steps=30)
        self._position: Array | None = None
        self._samples = 0

    def propose(self, X: Array, y: Array, pending: Array) -> Array:
        position = X[y.argmin()] if self._position is None else self._position
        window = min(5 * self.dim, 200)
        X, y = X[-window:], y[-window:]
        model = self._gp(X, y)
        lengthscales = model.covar_module.lengthscale[0].numpy()
        noise = float(model.likelihood.noise)

        def kernel(A: Array, B: Array) -> Array:
            return np.exp(-cdist(A / lengthscales, B / lengthscales, "sqeuclidean") / 2)

        def with_gradient(A: Array) -> Array:
            """The covariance of the values at A with the gradient at the position."""
            return kernel(A, position[None]) * (A - position) / lengthscales**2

        if self._samples >= min(self.dim, MAX_SAMPLES_PER_STEP):
            alpha = np.linalg.solve(kernel(X, X) + noise * np.eye(len(X)), y - y.mean())
            gradient = alpha @ with_gradient(X)
            step = STEP_LENGTH * gradient / (np.linalg.norm(gradient) + 1e-300)
            self._position, self._samples = np.clip(position - step, 0, 1), 0
            return self._position

        self._position, self._samples = position, self._samples + 1
        X = np.vstack([X, pending])
        offsets = self.rng.uniform(-SAMPLE_REACH, SAMPLE_REACH, (N_CANDIDATES, self.dim))
        candidates = np.clip(position + offsets, 0, 1)
        cross = kernel(X, candidates)
        weights = np.linalg.solve(kernel(X, X) + noise * np.eye(len(X)), cross)
        shared = with_gradient(candidates) - weights.T @ with_gradient(X)
        # How much each candidate would lower the trace of the gradient's covariance.
        gains = (shared**2).sum(1) / (1 + noise - (cross * weights).sum(0))
        return candidates[gains.argmax()]
