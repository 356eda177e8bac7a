"""The noise of a fit's data, which is learned along with the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import gammaln, softmax

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.posterior import covariances
from optuna_newtonbo._core.posterior.covariances import Covariances
from optuna_newtonbo._core.posterior.runs import Runs
from optuna_newtonbo._core.space.series import Series

# In fewer data, what a fit leaves over is too little to learn a pattern of the noise from.
LEAST_FOR_A_PATTERN = 20
# With more series than this, each has a constant level, which bounds the memory.
_MOST_WITH_PROFILES = 8
# The series' variances scatter about a common one, as if that had been seen in so many entries.
# So short series share what they know, unless the data show that their levels differ.
_TIES = np.array([0.5, 2.0, 8.0, 1000.0])
# A pattern is named if the chance that there is none is below this.
_CLEARLY_NOT = 0.05
IN_RUNS = "come in runs of one sign"
# Metropolis steps in one sweep, for each series' covariance and for the tie.
_TRIES = 3
# So many of a series' likeliest covariances are summed over when it is loosened.
_LOOSENED = 64


class Noise:
    """The candidate covariances of each series, and the likeliest at one residual vector."""

    def __init__(
        self, series: Sequence[Covariances], is_stated: Mask, residuals: Array, ties: Array = _TIES
    ) -> None:
        """A series whose level is stated has candidates that need no further factor."""
        self.series, self.is_stated, self.ties = series, is_stated, ties
        self.sizes = np.array([len(own.places) for own in series])
        # For each series and candidate: the mean squared innovation, and the log probability.
        self.variances, self.scores = [], []
        for own, size, stated in zip(series, self.sizes, is_stated, strict=True):
            forms, log_determinants = own.forms(residuals[None])
            self.variances.append(variances := forms[:, 0, 0] / size + 1e-300)
            misfits = size * (variances if stated else np.log(variances))
            self.scores.append(own.log_prior - (log_determinants + misfits) / 2)
        self.likeliest = [int(scores.argmax()) for scores in self.scores]

    @classmethod
    def of_the_data(cls, runs: Runs) -> Noise:
        is_long = runs.n_data >= LEAST_FOR_A_PATTERN
        series = [
            _candidates(runs, own) if is_long else covariances.independent(own.places)
            for own in runs.series
        ]
        # Fitted levels make the series' variances alike, which is then no evidence of a tie.
        ties = _TIES[:1] if runs.levels else _TIES
        return cls(series, np.array([own.is_prior for own in runs.series]), runs.R[runs.best], ties)

    @classmethod
    def with_scatter(cls, runs: Runs, mean: Array, errors: Array, signal: Array) -> Noise:
        """A run's chance events touch all its data sets, so those make up one series."""
        levels = np.ones(len(mean))
        for own in runs.series:
            spread = np.square(errors[:, own.places]).mean()
            levels[own.places] = np.sqrt(
                max(np.square(mean[own.places]).mean(), spread / 10, 1e-300)
            )
        data = [own for own in runs.series if not own.is_prior]
        places = np.concatenate([own.places for own in data])
        series = [covariances.with_scatter(places, errors, signal, levels, data[0].is_ordered)]
        series += [covariances.independent(own.places) for own in runs.series if own.is_prior]
        return cls(series, np.ones(len(series), bool), mean)

    @cached_property
    def levels(self) -> Array:
        """Each series' variance, under its likeliest covariance."""
        pairs = zip(self.variances, self.likeliest, strict=True)
        logs, learned = np.log([own[index] for own, index in pairs]), ~self.is_stated
        if learned.any():
            # A fit can pass right through a series of a few entries, so those lean on the others.
            own_share = self.sizes**2 / (self.sizes**2 + 4)
            common = np.average(logs[learned], weights=self.sizes[learned])
            logs = own_share * np.maximum(logs, common - 40) + (1 - own_share) * common
        return np.where(learned, np.exp(logs), 1.0)

    def whiten(self, rows: Array) -> Array:
        """Rows of residuals, in units in which the likeliest noise is standard normal."""
        parts = zip(self.series, self.likeliest, np.sqrt(self.levels), strict=True)
        return np.hstack([own.whiten(rows, index) / level for own, index, level in parts])


