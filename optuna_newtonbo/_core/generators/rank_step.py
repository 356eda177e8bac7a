"""An evolution strategy, for objectives that no model foresees, such as a policy's reward.

Its population is the latest of its own trials and of the new bests. Old results leave it, so
neither a lucky value nor one that has drifted can hold it in place.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.generators.generator import Generator, Proposal, Traits, Turn

# Its weight if every trial is a setback, and none until half are.
_WEIGHT = 32.0
# The parents are the best one in so many of the population, and no more than the last number.
_POPULATION, _ONE_IN, _MOST_PARENTS = 50, 5, 5
# The length of a step in the cube, whatever the dimension.
_LENGTH = 0.3
# So many steps are drawn, in case some are repeats or invalid.
_DRAWS = 16


class RankStep(Generator):
    kind = "rank"

    def weight(self, traits: Traits) -> float:
        return _WEIGHT * traits.vast * traits.roughness * traits.erratic

    def propose(self, turn: Turn) -> Iterator[Proposal]:
        table, allowed = turn.table, turn.allowed
        own = table.rows_of(n for n, kind in turn.replay.kinds.items() if kind == self.kind)
        losses = np.where(table.may_be_centre, table.losses, np.inf)
        if not np.isfinite(losses).any():
            return
        mean = mean_of_parents(table.X, losses, own)
        movable = allowed.movable(allowed.snap(mean[None])[0]) & allowed.cube.ordered
        steps = movable * turn.rng.normal(size=(_DRAWS, len(mean)))
        steps *= _LENGTH / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300)
        if (point := allowed.first_open(allowed.snap(mean + steps))) is not None:
            yield Proposal(self.kind, point)


def mean_of_parents(X: Array, losses: Array, own: Indices) -> Array:
    """A parent weighs as much as it leads the best of the others, so a rare success counts most."""
    rows = np.union1d(own, np.flatnonzero(losses <= np.minimum.accumulate(losses)))
    rows = rows[np.isfinite(losses[rows])][-_POPULATION:]
    n_parents = min(max(len(rows) // _ONE_IN, 1), _MOST_PARENTS)
    rows = rows[losses[rows].argsort()[: n_parents + 1]]
    leads = losses[rows[-1]] / 2 - losses[rows] / 2
    return np.average(X[rows], 0, leads / leads[0] if leads[0] else None)
