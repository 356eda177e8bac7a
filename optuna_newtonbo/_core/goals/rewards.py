"""What a trial earns where trials can be ranked."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.space.observations import EARLY_TRIALS, Observations

# Losses tie if they differ by less than this share of the best quarter's spread.
_TIE = 0.003
# Ranks improve for as long as a region polishes digits. So a trial nearer than this to the best
# point earns less, in proportion.
_FULL_MOVE = 0.02
# Setbacks are counted as if so many trials had gone well, so that the first misses decide nothing.
_PRIOR_TRIALS = 2


def by_rank(losses: Array, n_latest: int) -> Array:
    """Of the latest trials: 1 for a new best, and half as much for each earlier one as good."""
    finite, latest = losses[np.isfinite(losses)], losses[-n_latest:]
    if not len(finite):
        return np.zeros(len(latest))
    quartile = np.partition(finite, len(finite) // 4)[len(finite) // 4]
    level = latest + (_TIE * quartile - _TIE * finite.min())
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


def share_of_setbacks(losses: Array, n_latest: int) -> float:
    """A setback ends nearer to the median of the early values than to the best one before it."""
    losses = losses[np.isfinite(losses)]
    if len(losses) <= EARLY_TRIALS:
        return 0.0
    poor = np.sort(losses[:EARLY_TRIALS])[EARLY_TRIALS // 2]
    halfway = poor / 2 + np.minimum.accumulate(losses)[:-1] / 2
    setbacks = (losses[1:] > halfway)[EARLY_TRIALS - 1 :][-n_latest:]
    return np.count_nonzero(setbacks) / (len(setbacks) + _PRIOR_TRIALS)
