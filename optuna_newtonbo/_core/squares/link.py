"""How the user's value follows from the residuals' norm. What it leaves over is modelled apart."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array

# Of the norm: a sum or mean of squares, its root, and with 0 its logarithm.
_POWERS = (2, 1, 0)
# The residuals explain the value if their norm accounts for this share of its variance in rank.
_EXPLAINED = 0.3


class Link(NamedTuple):
    power: int
    factor: float

    def value(self, norms: Array) -> Array:
        """Up to a constant."""
        return self.factor * (norms**self.power if self.power else np.log(norms + 1e-300))

    def slope(self, norm: float) -> float:
        return self.factor * max(self.power, 1) * norm ** (self.power - 1)


def explain(norms: Array, y: Array) -> bool:
    """Whether the value rises with the norm."""
    ranks = np.array([v.argsort(kind="stable").argsort() for v in (norms, y)]) - (len(y) - 1) / 2
    varies = np.ptp(norms) > 0 and np.ptp(y) > 0
    return bool(varies and ranks[0] @ ranks[1] > _EXPLAINED**0.5 * (ranks[0] @ ranks[0]))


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
