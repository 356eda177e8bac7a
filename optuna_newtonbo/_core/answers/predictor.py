"""The one model behind every answer about one output. It gives means, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_newtonbo._core.answers import noise
from optuna_newtonbo._core.answers.emulators import Changes, Emulator, Latent, OfResiduals, OfValues
from optuna_newtonbo._core.answers.validation import (
    LEAST_TESTS,
    Tests,
    cross_validate,
    rank_correlation,
)
from optuna_newtonbo._core.arrays import NEGLIGIBLE, Array, Indices
from optuna_newtonbo._core.belief.belief import Belief
from optuna_newtonbo._core.belief.priors import FINE
from optuna_newtonbo._core.model.hyperparameters import Normal
from optuna_newtonbo._core.model.kernels import ROUGH
from optuna_newtonbo._core.model.scale import UNWARPED
from optuna_newtonbo._core.model.selection import ThoroughSelection
from optuna_newtonbo._core.model.surrogate import Surrogate, choose_rows
from optuna_newtonbo._core.residuals.surrogate import SquaresSurrogate
from optuna_newtonbo._core.space.observations import Observations

# One fit can afford all the points that a GP may hold, and each of them averages out more noise.
PRIOR = replace(FINE, points_per_column=FINE.max_points)
# Once noise is shown it may be all that there is. A rough term, or a prior that expects little
# noise, would take lucky values for structure, and flatter the point that is chosen as the best.
_NOISY_PRIOR = replace(PRIOR.without(ROUGH), noise=Normal(-1.0, 3.0))
# This share of the errors on unseen trials is made to lie within two deviations.
_COVERED = 0.95
# Other points lie further off than those trials, so the mean's deviation grows at least this much.
# Untested, it grows by the second factor.
_LEAST_DOUBT, _UNTESTED_DOUBT = 1.5, 3.0
# A prediction holds up to this share of the tried range outside it.
_NEAR_THE_TRIED = 0.1
# Without noise, a trial's own value holds within about this distance of its point.
_DETAIL = 1e-4
# The model is trusted from this rank correlation on, if that is so many standard errors.
_TRUSTED, _SIGNIFICANT = 0.4, 2.5


class Moments(NamedTuple):
    """In the output's units."""

    value: Array
    # Of one evaluation, and of the mean of many.
    std: Array
    mean_std: Array


