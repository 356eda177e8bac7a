"""REMBO (Wang, Hutter, Zoghi, Matheson and de Freitas, 2016): BO in a random linear embedding,
whose points are clipped to the cube.

Departures: one embedding, not several interleaved; LogEI over random candidates; and the matrix is
divided by d, so that at d = 10 not nearly every coordinate is clipped.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.baselines.base import CubeSampler, RefittedGP
from benchmarks.baselines.embedding import EMBEDDING_DIM, best_by_log_ei, candidates_near_best
from benchmarks.problems.base import Array


class REMBO(CubeSampler):
    def __init__(self, **common: Any) -> None:
        super().__init__(**common)
        self._gp = RefittedGP(max_steps=30)
        self._matrix = self.rng.normal(size=(self.dim, EMBEDDING_DIM)) / EMBEDDING_DIM
        # Clipping cannot be undone, so each point's origin in [0, 1]^d is remembered.
        self._origins = {np.full(self.dim, 0.5).tobytes(): np.full(EMBEDDING_DIM, 0.5)}

    def _lift(self, low: Array) -> Array:
        point = np.clip(0.5 + np.sqrt(EMBEDDING_DIM) * self._matrix @ (low - 0.5), 0, 1)
        self._origins[point.tobytes()] = low
        return point

    def start_point(self) -> Array:
        return self._lift(self.rng.random(EMBEDDING_DIM))

    def propose(self, X: Array, y: Array, pending: Array) -> Array:
        known, running = (np.array([self._origins[x.tobytes()] for x in A]) for A in (X, pending))
        candidates = np.clip(candidates_near_best(known, y, self.rng, reach=1.0), 0, 1)
        return self._lift(candidates[best_by_log_ei(self._gp, known, y, running, candidates)])
