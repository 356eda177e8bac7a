"""Add-GP-UCB (Kandasamy, Schneider and Póczos, 2015), with groups of four.

Departures: each group's bound is minimised over random candidates, not by DIRECT; hyperparameters
come from a small grid; and only the randomness of the candidates spreads a batch.
"""

from __future__ import annotations

import numpy as np

from benchmarks.baselines.additive import AdditiveGP, likeliest
from benchmarks.baselines.base import CubeSampler
from benchmarks.problems.base import Array

GROUP_SIZE = 4
REGROUP_INTERVAL, N_GROUPINGS = 25, 5
N_CANDIDATES = 500


class AddGPUCB(CubeSampler):
    _model: AdditiveGP | None = None
    _grouped_at = -REGROUP_INTERVAL

    def propose(self, X: Array, y: Array, pending: Array) -> Array:
        if self._model is None or len(y) - self._grouped_at >= REGROUP_INTERVAL:
            edges = range(GROUP_SIZE, self.dim, GROUP_SIZE)
            groupings = [
                [group.tolist() for group in np.split(self.rng.permutation(self.dim), edges)]
                for _ in range(N_GROUPINGS)
            ]
            groupings += [self._model.groups] if self._model else []
            self._model, self._grouped_at = likeliest(X, y, groupings), len(y)
        model = AdditiveGP(X, y, self._model.groups, self._model.setting)
        beta, point = 0.2 * GROUP_SIZE * np.log(2 * len(y)), np.empty(self.dim)
        for group in model.groups:
            candidates = self.rng.random((N_CANDIDATES, len(group)))
            point[group] = candidates[model.lower_bound(group, candidates, beta).argmin()]
        return point
