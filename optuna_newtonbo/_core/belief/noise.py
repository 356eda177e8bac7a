"""Whether values are noisy, and which point is best once the noise is averaged out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from optuna_newtonbo._core.acquisition.posterior import Posterior
from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.belief.priors import NO_NOISE
from optuna_newtonbo._core.model.fit import Data, fit_afresh
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Prior
from optuna_newtonbo._core.model.kernels import ROUGH
from optuna_newtonbo._core.model.warp import Warp

# Noise would set the nearest pairs of points apart too. Kinks and ripples, which a smooth model
# takes for noise, do not: the pairs then differ by less than this share of it.
_MIN_PAIR_SHARE = 0.3
# Noise is certain if it gains this many nats. Scattered points cannot show that much, so it is
# also believed if it exceeds this share of the values' spread, short of strong evidence.
_CERTAIN_GAIN, _MIN_NOISE_SHARE = 8.0, 0.02
# With fewer points a column, much of any objective is left unexplained, and would pass for noise.
_MIN_POINTS_A_COLUMN = 5
_STRONG_EVIDENCE = 3.0
_NEAREST_PAIRS = 10
# Fewer values cannot show noise.
LEAST_FOR_NOISE = 10
# Standard deviations that are added to the prediction of a recommended point.
_CAUTION = 0.5
# The way to that point: the best trials that it may lean towards, and its steps.
_CORNERS, _STEPS = 256, 32


class Denoised(NamedTuple):
    gp: GaussianProcess
    warp: Warp
    is_noisy: bool
    # The noise's standard deviation, in warped units.
    scatter: float


def denoise(prior: Prior, X: Array, y: Array) -> Denoised:
    """The noise of a smooth fit is tested against a fit that has none."""
    # The rough term would follow part of the noise.
    smooth, exact = prior.without(ROUGH), replace(prior, noise=NO_NOISE)
    fitted = fit_afresh(smooth, Data(X, y))
    gp, warped = fitted.gp, fitted.warp(y)
    noise = math.sqrt(gp.noise * gp.variance)
    nearest = pdist(X).argsort(kind="stable")[:_NEAREST_PAIRS]
    of_pairs = math.sqrt(pdist(warped[:, None], "sqeuclidean")[nearest].mean() / 2)
    is_noisy = of_pairs > _MIN_PAIR_SHARE * noise
    if is_noisy:
        try:
            gain = fit_afresh(exact, Data(X, y)).loss - fitted.loss
        except np.linalg.LinAlgError:
            gain = math.inf
        is_large = noise > _MIN_NOISE_SHARE * float(warped.std())
        is_plausible = is_large and len(X) >= _MIN_POINTS_A_COLUMN * X.shape[1]
        is_noisy = gain > (-_STRONG_EVIDENCE if is_plausible else _CERTAIN_GAIN)
    return Denoised(gp, fitted.warp, is_noisy, min(noise, of_pairs))


def cautious_mean(gp: Posterior, X: Array) -> Array:
    """It keeps the choice where the model knows most."""
    mean, std = gp.predict(X)
    return mean + _CAUTION * std


def best_in_hull(
    gp: Posterior, start: Array, corners: Array, is_safe: Callable[[Array], Mask]
) -> Array:
    """The best safe point found among the weighted means of ``start`` and ``corners``.

    A mean of points that worked never extrapolates, and keeps every convex limit that they kept,
    even one that the model knows nothing of. It may leave a curved valley, though, so it goes
    nowhere that the model knows less well than the start.
    """
    corners = corners[cautious_mean(gp, corners).argsort()[:_CORNERS]]
    x, score, doubt = start, cautious_mean(gp, start[None])[0], gp.predict(start[None])[1][0]
    # The method of Frank and Wolfe, with its falling step.
    for k in range(_STEPS):
        moved = x + 2 / (k + 2) * (corners - x)
        means, stds = gp.predict(moved)
        scores = np.where(is_safe(moved) & (stds <= doubt), means + _CAUTION * stds, np.inf)
        if scores.min() < score:
            x, score = moved[scores.argmin()], scores.min()
    return x


def unwarped_std(warp: Warp, mean: float, std: float) -> float:
    return warp.invert(mean + std) / 2 - warp.invert(mean - std) / 2