@dataclass(frozen=True)
class Predictor:
    belief: Belief
    # The output in each row of the table, and the deviation of those that are only estimates.
    y: Array
    std: Array
    # The rows that have a usable value of it, and those of them that the search takes for outliers.
    known: Indices
    suspects: Indices
    uses_residuals: bool = False
    # The user's word that the same point always gives the same value.
    is_deterministic: bool = False
    # How much luck the best value may hold, by its scatter over the cases of a race.
    possible_luck: float = 0.0

    @classmethod
    def of_objective(cls, belief: Belief, index: int, is_deterministic: bool = False) -> Predictor:
        table = belief.table
        usable = ~(table.failed | table.huge | table.refuted) | ~belief.left_out
        # An earlier script's values are of another objective, so they serve only if all are such.
        today = usable & ~table.outdated
        known = np.flatnonzero(today if today.any() else usable)
        y, std = table.Y[:, index], table.std[:, index]
        # Of two outcomes, such as a win and a loss, the rarer is no outlier.
        suspects = known[belief.left_out[known] & (len(np.unique(y[known])) > 2)]
        return cls(belief, y, std, known, suspects, belief.squares is not None, is_deterministic)

    @classmethod
    def of_constraint(cls, belief: Belief, index: int) -> Predictor:
        y = belief.table.constraints[:, index]
        known = np.flatnonzero(np.isfinite(y))
        return cls(belief, y, np.zeros(len(y)), known, known[:0])

    @property
    def table(self) -> Observations:
        return self.belief.table

    @cached_property
    def _ordinary(self) -> Indices:
        """The measured rows that are no suspects, as many of them as a GP may hold."""
        rows = np.setdiff1d(self.known[self.table.measured[self.known]], self.suspects)
        X, size = self.table.X, PRIOR.max_points
        kept = choose_rows(X, rows, self._best_point, np.ones(X.shape[1]), size, 0)
        return np.union1d(kept, rows[self.table.is_repeated[rows]])

    @cached_property
    def _best_point(self) -> Array:
        return self.table.X[[self.table.best_row(self.table.may_be_centre)]]

    @cached_property
    def _noise(self) -> noise.Verdict:
        table, rows = self.table, self._ordinary
        if self.is_deterministic or len(rows) < 2:
            return noise.Verdict(False)
        # A pruner lets few trials finish, and picks the lucky ones, so the others count too.
        # Not so in a race, whose estimates build on the leader's value and share its luck.
        if not self.possible_luck:
            rows = np.union1d(rows, self.known[~table.measured[self.known]][-PRIOR.max_points :])
        return noise.verdict(
            table.X[rows], self.y[rows], table.first_at[rows], table.measured[rows]
        )

    @property
    def is_noisy(self) -> bool:
        """Whether the ordinary values scatter from one run of a point to the next."""
        return self._noise.is_noisy

    @cached_property
    def outliers(self) -> Indices:
        """Runs that went wrong by chance. They bend no fit, but are part of what to expect."""
        if self.is_deterministic or not len(self._ordinary):
            return self.suspects[:0]
        are_chance = noise.are_chance(self.table.X, self.suspects, self._ordinary)
        return self.suspects if are_chance else self.suspects[:0]

    def _fit(self, rows: Indices) -> Emulator | None:
        if self.uses_residuals:
            rows = np.intersect1d(rows, self.belief.with_residuals)
            squares = SquaresSurrogate().of_the_cube(self.table, rows, self._best_point[0])
            return squares and OfResiduals(squares)
        return self._of_values(rows)

    def _of_values(self, rows: Indices) -> Emulator:
        """It has no metric, which fits only a valley. A pruned trial's estimate counts in full, or
        the model would forget where the poor values lie.
        """
        prior = _NOISY_PRIOR if self.is_noisy else PRIOR
        # A warp gains without end by spreading values that tie, as outcomes of 0 and 1 do.
        if 2 * len(np.unique(self.y[rows])) <= len(rows):
            prior = replace(prior, scale=UNWARPED)
        y = np.full(len(self.y), np.nan)
        y[rows] = self.y[rows]
        surrogate = Surrogate(prior, ThoroughSelection)
        return OfValues(surrogate.update(self.table.X, y, self._best_point))

    @cached_property
    def emulator(self) -> Emulator:
        rows = np.setdiff1d(self.known, self.outliers)
        return self._fit(rows) or self._of_values(rows)

    @cached_property
    def tests(self) -> Tests:
        fit = self._fit if isinstance(self.emulator, OfResiduals) else self._of_values
        return cross_validate(fit, self.table.X, self.y, self.emulator.rows)

    @property
    def is_tested(self) -> bool:
        return len(self.tests.rows) >= LEAST_TESTS

    @cached_property
    def rank_correlation(self) -> float:
        return rank_correlation(self.tests.values, self.y[self.tests.rows])

    @property
    def is_trusted(self) -> bool:
        n = len(self.tests.rows)
        return self.is_tested and self.rank_correlation >= max(_TRUSTED, _SIGNIFICANT / n**0.5)

    @cached_property
    def _doubt(self) -> float:
        """The factor by which the errors on unseen trials exceed the emulator's deviations."""
        if not self.is_tested:
            return _UNTESTED_DOUBT
        return max(float(np.quantile(np.abs(self.tests.errors), _COVERED)) / 2, 1)

    @cached_property
    def _of_estimates(self) -> float:
        """The latent variance of pruned trials' estimates, which the tests take for the truth."""
        y, std = self.y[self.emulator.rows], self.std[self.emulator.rows]
        to_latent = self.emulator.to_latent
        return float(np.mean(np.square(to_latent(y + std) - to_latent(y))))

    @cached_property
    def _exact(self) -> Indices:
        """The rows whose value another run of the same point would give again."""
        if self.is_noisy:
            return self.known[:0]
        return np.union1d(self._ordinary, np.setdiff1d(self.suspects, self.outliers))

    @cached_property
    def plateau(self) -> Array:
        """The feasible points that are known to give exactly the best value."""
        rows = self._exact[self.table.violations[self._exact] == 0]
        return np.unique(
            self.table.X[rows[self.y[rows] == self.y[rows].min(initial=np.inf)]], axis=0
        )

    @cached_property
    def _levels(self) -> Array:
        return np.unique(self.y[self.known]) if self.is_noisy else np.empty(0)

    def _smooth_means(self, X: Array) -> Array:
        means = self.emulator.expected(self.emulator.latent(X))
        # The mean of outcomes with two values, such as wins and losses, lies between those.
        return means.clip(*self._levels) if len(self._levels) == 2 else means

    def _nearest_exact(self, X: Array) -> tuple[Indices, Array]:
        """The nearest row that is known exactly, and each point's correlation with it."""
        if not (len(self._exact) and len(X)):
            return np.zeros(len(X), np.intp), np.zeros(len(X))
        distances = cdist(X, self.table.X[self._exact], "sqeuclidean")
        return self._exact[distances.argmin(1)], np.exp(-distances.min(1) / _DETAIL**2)

    def _ordinary_means(self, X: Array) -> tuple[Array, Array]:
        """Also returns each point's correlation with the nearest one that is known exactly."""
        nearest, weights = self._nearest_exact(X)
        if (weights == 1).all():
            return self.y[nearest], weights
        means, near = self._smooth_means(X), np.flatnonzero(weights > NEGLIGIBLE)
        details = self.y[nearest[near]] - self._smooth_means(self.table.X[nearest[near]])
        means[near] += weights[near] * details
        return np.where(weights == 1, self.y[nearest], means), weights

    def mean(self, X: Array) -> Array:
        """The same as ``predict(X).value``. It needs no cross-validation, and so is cheaper."""
        return self._with_outliers(self._ordinary_means(X)[0], 0.0, 0.0).value

    def predict(self, X: Array) -> Moments:
        means, weights = self._ordinary_means(X)
        if not (unknown := np.sqrt(1 - weights**2)).any():
            return self._moments(means, 0.0, 0.0)
        of_one, of_mean = self._deviations(X)
        return self._moments(means, of_one * unknown, of_mean * unknown)

    def as_if_untried(self, X: Array) -> Moments:
        """With the deviations that these points would have if none were known exactly."""
        return self._moments(self._ordinary_means(X)[0], *self._deviations(X))

    def _moments(self, means: Array, std: Array | float, mean_std: Array | float) -> Moments:
        undecided = self._noise.undecided
        # A race leaves too few whole trials for their values to show noise.
        if not (self.is_noisy or self.is_deterministic or self.table.is_repeated.any()):
            undecided = max(undecided, self.possible_luck)
        mean_std = np.hypot(mean_std, undecided)
        return self._with_outliers(means, np.maximum(std, mean_std), mean_std)

    def _latent(self, X: Array) -> tuple[Latent, Array]:
        """With the mean's deviation scaled to the errors. Also gives that of one evaluation."""
        emulator, (low, high) = self.emulator, self._near_the_tried
        at, nugget = emulator.latent(X), self._doubt**2 * emulator.nugget
        # A long lengthscale says nothing of what lies beyond the tried range.
        beyond = np.square(X - X.clip(low, high)).sum(1)
        of_fit = np.square(max(self._doubt, _LEAST_DOUBT) * at.std) + beyond * self._spread**2
        of_mean = np.sqrt(of_fit + nugget * (not self.is_noisy))
        return at._replace(std=of_mean), np.sqrt(of_fit + nugget + self._of_estimates)

    @cached_property
    def _near_the_tried(self) -> tuple[Array, Array]:
        tried = self.table.X[self.emulator.rows]
        margin = _NEAR_THE_TRIED * np.ptp(tried, axis=0)
        return tried.min(0) - margin, tried.max(0) + margin

    def _deviations(self, X: Array) -> tuple[Array, Array]:
        """Of one ordinary evaluation, and of their mean.

        Each is measured on the side of the poor values, which is the longer one.
        """
        (at, std), to_values = self._latent(X), self.emulator.to_values
        of_one, of_mean = (
            to_values(at.mean + 2 * s) / 2 - to_values(at.mean) / 2 for s in (std, at.std)
        )
        if self.is_noisy and not self.is_trusted:
            # It may be that no parameter matters, so two deviations reach to the mean of all.
            to_the_mean = (self._smooth_means(X) - self.y[self.emulator.rows].mean()) / 2
            return np.hypot(of_one, to_the_mean), np.hypot(of_mean, to_the_mean)
        return of_one, of_mean

    @cached_property
    def _spread(self) -> float:
        return float(self.emulator.to_latent(self.y[self.emulator.rows]).std())

    def _with_outliers(self, means: Array, std: Array | float, mean_std: Array | float) -> Moments:
        """The moments of the mixture of ordinary values and outliers."""
        if not len(self.outliers):
            return Moments(means, std + 0 * means, mean_std + 0 * means)
        n = np.count_nonzero(self.table.measured[self.known])
        share, values = len(self.outliers) / n, self.y[self.outliers]
        excess = values.mean() - means
        of_chance = np.sqrt(share * values.var() + share * (1 - share) * excess**2)
        of_one, of_mean = np.hypot(std, of_chance), np.hypot(mean_std, of_chance / n**0.5)
        return Moments(means + share * excess, of_one, of_mean)

    def _as_seen(self, X: Array, at: Latent) -> Latent:
        """With the values that are known exactly in place of their predictions."""
        nearest, weights = self._nearest_exact(X)
        details = self.emulator.to_latent(self.y[nearest] - at.offset) - at.mean
        means = at.mean + np.where(weights > NEGLIGIBLE, weights * details, 0)
        return Latent(means, at.std * np.sqrt(1 - weights**2), at.offset)

    def hopeful(self, X: Array, n_deviations: float) -> Array:
        """The ordinary means, were they better than predicted by so many deviations."""
        at = self.emulator.latent(X)
        std = np.sqrt(at.std**2 + self.emulator.nugget * (not self.is_noisy))
        mean, std, offset = self._as_seen(X, at._replace(std=std))
        return self.emulator.to_values(mean - n_deviations * std) + offset

    def changes(self, X: Array, origin: int) -> Changes:
        at = self._as_seen(X, self._latent(X)[0])
        return self.emulator.changes(X, at, origin, has_detail=not self.is_noisy)

    def changes_by_fold(self, X: Array, origin: int) -> list[Changes]:
        """By each emulator of the cross-validation, which lacks some clusters of trials."""
        return [own.changes(X, own.latent(X), origin) for own in self.tests.emulators]
