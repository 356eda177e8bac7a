"""Whether a trial can still win, from its scores on some of the cases that its value is a mean of.

A trial is paired with a rival that has scored every case, which takes out each case's difficulty.
Its differences from the rival, each divided by its case's scale, follow a Bayesian linear model:
a common shift, the patterns by which other whole trials differ from the rival, and scatter of
unknown size. The cases that are left then have a t distribution. Everything is minimised.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from optuna_newtonbo._core.arrays import Array, Indices

# So many whole trials nearest to the rival give the patterns, and so many of those the scatter
# that is to be expected of a contender.
PEERS, _CONTENDERS = 8, 3
# That expectation counts as so many cases of the trial's own.
_PRIOR_CASES = 2.0
# A trial far behind scatters more than a contender, by about this share of its lag.
_SCATTER_OF_A_LAG = 0.5
# Without peers, the scatter is taken to be this share of that of the rival's own scores.
_FIRST_SCATTER = 0.5
# The variance that the peers' patterns explain, as a multiple of what they leave.
_PATTERNS = 2.0
# The first guess at a case's scale counts as so many trials.
_PRIOR_TRIALS = 2.0
# A trial stops once its chance of winning is below this. Within this first share of the cases it
# needs less, since a longer look is cheap there and it will be judged many more times.
_LEAST_CHANCE, _EARLY = 0.2, 0.2
# A lead below this share of its standard error over the cases is no win. Ties would never stop.
_LEAST_LEAD = 0.25
# A disaster on one case is no sign of a triumph on another. So for the chance of winning, a bad
# difference counts towards the scatter only up to this many times the usual size.
_DISASTER = 3.0
# No further case reveals a penalty that the script adds, so a lag must be this many times its size.
_LINK_ERRORS = 3.0
# The differences of so many peers must have a lower Cramér-von Mises statistic than this, for the
# cases' own order to count as random. A random order gives about 1/6.
_TO_SHOW_NO_DRIFT, _MOST_DRIFT = 2, 0.3


class Scored(NamedTuple):
    """Some of one trial's cases, and their scores with a row for each."""

    cases: Indices
    scores: Array


class Estimate(NamedTuple):
    """Of a trial's mean over all cases, in each objective."""

    mean: Array
    std: Array


class _Lag(NamedTuple):
    """How far a trial's mean lies behind its rival's."""

    mean: float
    std: float
    chance_of_a_lead: float


def _case_scales(rival: Array, differences: Sequence[Scored]) -> Array:
    """Fits squared differences as a factor for each trial times one for each case.

    The first guess favours the cases on which the rival scores unusually. They may be of a larger
    scale, or be the few on which it fails and another trial can win the whole race.
    """
    unusual = np.square(rival - np.median(rival))
    variances = guess = (1 + unusual / unusual.mean()) / 2 if unusual.any() else np.ones(len(rival))
    if telling := [
        own for own in differences if len(own.cases) > 1 and np.square(own.scores).any()
    ]:
        cases, squares = (np.concatenate(column) for column in zip(*telling, strict=True))
        sizes, squares = [len(own.cases) for own in telling], np.square(squares)
        trials = np.repeat(np.arange(len(telling)), sizes)
        counts = _PRIOR_TRIALS + np.bincount(cases, minlength=len(rival))
        for _ in range(3):
            factors = np.bincount(trials, squares / variances[cases]) / sizes
            sums = np.bincount(cases, squares / factors[trials], len(rival))
            variances = (_PRIOR_TRIALS * guess + sums) / counts
    return np.sqrt(variances / variances.mean())


