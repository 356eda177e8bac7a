"""Whether a study has shown noise. Until it has, each value is believed as it is."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.belief import failures
from optuna_newtonbo._core.belief.priors import FINE, NO_NOISE
from optuna_newtonbo._core.model.fit import Data, Fit, fit_afresh
from optuna_newtonbo._core.model.kernels import ROUGH
from optuna_newtonbo._core.space.observations import SAME_VALUE

# Fewer scattered values than these cannot show noise.
_LEAST_VALUES = 10
# An equal repeat proves nothing where this share of the other points gave that value too.
_COMMON_VALUE = 0.1
# Noise sets the nearest pairs of points apart too. Kinks and ripples, which a smooth fit takes for
# noise, do not: so many pairs then differ by less than this share of it.
_NEAREST_PAIRS, _MIN_PAIR_SHARE = 10, 0.3
# Noise is certain if it gains this many nats. Scattered points cannot show that much, so noise
# above this share of the values' spread is believed unless it loses the last number of nats.
_CERTAIN_GAIN, _MIN_NOISE_SHARE, _STRONG_EVIDENCE = 8.0, 0.02, 3.0
# With fewer points a column, much of any objective is left unexplained, and would pass for noise.
_MIN_POINTS_A_COLUMN = 5
# An outlier shows chance if an ordinary value lies this near to it in every column.
_BESIDE = 0.02
# Between points this far apart, detail of the objective can look just like noise.
_APART = 0.3
# The deviation of noise is at most this multiple of the spread of so many best values.
_OVER_THEIR_SPREAD, _BEST_VALUES = 1.5, 6


class Verdict(NamedTuple):
    is_noisy: bool
    # The deviation near the best value, in its units, that may be noise or detail for all that the
    # trials show. Either way it is a doubt about a point's mean.
    undecided: float = 0.0


def verdict(X: Array, y: Array, first_at: Indices) -> Verdict:
    """Repeats of a point settle it. ``first_at`` is equal for the rows that share a point."""
    _, firsts, groups, counts = np.unique(
        first_at, return_index=True, return_inverse=True, return_counts=True
    )
    # Sums in another order differ in their last digits, which is no noise worth the name.
    if (np.abs(y - y[firsts][groups]) > SAME_VALUE**2 * np.ptp(y)).any():
        return Verdict(True)
    for value in y[firsts[counts > 1]]:
        if np.count_nonzero(y[firsts] == value) - 1 <= _COMMON_VALUE * len(firsts):
            return Verdict(False)
    if len(y) < _LEAST_VALUES:
        return Verdict(False)
    # Outcomes with two values, such as wins and losses, show no scatter around any smooth fit.
    return Verdict(True) if len(np.unique(y)) == 2 else _by_scatter(X, y)


def _by_scatter(X: Array, y: Array) -> Verdict:
    """The noise of a smooth fit is tested against the nearest pairs, and a fit without noise."""
    smooth = fit_afresh(FINE.without(ROUGH), Data(X, y))
    warped, noise = smooth.warp(y), math.sqrt(smooth.gp.noise * smooth.gp.variance)
    nearest = (distances := pdist(X)).argsort(kind="stable")[:_NEAREST_PAIRS]
    of_pairs = math.sqrt(pdist(warped[:, None], "sqeuclidean")[nearest].mean() / 2)
    is_noisy = of_pairs > _MIN_PAIR_SHARE * noise and _noise_fits_better(X, y, smooth)
    undecided = min(noise, of_pairs) * (
        min(distances[nearest].mean() / _APART, 1) if is_noisy else 1
    )
    low, high = smooth.warp.invert_all(warped.min() + np.array([0, undecided]))
    # Noise sets the best values apart too, so their spread bounds it.
    of_the_best = np.ptp(np.unique(y)[:_BEST_VALUES])
    return Verdict(is_noisy, float(min(high - low, _OVER_THEIR_SPREAD * of_the_best)))


def _noise_fits_better(X: Array, y: Array, smooth: Fit) -> bool:
    try:
        gain = fit_afresh(replace(FINE, noise=NO_NOISE), Data(X, y)).loss - smooth.loss
    except np.linalg.LinAlgError:
        return True
    is_large = smooth.gp.noise * smooth.gp.variance > _MIN_NOISE_SHARE**2 * smooth.warp(y).var()
    is_plausible = is_large and len(X) >= _MIN_POINTS_A_COLUMN * X.shape[1]
    return gain > (-_STRONG_EVIDENCE if is_plausible else _CERTAIN_GAIN)


def are_chance(X: Array, outliers: Indices, others: Indices) -> bool:
    """Whether these outliers could have struck anywhere. Else they are what their points score."""
    if not len(outliers) or cdist(X[outliers], X[others], "chebyshev").min() > _BESIDE:
        return False
    rows = np.union1d(outliers, others)
    hit = np.isin(rows, outliers)
    labels = fit_afresh(failures.DEFAULT.prior(FINE), Data(X[rows], hit.astype(float)))
    return failures.strikes_by_chance(labels.gp, hit)
