"""Outliers: values far worse than all the other trials predict."""

from __future__ import annotations

from statistics import median

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.space.observations import SAME_VALUE, Observations, typical

# A suspect misses its prediction by this share of the way from the best value to a typical one.
_LEAST_MISS = 0.3
# It is an outlier if that is this many times likelier than a miss of the model.
_ODDS = 3.0
# The share of outliers is estimated as if so many more trials had been sound.
_PRIOR_TRIALS = 10


def find_outliers(table: Observations, model: Model, left_out: Indices) -> Indices:
    """Among the model's rows, and some that were ``left_out`` of it as outliers before."""
    gp, warp, rows = model
    mean, sigma = gp.left_out()
    if len(left_out):
        their_mean, their_sigma = gp.predict(table.X[left_out])
        their_sigma = np.sqrt(their_sigma**2 + gp.noise * gp.variance)
        mean, sigma = np.append(mean, their_mean), np.append(sigma, their_sigma)
        rows = np.append(rows, left_out)
    if not len(known := table.Y[~(table.failed | table.refuted | table.outdated), 0]):
        return rows[:0]
    y = table.Y[rows, 0]
    half_spread = typical(known) / 2 - known.min() / 2
    miss = 2 * _LEAST_MISS * half_spread
    suspects = (table.measured & ~table.outdated)[rows] & (
        warp(y - miss) > np.maximum(mean, gp.y.min())
    )
    if not suspects.any() or not miss:
        return rows[:0]
    found = rows[suspects][_are_collapses(warp(y), mean, sigma, suspects)]
    return np.union1d(found, _at_their_level(table, found, 2 * SAME_VALUE * half_spread))


def _at_their_level(table: Observations, found: Indices, tolerance: float) -> Indices:
    """Where most collapses share a value, every run with that value is one, surprising or not."""
    y = table.Y[:, 0]
    if len(found) < 3:
        return found
    same = np.abs(y - np.sort(y[found])[len(found) // 2]) <= tolerance
    is_a_level = np.count_nonzero(same[found]) >= max(len(found) / 2, 3)
    return np.flatnonzero(same & table.measured) if is_a_level else found


def _are_collapses(y: Array, mean: Array, sigma: Array, suspects: Mask) -> Mask:
    """Compares each suspect's density under its prediction with that of the suspects' values."""
    z = (y - mean) / sigma
    # Outliers that the model has taken in inflate its sigma, so the median error rescales it.
    scale = max(1.5 * median(np.abs(z).tolist()), 0.5)
    # Student's t with four degrees of freedom, since kinks and walls give heavy tails too.
    as_predicted = 0.375 * (1 + np.square(z / scale) / 4) ** -2.5 / (scale * sigma)
    distinct, values = np.unique(y), y[suspects]
    span = distinct[-1] - distinct[0]
    # Collapses tend to one level, as an accuracy does to chance. So do counts, hence a floor.
    apart = np.sort(np.abs(values[:, None] - values), axis=1)
    width = apart[:, 2] if len(values) > 2 else np.full(len(values), span)
    width = np.maximum(width, max(median(np.diff(distinct).tolist()), 1e-3 * span))
    n_alike = np.maximum((apart < width[:, None]).sum(1) - 1, 2)
    as_collapse = np.maximum(n_alike / (2 * width), len(values) / span) / (len(y) + _PRIOR_TRIALS)
    return as_collapse > _ODDS * as_predicted[suspects]
