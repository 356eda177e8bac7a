"""What the embedding methods share: expected improvement over candidates, in few dimensions."""

from __future__ import annotations

import numpy as np
import torch
from botorch.acquisition import LogExpectedImprovement

from benchmarks.baselines.base import RefittedGP
from benchmarks.problems.base import Array

EMBEDDING_DIM = 10
N_CANDIDATES = 1024


def candidates_near_best(points: Array, y: Array, rng: np.random.Generator, reach: float) -> Array:
    """Around the five best points, at spreads from a hundredth of ``reach`` up to it."""
    bases = points[rng.choice(y.argsort()[:5], N_CANDIDATES)]
    spreads = reach * 10 ** rng.uniform(-2, 0, (N_CANDIDATES, 1))
    return bases + spreads * rng.normal(size=bases.shape)


def best_by_log_ei(
    gp: RefittedGP, known: Array, y: Array, pending: Array, candidates: Array
) -> int:
    acquisition = LogExpectedImprovement(gp(known, y, pending), best_f=-y.min())
    with torch.no_grad():
        return int(acquisition(torch.tensor(candidates)[:, None]).argmax())
