"""What draws say of each parameter, and of each pair. The draws are points of the cube."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask

_LEVEL = 0.95
# An interval reaches a bound if that makes it no more than this many times as wide.
_WIDER = 1.05
# The data cannot tell two parameters apart if their ranks are correlated by more than this.
_CONFOUNDED = 0.98


def intervals(draws: Array, is_continuous: Mask) -> Array:
    """A row of lower ends and one of upper ends. An end at a bound is exactly 0 or 1.

    Equal tails would always cut off the bound, even where the posterior is highest there.
    """
    tail = 1 - _LEVEL
    levels = tail / 2, 1 - tail / 2, tail, _LEVEL
    low, high, above, below = np.quantile(draws, levels, axis=0, method="inverted_cdf")
    to_low = is_continuous & (below < _WIDER * (high - low))
    to_high = is_continuous & (1 - above < _WIDER * (high - low))
    low, high = np.where(to_high, above, low), np.where(to_low, below, high)
    return np.array([np.where(to_low, 0, low), np.where(to_high, 1, high)])


def correlations(draws: Array) -> Array:
    """Of the ranks, so that they are the same on every scale and follow a ridge that bends."""
    ordered = np.sort(draws, axis=0)
    ranks = np.array(
        [
            known.searchsorted(own, "left") + known.searchsorted(own, "right")
            for known, own in zip(ordered.T, draws.T, strict=True)
        ],
        float,
    )
    ranks -= ranks.mean(1, keepdims=True)
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True) + 1e-300
    found = np.clip(ranks @ ranks.T, -1, 1)
    np.fill_diagonal(found, 1)
    return found


def confounded(correlations: Array) -> Indices:
    return np.argwhere(np.triu(np.abs(correlations) > _CONFOUNDED, 1))
