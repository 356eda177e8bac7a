"""The covariances that the noise along a series may have, each with its prior probability."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded, lapack

from optuna_newtonbo._core.arrays import Array, Indices

# The prior probabilities that a series' noise is independent, and that its level is constant.
_INDEPENDENT, _CONSTANT = 0.7, 0.9
# Noise that is correlated this strongly is often a running sum, whose steps seldom have one size.
_STRONG, _CONSTANT_IF_STRONG = 0.8, 0.2
# A series spans its noise's memory at least so many times. Slower noise would pass for the signal,
# so it is allowed only in what may be a running sum.
_LEAST_MEMORIES, _LEAST_MEMORIES_OF_A_SUM = 2.0, 0.5
# A series may be a running sum if its first entry moves less than this share of what its last does.
_START_OF_A_SUM = 0.4
# An entry is left out if it hardly moves, and its residual is below this share of a typical one.
_SILENT = 1e-2
# A shorter series can show no correlation, or no change of its level.
_LEAST_FOR_CORRELATION, _LEAST_FOR_A_PROFILE = 6, 12
# Each side of a step in the level has at least so many entries.
_LEAST_BESIDE_A_STEP = 5
# A simulator's scatter has one common factor for so many runs, up to a limit.
_RUNS_PER_FACTOR, _MOST_FACTORS = 5, 8
# The leading factor is known only roughly, and the part of it that is missed would pass for signal.
# So a share of its variance is added along the signal: this over the number of runs, squared.
_TILT = 12.0
# The variances that the data may have beyond that scatter, as shares of the mean squared residual.
_BEYOND_THE_SCATTER = np.array([0.01, 0.03, 0.07, 0.15, 0.25, 0.4, 0.6, 0.8, 1.0, 1.4])


class Correlation(NamedTuple):
    """Of an autoregression of order one, plus a share of independent noise."""

    lag_one: float
    white: float = 0.0

    def innovations(self, rows: Array) -> tuple[Array, float]:
        """What is new in each entry, with unit variance, and the log determinant that it takes."""
        if not self.lag_one:
            return rows, 0.0
        factor = _banded_factor(self, rows.shape[1])
        differences = rows.copy()
        differences[:, 1:] -= self.lag_one * rows[:, :-1]
        solved = lapack.dtbtrs(factor, differences.T, uplo="L")[0]
        return solved.T, 2 * float(np.log(factor[0]).sum())


@lru_cache(maxsize=128)
def _banded_factor(correlation: Correlation, n: int) -> Array:
    """Of the covariance of each entry less lag_one times the one before, which is tridiagonal."""
    rho, white = correlation
    if rho == 1:
        # A random walk from zero, as in cumulative data. Its variance is 1 on average.
        return np.array([np.full(n, math.sqrt(2 / n)), np.zeros(n)])
    bands = np.repeat([[1 - rho**2 + 2 * white * rho**2], [-white * rho]], n, axis=1)
    bands[0, 0] = 1
    return cholesky_banded(bands, lower=True)


_WHITE, _RANDOM_WALK = Correlation(0.0), Correlation(1.0)
# The other candidates, each with its prior weight among them.
_STATIONARY = {
    **{
        Correlation(rho): 1.0
        for rho in (0.25, 0.45, 0.6, 0.72, 0.82, 0.89, 0.94, 0.97, 0.99, 0.997)
    },
    **{Correlation(rho, white): 0.4 for rho in (0.85, 0.97) for white in (0.15, 0.5)},
}


def _correlations(n: int, may_be_a_sum: bool = False) -> dict[Correlation, float]:
    """The candidates for a series of n entries, with their prior probabilities."""
    least = _LEAST_MEMORIES_OF_A_SUM if may_be_a_sum else _LEAST_MEMORIES
    weights = {own: w for own, w in _STATIONARY.items() if (1 - own.lag_one) * n >= least}
    if may_be_a_sum:
        weights[_RANDOM_WALK] = sum(weights.values())
    total = sum(weights.values()) / (1 - _INDEPENDENT)
    return {_WHITE: _INDEPENDENT} | {own: weight / total for own, weight in weights.items()}


@dataclass(frozen=True)
class Covariances:
    """Every pair of a correlation and a profile is one candidate, up to a level."""

    places: Indices
    correlations: Mapping[Correlation, float]
    # Rows of standard deviations along the series, and the prior probability of each. Where that
    # depends on the correlation, it has a row for each.
    profiles: Array
    chances: Array
    # Rows that add their outer products to every candidate.
    factors: Array

    @property
    def log_prior(self) -> Array:
        return np.log(np.array([*self.correlations.values()])[:, None] * self.chances).ravel()

    def forms(self, rows: Array) -> tuple[Array, Array]:
        """For each candidate C, the matrix rows C^-1 rows', and the log determinant of C."""
        k, stacked = len(self.factors), np.vstack([self.factors, rows[:, self.places]])
        grams, determinants = [], []
        for correlation in self.correlations:
            innovations, determinant = correlation.innovations(stacked)
            grams.append((innovations / np.square(self.profiles[:, None])) @ innovations.T)
            determinants.append(determinant + 2 * np.log(self.profiles).sum(1))
        gram, log_determinants = np.concatenate(grams), np.concatenate(determinants)
        if not k:
            return gram, log_determinants
        # The Woodbury identity.
        inner, mixed = np.eye(k) + gram[:, :k, :k], gram[:, :k, k:]
        forms = gram[:, k:, k:] - mixed.swapaxes(1, 2) @ np.linalg.solve(inner, mixed)
        return forms, log_determinants + np.linalg.slogdet(inner)[1]

    def _candidate(self, index: int) -> tuple[Correlation, Array]:
        which, profile = divmod(index, len(self.profiles))
        return list(self.correlations)[which], self.profiles[profile]

    def whiten(self, rows: Array, index: int) -> Array:
        (correlation, profile), k = self._candidate(index), len(self.factors)
        white = (
            correlation.innovations(np.vstack([self.factors, rows[:, self.places]]))[0] / profile
        )
        if not k:
            return white
        _, sizes, axes = np.linalg.svd(white[:k], full_matrices=False)
        return white[k:] - (white[k:] @ axes.T * (1 - (1 + sizes**2) ** -0.5)) @ axes