def _candidates(runs: Runs, series: Series) -> Covariances:
    if series.is_prior or not series.is_ordered:
        return covariances.independent(series.places)
    best = runs.R[runs.best, series.places]
    moves = runs.R[:, series.places] - best
    may_vary = len(runs.series) <= _MOST_WITH_PROFILES
    return covariances.along_a_series(series.places, best, moves, may_vary)


def patterns(runs: Runs) -> list[str]:
    """For each series, what its best residuals clearly show, in words. Mostly it is nothing."""
    series = [_candidates(runs, own) for own in runs.series]
    noise, found = Noise(series, np.zeros(len(series), bool), runs.R[runs.best]), []
    for own, scores in zip(series, noise.scores, strict=True):
        chances = softmax(scores).reshape(len(own.correlations), -1)
        words = {
            IN_RUNS: chances[0].sum(),
            "change in size": chances[:, 0].sum(),
        }
        found.append(" and ".join(word for word, plain in words.items() if plain < _CLEARLY_NOT))
    return found


class NoiseDraws:
    """Each walker's own covariance and level for every series, which Gibbs sweeps renew.

    A walker's residuals are its coefficients times the rows of ``basis``.
    """

    def __init__(self, noise: Noise, basis: Array, n_walkers: int, held: float | None) -> None:
        """A penalty is weighed against the best run's levels. So those are kept, times ``held``."""
        holds_levels = held is not None
        self._sizes, self._learned = noise.sizes, ~noise.is_stated & (not holds_levels)
        self._noise = noise
        self._forms, self._log_weights, self._proposals = [], [], []
        for i, own in enumerate(noise.series):
            forms, log_determinants = own.forms(basis)
            if holds_levels and not noise.is_stated[i]:
                variances = (
                    noise.variances[i] * noise.levels[i] / noise.variances[i][noise.likeliest[i]]
                )
                forms = forms / variances[:, None, None]
                log_determinants = log_determinants + noise.sizes[i] * np.log(variances)
            self._forms.append(forms / (held or 1))
            self._log_weights.append(own.log_prior - log_determinants / 2)
            # The best run's residuals look less correlated than the noise is, so this is wider.
            self._proposals.append((softmax(noise.scores[i] / 3) + softmax(own.log_prior / 2)) / 2)
        self._likely = [scores.argsort()[-_LOOSENED:] for scores in noise.scores]
        self.chosen = np.tile(noise.likeliest, (n_walkers, 1))
        self.variances = np.tile(np.where(self._learned, noise.levels, 1.0), (n_walkers, 1))
        self._ties = np.full(n_walkers, _TIES[0])
        logs = np.log(noise.levels[self._learned])
        self._common = np.full(n_walkers, np.exp(logs.mean()) if len(logs) else 1.0)
        self._sum_up()

    def _sum_up(self) -> None:
        parts = zip(self._forms, self.chosen.T, self.variances.T, strict=True)
        self._form = sum(forms[own] / variances[:, None, None] for forms, own, variances in parts)

    def misfits(self, coefficients: Array) -> Array:
        """Each walker's chi-squared, under its own noise."""
        return _quadratic(np.asarray(self._form), coefficients)

    def levels_and_correlations(self) -> tuple[Array, Array]:
        """For each walker and series: the standard deviation, and the correlation of neighbours."""
        squares, correlations = np.empty((2, *self.chosen.shape))
        for i, own in enumerate(self._noise.series):
            which, profile = np.divmod(self.chosen[:, i], len(own.profiles))
            correlations[:, i] = np.array([c.lag_one * (1 - c.white) for c in own.correlations])[
                which
            ]
            squares[:, i] = np.square(own.profiles).mean(1)[profile]
        variances = np.where(self._learned, self.variances, self._noise.levels)
        return np.sqrt(variances * squares), correlations

    def sweep(self, coefficients: Array, rng: np.random.Generator) -> None:
        squares = np.column_stack(
            [self._choose(i, coefficients, rng) for i in range(len(self._forms))]
        )
        if self._learned.any():
            self._draw_levels(squares[:, self._learned], self._sizes[self._learned], rng)
        self._sum_up()

    def loosened(self, i: int, coefficients: Array) -> tuple[Array, Array]:
        """Each walker's loss with series i's covariance summed out, and each candidate's chance."""
        forms, chosen, likely = self._forms[i], self.chosen[:, i], self._likely[i]
        products = (coefficients[:, :, None] * coefficients[:, None]).reshape(len(chosen), -1)
        squares = np.maximum(forms[likely].reshape(len(likely), -1) @ products.T, 1e-300)
        logs = self._log_chances(i, likely[:, None], squares)
        chances = np.exp(logs - (top := logs.max(0)))
        own = _quadratic(forms[chosen], coefficients) / self.variances[:, i]
        return (self.misfits(coefficients) - own) / 2 - top - np.log(chances.sum(0)), chances

    def is_loose(self, i: int) -> Mask:
        """The walkers whose covariance of series i is among those that are summed out."""
        return np.isin(self.chosen[:, i], self._likely[i])

    def tighten(self, i: int, chances: Array, rng: np.random.Generator) -> None:
        """Draws what ``loosened`` summed out. A sweep must then draw the levels."""
        drawn = self._likely[i][(chances / rng.exponential(size=chances.shape)).argmax(0)]
        self.chosen[:, i] = np.where(self.is_loose(i), drawn, self.chosen[:, i])

    def _log_chances(self, i: int, indices: Indices, squares: Array) -> Array:
        """Of series i's candidates, with its level integrated out. Columns are walkers."""
        if self._learned[i]:
            # A single series has nothing to be tied to.
            ties = self._ties * (self._learned.sum() > 1)
            squares = (self._sizes[i] + ties) * np.log(squares + ties * self._common)
        return self._log_weights[i][indices] - squares / 2

    def _choose(self, i: int, coefficients: Array, rng: np.random.Generator) -> Array:
        """Renews series i's covariance, with its level integrated out. Returns its squares."""
        forms, proposal, chosen = self._forms[i], self._proposals[i], self.chosen[:, i]

        def worth(indices: Indices, squares: Array) -> Array:
            return self._log_chances(i, indices, squares) - np.log(proposal[indices])

        squares = _quadratic(forms[chosen], coefficients)
        for others in rng.choice(len(forms), (_TRIES * (len(forms) > 1), len(chosen)), p=proposal):
            new = _quadratic(forms[others], coefficients)
            taken = worth(chosen, squares) - worth(others, new) < rng.exponential(size=len(new))
            chosen[taken], squares[taken] = others[taken], new[taken]
        return squares

    def _draw_levels(self, squares: Array, sizes: Array, rng: np.random.Generator) -> None:
        n = len(squares)

        def worth(ties: Array, common: Array) -> Array:
            half, scale = ties[:, None] / 2, (ties * common)[:, None]
            terms = gammaln(half + sizes / 2) - gammaln(half) + half * np.log(scale)
            return (terms - (half + sizes / 2) * np.log(scale + squares)).sum(1)

        for _ in range(_TRIES * (len(sizes) > 1)):
            ties = rng.choice(self._noise.ties, n)
            common = self._common * np.exp(rng.normal(size=n) * rng.choice([0.1, 0.4, 1.5], n))
            taken = worth(self._ties, self._common) - worth(ties, common) < rng.exponential(size=n)
            self._ties[taken], self._common[taken] = ties[taken], common[taken]
        ties = self._ties[:, None]
        variances = (squares + ties * self._common[:, None]) / rng.chisquare(sizes + ties)
        # A tight tie holds each level in place, so all of them also move together.
        factors = (squares / variances).sum(1) / rng.chisquare(sizes.sum(), n)
        self.variances[:, self._learned] = variances * factors[:, None]
        self._common *= factors


def _quadratic(forms: Array, vectors: Array) -> Array:
    return np.maximum((vectors[:, None] @ forms @ vectors[:, :, None])[:, 0, 0], 1e-300)
