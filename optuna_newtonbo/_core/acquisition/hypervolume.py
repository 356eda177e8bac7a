"""The expected gain in hypervolume. With independent objectives it has a closed form."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from optuna_newtonbo._core.arrays import NEGLIGIBLE, Array

_TINY = np.finfo(float).tiny


def _improvements(u: Array) -> tuple[Array, Array]:
    """E[max(u - N(0, 1), 0)] and its derivative.

    A slowly falling tail keeps the logarithm finite, and its gradient of use, far behind the front.
    """
    below, tail = ndtr(u), 1 / (1 - np.minimum(u, 0))
    density = np.exp(-0.5 * np.minimum(u * u, 200)) / math.sqrt(2 * math.pi)
    return u * below + density + NEGLIGIBLE * tail, below + NEGLIGIBLE * tail * tail * (u < 0)


class OpenBoxes:
    """The boxes that the front does not dominate. A point's gain is what it dominates of them."""

    def __init__(self, low: Array, high: Array, log_weights: Array) -> None:
        self._weights = np.exp(log_weights - log_weights.max())
        # Boxes share their faces, so each level of an objective is worked out once.
        found = [np.unique(faces, return_inverse=True) for faces in np.vstack([low, high]).T]
        self._levels = np.concatenate([levels for levels, _ in found]).clip(-1e100)
        sizes = [len(levels) for levels, _ in found]
        self._owners = np.repeat(np.arange(len(found)), sizes)
        starts = np.cumsum([0, *sizes[:-1]])[:, None]
        self._low, self._high = np.hsplit(starts + [places for _, places in found], 2)

    def _standardised(self, means: Array, sigmas: Array) -> Array:
        return (self._levels - means[..., self._owners]) / sigmas[..., self._owners]

    def _across(self, at_levels: Array) -> Array:
        return at_levels[..., self._high] - at_levels[..., self._low]

    def log_gain(self, means: Array, sigmas: Array) -> Array:
        sides = self._across(_improvements(self._standardised(means, sigmas))[0])
        return np.log(sides.clip(0).prod(-2) @ self._weights + _TINY) + np.log(sigmas).sum(-1)

    def log_gain_and_slopes(self, means: Array, sigmas: Array) -> tuple[float, Array, Array]:
        """The log gain of one prediction, and its derivatives by each mean and each sigma."""
        u = self._standardised(means, sigmas)
        values, slopes = _improvements(u)
        sides = np.maximum(self._across(values), _TINY)
        volumes = sides.prod(0) * self._weights
        shares = volumes / (total := volumes.sum() + _TINY) / sides / sigmas[:, None]
        by_mean = -(shares * self._across(slopes)).sum(1)
        by_sigma = (shares * self._across(values - u * slopes)).sum(1)
        return math.log(total) + float(np.log(sigmas).sum()), by_mean, by_sigma
