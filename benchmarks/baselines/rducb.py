"""RDUCB (Ziomek and Bou-Ammar, 2023): additive UCB on a new random forest of pairs each trial.

Departures: message passing runs on one random grid for each coordinate, without zooming; and
hyperparameters come from a small grid, every 25 trials.
"""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from benchmarks.baselines.additive import AdditiveGP, Groups, likeliest
from benchmarks.baselines.base import CubeSampler
from benchmarks.problems.base import Array

EDGES_PER_DIMENSION = 0.2
GRID_SIZE = 16
REFIT_INTERVAL = 25


class RDUCB(CubeSampler):
    _setting = (0.0, 0.0)
    _fitted_at = -REFIT_INTERVAL

    def _random_forest(self) -> Groups:
        """Its edges, and then each coordinate that has none."""
        trees, edges = DisjointSet(range(self.dim)), []
        while len(edges) < max(1, int(EDGES_PER_DIMENSION * self.dim)):
            pair = self.rng.choice(self.dim, 2, replace=False).tolist()
            if trees.merge(*pair):
                edges.append(pair)
        return edges + [[j] for j in range(self.dim) if trees.subset_size(j) == 1]

    def propose(self, X: Array, y: Array, pending: Array) -> Array:
        groups = self._random_forest()
        if len(y) - self._fitted_at >= REFIT_INTERVAL:
            self._setting, self._fitted_at = likeliest(X, y, [groups]).setting, len(y)
        model, beta = AdditiveGP(X, y, groups, self._setting), 0.5 * np.log(2 * len(y))
        grids = (np.arange(GRID_SIZE) + self.rng.random((self.dim, GRID_SIZE))) / GRID_SIZE
        costs, tables = np.zeros((self.dim, GRID_SIZE)), {}
        for group in groups:
            mesh = np.stack(np.meshgrid(*grids[group], indexing="ij"), -1)
            bound = model.lower_bound(group, mesh.reshape(-1, len(group)), beta)
            if len(group) == 1:
                costs[group[0]] = bound
            else:
                tables[tuple(group)] = bound.reshape(GRID_SIZE, GRID_SIZE)
        return grids[np.arange(self.dim), minimise_on_forest(costs, tables)]


def minimise_on_forest(costs: Array, tables: dict[tuple[int, ...], Array]) -> Array:
    """Min-sum message passing: fold each leaf into its neighbour, then read the choices back."""
    costs, tables, folded = costs.copy(), dict(tables), []
    while tables:
        degrees = np.bincount(np.ravel(list(tables)))
        edge = next(edge for edge in tables if degrees[list(edge)].min() == 1)
        (leaf, parent), table = edge, tables.pop(edge)
        if degrees[leaf] > 1:
            leaf, parent, table = parent, leaf, table.T
        total = table + costs[leaf][:, None]
        costs[parent] += total.min(0)
        folded.append((leaf, parent, total.argmin(0)))
    choices = costs.argmin(1)
    for leaf, parent, best in reversed(folded):
        choices[leaf] = best[choices[parent]]
    return choices