class _Pairing:
    """The model of differences from one rival, in one objective."""

    def __init__(self, rival: Array, peers: Array, stopped: Sequence[Scored]) -> None:
        """``peers`` has a row for each other whole trial, nearest first."""
        self._rival, everything = rival, np.arange(len(rival))
        whole = (peers - rival)[np.square(peers - rival).any(1)]
        partial = [Scored(cases, scores - rival[cases]) for cases, scores in stopped]
        self.scales = _case_scales(rival, [*(Scored(everything, row) for row in whole), *partial])
        whole = whole / self.scales
        scatters = whole.var(1, ddof=1)
        # A score that is the same in every case, such as a model's size, scatters only by rounding.
        scatters[scatters < 1e-20 * np.square(whole).mean(1)] = 0
        self._has_peers = len(whole) > 0
        if self._has_peers:
            self._scatter = float(scatters[:_CONTENDERS].mean())
        else:
            self._scatter = _FIRST_SCATTER**2 * float(np.var(rival / self.scales))
        patterns = whole[scatters > 0] / np.sqrt(scatters[scatters > 0, None])
        # A pattern or two explain less than many do.
        weight = _PATTERNS / (len(patterns) + 2)
        self._unexplained = 1 / (1 + weight * len(patterns))
        self.patterns = patterns - patterns.mean(1, keepdims=True)
        self._features = np.vstack([np.ones(len(rival)), self.patterns * math.sqrt(weight)]).T
        self._totals = self.scales @ self._features
        # The common shift has a flat prior.
        self._precision = np.diag(np.arange(len(patterns) + 1) > 0).astype(float)

    def lag(self, cases: Indices, scores: Array) -> _Lag:
        n, scales, features = len(self._rival), self.scales[cases], self._features[cases]
        differences = scores - self._rival[cases]
        seen = differences / scales
        usual = max(math.sqrt(self._scatter), -seen.min(), np.sort(seen)[len(seen) // 2])
        both = np.array([seen, np.minimum(seen, _DISASTER * usual)])
        to_come, projected = self._totals - scales @ features, both @ features
        solved = np.linalg.solve(
            features.T @ features + self._precision, np.vstack([projected, to_come]).T
        ).T
        mean = (differences.sum() + to_come @ solved[0]) / n
        misfits = np.abs(np.square(both).sum(1) - (projected * solved[:2]).sum(1))
        expected = self._scatter + np.square(_SCATTER_OF_A_LAG * solved[:2, 0])
        freedom = _PRIOR_CASES + len(cases) - 1
        variances = (_PRIOR_CASES * self._unexplained * expected + misfits) / freedom
        std, hope = np.sqrt(variances * abs(to_come @ solved[2] + n - scales @ scales)) / n
        if hope == 0:
            # Nothing has scattered yet. That proves a tie only if other trials have differed.
            return _Lag(mean, std, float(mean < 0 or (mean == 0 and not self._has_peers)))
        needed = mean + _LEAST_LEAD * math.sqrt(self._scatter / n)
        return _Lag(mean, std, float(stdtr(freedom, -needed / hope)))


class Race:
    """Judges trials against the best of the whole ones."""

    def __init__(
        self, whole: Array, n_rivals: int, stopped: Sequence[Scored], doubt: Array
    ) -> None:
        """``whole`` is trials by cases by objectives, and begins with the rivals: the best trial,
        or members of the front. ``doubt`` is the error with which a trial's value follows from the
        mean of its scores.
        """
        # Squares of scores in these units neither overflow nor vanish.
        sizes = np.abs(whole[:n_rivals]).max((0, 1))
        self._units = np.where(sizes > 0, sizes, 1.0)
        self._whole, self._doubt = self._in_units(whole), doubt / self._units
        self._stopped = [Scored(cases, self._in_units(scores)) for cases, scores in stopped]
        self._means, self._n_rivals = self._whole.mean(1), n_rivals
        self._spreads = np.median(np.abs(self._means - np.median(self._means, 0)), 0) + 1e-12
        self._pairings: dict[int, list[_Pairing]] = {}

    def _in_units(self, scores: Array) -> Array:
        return (scores / self._units).clip(-1e100, 1e100)

    def _against(self, rival: int) -> list[_Pairing]:
        if rival not in self._pairings:
            distances = np.abs((self._means - self._means[rival]) / self._spreads).sum(1)
            nearest = [row for row in distances.argsort(kind="stable") if row != rival][:PEERS]
            self._pairings[rival] = [
                _Pairing(own[rival], own[nearest], [Scored(c, s[:, j]) for c, s in self._stopped])
                for j, own in enumerate(self._whole.transpose(2, 0, 1))
            ]
        return self._pairings[rival]

    def order(self, rng: np.random.Generator) -> Indices:
        """Random, so that no case can mislead the whole study, and those of a large scale first."""
        scales = np.max([pairing.scales for pairing in self._against(self._n_rivals // 2)], 0)
        return (rng.exponential(size=len(scales)) / scales).argsort()

    @cached_property
    def listed_order_is_fair(self) -> bool:
        """Whether the whole trials show that the first cases are like the later ones."""
        patterns = self._against(0)[0].patterns
        drift = np.square(patterns.cumsum(1)).sum() / max(patterns.size * patterns.shape[1], 1)
        return len(patterns) >= _TO_SHOW_NO_DRIFT and bool(drift < _MOST_DRIFT)

    def judge(self, trial: Scored) -> tuple[Estimate, bool]:
        """Its estimate, and whether a rival is so likely to dominate it that it should stop."""
        cases, scores = trial.cases, self._in_units(trial.scores)
        behind = scores.mean(0) - self._whole[: self._n_rivals, cases].mean(1)
        rival = int((behind / self._spreads).min(1).argmax())
        pairs = zip(self._against(rival), scores.T, strict=True)
        lags, stds, chances = np.array([pairing.lag(cases, own) for pairing, own in pairs]).T
        stds, is_behind = np.hypot(stds, self._doubt), (lags >= _LINK_ERRORS * self._doubt).all()
        share = len(cases) / self._whole.shape[1]
        needed = _LEAST_CHANCE * math.sqrt(min(share / _EARLY, 1))
        is_beaten = is_behind and 1 - np.prod(1 - chances) < needed
        estimate = Estimate((self._means[rival] + lags) * self._units, stds * self._units)
        return estimate, bool(is_beaten and np.isfinite(estimate).all())
