"""How a GP comes by the scale of its values: a warp, and the variance that multiplies K."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import NEGLIGIBLE, Array
from optuna_newtonbo._core.model.warp import MirroredWarp, Warp

# Nats charged for each point and each unit of log(1 + strength), since clustered points flatter
# a strong warp.
_WARP_COST = 0.15

# The negative log likelihood of each column of values.
Loss = Callable[[Array], Array]


def _standardising(loss: Loss, y: Array) -> tuple[Warp, float]:
    return Warp.standardising(y), 0.0


def _identity(loss: Loss, y: Array) -> tuple[Warp, float]:
    return Warp(low=0.0, half_unit=0.5), 0.0


def _likeliest_warp(loss: Loss, y: Array) -> tuple[Warp, float]:
    linear = Warp.by_median(y)
    strengths, warped, log_jacobians = linear.candidates(y)
    costs = _WARP_COST * len(y) * np.log1p(strengths) - log_jacobians
    best = np.argmin(loss(warped) + costs)
    return replace(linear, strength=float(strengths[best])).centred(y), float(costs[best])


def _of_the_longer_tail(loss: Loss, y: Array) -> tuple[Warp, float]:
    def total(pair: tuple[Warp, float]) -> float:
        warp, cost = pair
        return float(loss(warp(y)[:, None])[0] + cost + len(y) * np.log(warp.half_unit))

    of_negated, cost = _likeliest_warp(loss, -y)
    return min(_likeliest_warp(loss, y), (MirroredWarp(**vars(of_negated)), cost), key=total)


def _likeliest_variance(whitened: Array) -> Array:
    """For each column of L^-1 y."""
    return np.maximum((whitened * whitened).sum(0) / len(whitened), NEGLIGIBLE)


class Scale(NamedTuple):
    # Also returns what the warp adds to the loss.
    warp: Callable[[Loss, Array], tuple[Warp, float]]
    free_variance: bool
    # The power of the likelihood: how many independent outputs the columns of y are worth.
    n_outputs: int = 1

    def variance(self, whitened: Array) -> Array:
        return _likeliest_variance(whitened) if self.free_variance else np.ones(whitened.shape[1:])


STANDARDISED = Scale(_standardising, free_variance=False)
UNWARPED = Scale(_standardising, free_variance=True)
WARPED = Scale(_likeliest_warp, free_variance=True)
WARPED_EITHER_WAY = Scale(_of_the_longer_tail, free_variance=True)
# Residuals move together, so however many there are, they tell as much as a few.
CORRELATED_OUTPUTS = Scale(_identity, free_variance=True, n_outputs=3)
