"""ALEBO (Letham, Calandra, Rai and Bakshy, 2020): an embedding drawn from the hypersphere, a
Mahalanobis kernel, and only those points whose image lies inside the cube.

Departures: the metric is a point estimate, without the Laplace samples; LogEI over random
candidates, which are pulled into the polytope along their rays; start points likewise.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from gpytorch.kernels import Kernel, ScaleKernel

from benchmarks.baselines.base import CubeSampler, RefittedGP
from benchmarks.baselines.embedding import EMBEDDING_DIM, best_by_log_ei, candidates_near_best
from benchmarks.problems.base import Array


class MahalanobisKernel(Kernel):
    def __init__(self) -> None:
        super().__init__()
        self.root = torch.nn.Parameter(torch.eye(EMBEDDING_DIM, dtype=torch.double))

    def forward(self, x1: torch.Tensor, x2: torch.Tensor, **options: Any) -> torch.Tensor:
        root = self.root.triu()
        return torch.exp(-self.covar_dist(x1 @ root, x2 @ root, square_dist=True, **options) / 2)


class ALEBO(CubeSampler):
    def __init__(self, **common: Any) -> None:
        super().__init__(**common)
        self._gp = RefittedGP(lambda: ScaleKernel(MahalanobisKernel()), max_steps=30)
        directions = self.rng.normal(size=(EMBEDDING_DIM, self.dim))
        self._down = directions / np.linalg.norm(directions, axis=0)
        self._up = np.linalg.pinv(self._down)

    def _inside(self, low: Array) -> Array:
        return low / np.maximum(2 * np.abs(low @ self._up.T).max(-1, keepdims=True), 1)

    def start_point(self) -> Array:
        on_boundary = self._inside(1e3 * self.rng.normal(size=EMBEDDING_DIM))
        return 0.5 + self._up @ on_boundary * self.rng.random() ** (1 / EMBEDDING_DIM)

    def propose(self, X: Array, y: Array, pending: Array) -> Array:
        known, running = ((A - 0.5) @ self._down.T for A in (X, pending))
        candidates = self._inside(candidates_near_best(known, y, self.rng, 3 * known.std()))
        best = best_by_log_ei(self._gp, known, y, running, candidates)
        return 0.5 + self._up @ candidates[best]