def independent(places: Indices) -> Covariances:
    n = len(places)
    return Covariances(places, {_WHITE: 1.0}, np.ones((1, n)), np.ones(1), np.empty((0, n)))


def along_a_series(places: Indices, residuals: Array, moves: Array, may_vary: bool) -> Covariances:
    """Each row of ``moves`` is a run's residuals less these. Noise often grows with that signal."""
    # By the largest moves, since the runs that fit well all end at about the same total.
    may_be_a_sum = np.abs(moves[:, 0]).max() < _START_OF_A_SUM * np.abs(moves[:, -1]).max()
    # Where model and data both rest at zero, as before an outbreak, there is no noise to learn.
    activity = np.maximum(np.abs(residuals), np.median(np.abs(moves), axis=0))
    live = activity >= _SILENT * np.abs(residuals).mean()
    places, residuals, moves = places[live], residuals[live], moves[:, live]
    if (n := len(places)) < _LEAST_FOR_CORRELATION:
        return independent(places)
    logs, shares = [np.zeros(n)], list[float]()
    if may_vary and n >= _LEAST_FOR_A_PROFILE:
        shapes = [
            (np.linspace(-1, 1, n), (-2.6, -1.7, -1, -0.5, 0.5, 1, 1.7, 2.6)),
            (np.log(np.arange(1, n + 1)), (-1, -0.5, 0.5, 1)),
            (_floored_log(_as_shares(moves).mean(0)), (-0.5, 0.25, 0.5, 0.75, 1)),
        ]
        if may_be_a_sum:
            # The terms of a running sum, such as daily counts, are noisiest where they move most.
            terms = np.median(_as_shares(np.diff(moves, prepend=0)), axis=0)
            shapes.append((_floored_log(terms), (0.5, 0.75, 1)))
        share = 1 / (len(shapes) + 1)
        for shape, sizes in shapes:
            logs += [size * (shape - shape.mean()) for size in sizes]
            shares += [share / len(sizes)] * len(sizes)
        # The step is chosen among n places and several heights, so it has that much less chance.
        logs.append(_likeliest_step(residuals))
        shares.append(share / n)
    correlations = _correlations(n, may_be_a_sum)
    is_strong = [bool(shares) and own.lag_one >= _STRONG for own in correlations]
    constant = np.where(is_strong, _CONSTANT_IF_STRONG, _CONSTANT)
    chances = np.column_stack([constant, np.outer(1 - constant, shares)])
    return Covariances(places, correlations, np.exp(logs), chances, np.empty((0, n)))


def _as_shares(moves: Array) -> Array:
    """Of each row's largest move."""
    return np.abs(moves) / (np.abs(moves).max(1, keepdims=True) + 1e-300)


def _floored_log(signal: Array) -> Array:
    return np.log(signal + (signal.max() / 100 + 1e-300))


def _likeliest_step(residuals: Array) -> Array:
    """Of the log level, as where two data sets were joined into one vector."""
    n, squares = len(residuals), np.square(residuals)
    squares = squares + 1e-12 * squares.mean() + 1e-300
    cuts = np.arange(_LEAST_BESIDE_A_STEP, n - _LEAST_BESIDE_A_STEP + 1)
    before = np.log(squares.cumsum()[cuts - 1] / cuts)
    after = np.log(squares[::-1].cumsum()[n - cuts - 1] / (n - cuts))
    i = (cuts * before + (n - cuts) * after).argmin()
    logs = np.where(np.arange(n) < cuts[i], before[i], after[i]) / 2
    return logs - logs.mean()


def with_scatter(
    places: Indices, errors: Array, signal: Array, levels: Array, is_ordered: bool
) -> Covariances:
    """Of a stochastic simulator, whose runs have these errors about its mean.

    The data are one more such run, plus noise of their own. The rows of ``signal`` are ways in
    which the parameters move the mean, and ``levels`` has each entry's typical residual.
    """
    errors, levels, n_runs = errors[:, places] / levels[places], levels[places], len(errors)
    k = min(n_runs // _RUNS_PER_FACTOR, _MOST_FACTORS, len(places))
    _, sizes, axes = np.linalg.svd(errors / math.sqrt(n_runs), full_matrices=False)
    rest = errors - errors @ axes[:k].T @ axes[:k]
    # The factors were fitted to these very runs, so a new run leaves more over.
    variances = np.square(rest).mean(0) * (n_runs / (n_runs - k)) ** 2
    profiles = levels * np.sqrt(variances + _BEYOND_THE_SCATTER[:, None])
    # Even independent errors have a leading factor, of this variance by Marchenko and Pastur.
    by_chance = np.square(errors).mean() * (1 + math.sqrt(len(places) / n_runs)) ** 2
    tilt = math.sqrt((_TILT / n_runs) ** 2 * max(sizes[0] ** 2 - by_chance, 0))
    ways = np.linalg.qr((signal[:, places] / levels).T)[0].T
    factors = levels * np.vstack([axes[:k] * sizes[:k, None], tilt * ways])
    correlations = _correlations(len(places)) if is_ordered else {_WHITE: 1.0}
    chances = np.full(len(profiles), 1 / len(profiles))
    return Covariances(places, correlations, profiles, chances, factors)
