"""Whether a study has shown noise. Until it has, each value is believed as it is."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.belief import failures
from optuna_newtonbo._core.belief.priors import FINE, NO_NOISE
from optuna_newtonbo._core.model.fit import Data, Fit, fit_afresh
from optuna_newtonbo._core.model.kernels import ROUGH
from optuna_newtonbo._core.model.row_noise import RowNoise
from optuna_newtonbo._core.space.observations import SAME_VALUE, typical

# Fewer scattered values than these cannot show noise.
_LEAST_VALUES = 10
# An equal repeat proves nothing where this share of the other points gave that value too.
_COMMON_VALUE = 0.1
# Noise sets the nearest pairs of points apart too. Kinks and ripples, which a smooth fit takes for
# noise, do not: so many pairs then differ by less than the first multiple of it. Beyond the second,
# the pairs lie too far apart to show anything but the objective's slope.
_NEAREST_PAIRS, _OF_THE_NOISE = 10, (0.3, 2.5)
# A fit with noise must gain the second number of nats. If the pairs bear it out, it may even lose.
_GAIN_IF_SEEN, _CERTAIN_GAIN = -1.0, 8.0
# Less than this share of the values' spread is what a smooth fit leaves of any objective.
_LEAST_SHARE = 0.005
# An outlier shows chance if an ordinary value lies this near to it in every column.
_BESIDE = 0.02
# Between points this far apart, detail of the objective can look just like noise.
_APART = 0.3
# The deviation of noise is at most this multiple of the spread of so many best values.
_OVER_THEIR_SPREAD, _BEST_VALUES = 1.5, 6
# Where the values close in on zero, noise that never takes one below it is at most this share of
# the best.
_OF_THE_ROOM = 0.25
# Zero counts as a floor once the best value is below this share of a typical one.
_NEAR_ZERO = 0.05


class Verdict(NamedTuple):
    is_noisy: bool
    # The deviation near the best value, in its units, that may be noise or detail for all that the
    # trials show. Either way it is a doubt about a point's mean.
    undecided: float = 0.0


def room(seen: Array, value: float) -> float:
    """Errors and sums of squares close in on zero without crossing it, and can gain no more."""
    return value if seen.min() >= 0 and 0 <= value < _NEAR_ZERO * typical(seen) else np.inf


def verdict(X: Array, y: Array, first_at: Indices, measured: Mask) -> Verdict:
    """``first_at`` is equal for the rows that share a point. Those not measured are estimates."""
    if (is_noisy := _by_repeats(y[measured], first_at[measured])) is not None:
        return Verdict(is_noisy)
    if len(y) < _LEAST_VALUES:
        return Verdict(False)
    # Outcomes with two values, such as wins and losses, show no scatter around any smooth fit.
    return Verdict(True) if len(np.unique(y)) == 2 else _by_scatter(X, y, measured)


def _by_repeats(y: Array, first_at: Indices) -> bool | None:
    _, firsts, groups, counts = np.unique(
        first_at, return_index=True, return_inverse=True, return_counts=True
    )
    # Sums in another order differ in their last digits, which is no noise worth the name.
    if (np.abs(y - y[firsts][groups]) > SAME_VALUE**2 * np.ptp(y)).any():
        return True
    for value in y[firsts[counts > 1]]:
        if np.count_nonzero(y[firsts] == value) - 1 <= _COMMON_VALUE * len(firsts):
            return False
    return None


def _by_scatter(X: Array, y: Array, measured: Mask) -> Verdict:
    """The noise of a smooth fit is tested against the nearest pairs, and a fit without noise."""
    smooth = fit_afresh(FINE.without(ROUGH), Data(X, y))
    warped, noise = smooth.warp(y), math.sqrt(smooth.gp.noise * smooth.gp.variance)
    nearest = (distances := pdist(X)).argsort(kind="stable")[:_NEAREST_PAIRS]
    of_pairs = math.sqrt(pdist(warped[:, None], "sqeuclidean")[nearest].mean() / 2)
    least, most = noise * np.array(_OF_THE_NOISE)
    needed = _GAIN_IF_SEEN if of_pairs < most else _CERTAIN_GAIN
    is_noisy = noise > _LEAST_SHARE * warped.std() and of_pairs > least
    is_noisy = bool(is_noisy and _gain_of_noise(X, y, measured, smooth) > needed)
    undecided = min(noise, of_pairs) * (
        min(distances[nearest].mean() / _APART, 1) if is_noisy else 1
    )
    low, high = smooth.warp.invert_all(warped.min() + np.array([0, undecided]))
    # Noise sets the best values apart too, so their spread bounds it.
    of_the_best = _OVER_THEIR_SPREAD * np.ptp(np.unique(y)[:_BEST_VALUES])
    of_the_room = _OF_THE_ROOM * room(y, y.min())
    return Verdict(is_noisy, float(min(high - low, of_the_best, of_the_room)))


def _gain_of_noise(X: Array, y: Array, measured: Mask, smooth: Fit) -> float:
    """Over a fit in which only the estimates scatter, since their errors are no noise."""
    data = Data(X, y, RowNoise(np.where(measured, 0, smooth.gp.noise), np.zeros(len(y))))
    try:
        return fit_afresh(replace(FINE, noise=NO_NOISE), data).loss - smooth.loss
    except np.linalg.LinAlgError:
        return math.inf


def are_chance(X: Array, outliers: Indices, others: Indices) -> bool:
    """Whether these outliers could have struck anywhere. Else they are what their points score."""
    if not len(outliers) or cdist(X[outliers], X[others], "chebyshev").min() > _BESIDE:
        return False
    rows = np.union1d(outliers, others)
    hit = np.isin(rows, outliers)
    labels = fit_afresh(failures.DEFAULT.prior(FINE), Data(X[rows], hit.astype(float)))
    return failures.strikes_by_chance(labels.gp, hit)
