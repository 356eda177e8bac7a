"""What a trial earns where trials can be ranked."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.space.observations import SAME_VALUE, Observations

# Ranks improve for as long as a region polishes digits. So a trial nearer than this to the best
# point earns less, in proportion.
_FULL_MOVE = 0.02


def by_rank(losses: Array, n_latest: int) -> Array:
    """Of the latest trials: 1 for a new best, and half as much for each earlier one as good."""
    finite, latest = losses[np.isfinite(losses)], losses[-n_latest:]
    if not len(finite):
        return np.zeros(len(latest))
    quartile = np.partition(finite, len(finite) // 4)[len(finite) // 4]
    level = latest + (SAME_VALUE * quartile - SAME_VALUE * finite.min())
    as_good = np.tril(latest <= level[:, None], -1).sum(1)
    as_good += np.sort(losses[:-n_latest]).searchsorted(level, "right")
    return np.where(np.isfinite(latest), 0.5**as_good, 0.0)


def _bests_before(losses: Array) -> Indices:
    is_best = losses <= np.minimum.accumulate(losses)
    return np.append(0, np.maximum.accumulate(is_best * np.arange(len(losses)))[:-1])


def by_rank_and_move(table: Observations, losses: Array, n_latest: int) -> Array:
    losses = np.where(table.reachable, losses, np.inf)
    moves = table.X[-n_latest:] - table.X[_bests_before(losses)[-n_latest:]]
    return by_rank(losses, n_latest) * np.minimum(np.linalg.norm(moves, axis=1) / _FULL_MOVE, 1)
