"""How the user's value follows from the residuals' norm. What it leaves over is modelled apart."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import NEGLIGIBLE, Array, Indices
from optuna_newtonbo._core.space.observations import typical

# The powers of the norm: 2 for a sum of squares, 1 for its root, and 0 stands for its logarithm.
_POWERS = (2, 1, 0)
# The residuals explain the value if their norm accounts for this share of its variance in rank.
_EXPLAINED = 0.3
# Norms are level within this share of the way from the least to the median of the early ones.
_SAME_NORM = 1e-3
# A trend counts if it and the norm together leave this share of the variance that either leaves.
_LEFT_OVER = 0.01
# It is fitted to the first trials, which lie far apart: at least and at most so many more than it
# has slopes.
_LEAST_SPARE, _MOST_SPARE = 5, 64


class Link(NamedTuple):
    power: int
    factor: float

    def value(self, norms: Array) -> Array:
        """Up to a constant."""
        return self.factor * (norms**self.power if self.power else np.log(norms + 1e-300))

    def norms(self, values: Array) -> Array:
        """The inverse of ``value``."""
        scaled = values / self.factor
        return np.maximum(scaled, 0) ** (1 / self.power) if self.power else np.exp(scaled)

    def slope(self, norm: float) -> float:
        return self.factor * max(self.power, 1) * norm ** (self.power - 1)


def distinct(norms: Array) -> Indices:
    """One row for each level of the norm. Among a converged study's, the order is only rounding."""
    spread = typical(norms) - norms.min() or np.ptp(norms) or 1.0
    return np.unique(np.round((norms - norms.min()) / (_SAME_NORM * spread)), return_index=True)[1]


def less_the_trend(X: Array, norms: Array, y: Array) -> Array:
    """The values without a term that is linear in the point, if they clearly have one.

    A likelihood adds the logarithms of its noise levels, which would hide what the norm does.
    """
    if len(y) < X.shape[1] + _LEAST_SPARE:
        return y
    first = slice(X.shape[1] + _MOST_SPARE)
    squares = np.square(norms[first] / (np.median(norms[first]) or 1.0))
    # A diverging run would outweigh all others.
    rows = np.column_stack([squares, np.ones(len(squares)), X[first], y[first]])
    rows /= 1 + squares[:, None]
    if not np.isfinite(rows).all():
        return y

    def regress(columns: slice) -> tuple[Array, float]:
        slopes, _, rank, _ = np.linalg.lstsq(rows[:, columns], rows[:, -1], rcond=None)
        return slopes, np.square(rows[:, columns] @ slopes - rows[:, -1]).sum() / (len(rows) - rank)

    if (of_the_norm := regress(slice(2))[1]) <= NEGLIGIBLE * rows[:, -1].var():
        return y
    slopes, of_both = regress(slice(-1))
    is_clear = of_both < _LEFT_OVER * min(of_the_norm, regress(slice(1, -1))[1])
    return y - X @ slopes[2:] if is_clear else y


def explain(X: Array, norms: Array, y: Array) -> bool:
    """Whether the value, less any trend in the point, rises with the norm."""
    y = less_the_trend(X, norms, y)[distinct(norms)]
    by_norm = np.arange(len(y)) - (len(y) - 1) / 2
    by_value = by_norm[(-y).argsort(kind="stable")[::-1].argsort()]
    return bool(by_norm @ by_value > _EXPLAINED**0.5 * (by_norm @ by_norm))


def fit_link(norms: Array, y: Array) -> Link | None:
    """The one that leaves least over in most trials. None if no value rises with the norm."""
    best, least, y = None, np.inf, y - np.median(y)
    for power in _POWERS:
        t = Link(power, 1.0).value(norms)
        t = t - np.median(t)
        factor = float(np.cov(t, y)[0, 1] / (t.var(ddof=1) + 1e-300))
        left = y - factor * t
        spread = np.abs(left - np.median(left)).mean()
        if factor > 0 and spread < least:
            best, least = Link(power, factor), spread
    return best
