"""What a trial will end at, from its learning curve so far and those of the complete trials.

At each stage, a Bayesian linear regression takes three features of a curve to its final value:
its level, its slope, and how far its best report lies below its level. The prior says that a lead
lasts. The complete curves overrule it where they show otherwise. If one parameter explains what
the regression misses, as a learning rate does under a schedule, its effect is added.

Each curve that completes also tests the forecasts that were made without it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import expit, ndtr

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.pruning.late_effects import LateEffect, Settings

# The level is the mean of this last share of the reports.
_RECENT = 1 / 3
# The prior expects a slope to go on, in the logarithm of the step, with this strength.
_PERSISTENCE = 0.6
# The spread of the coefficients' prior.
_DOUBT = 0.5
# The prior's error, as a share of the change that the complete curves still had before them.
_SURPRISE = 0.5
# That prior counts as this many curves, and this share of its variance always remains.
_PRIOR_CURVES, _LEAST_ERROR = 1.5, 0.02
# So many of the best curves are kept, and as many of the latest.
_KEPT = 32
# In nats, how far the prior is believed before any curve is complete.
_PRIOR_EVIDENCE = 3.0
# Halfway, a trial needs half of this chance of a new best to go on. It needs less early, where a
# longer look is cheap.
_LEAST_CHANCE = 0.35
# An exact value teaches the sampler more than a forecast, so a smaller saving is not worth it.
_LEAST_SAVING = 0.5
# Noise is measured on so many reports ahead. Its variance counts this many times, since a lag is a
# difference of two curves, and is looked at again after every report.
_AHEAD, _NOISE_FACTOR = 4, 12
# A curve is like the complete ones up to this many times their largest lag.
_FAMILIAR = 1.5
# A complete curve tests the forecasts at these shares of its reports.
_TESTED_AT = (0.05, 0.15, 0.3, 0.6)
# A forecast has failed if the trial ends so many deviations better, and makes up half of its lag.
_FAILED_BY = 2.0
# Each failure that is not made up for multiplies the deviations by this. A forecast that holds
# makes up for this share of one.
_DOUBT_OF_A_FAILURE, _MADE_UP = 3.0, 0.25
# A parameter's late effect is known up to this share of itself, since its form is a guess.
_DOUBT_OF_AN_EFFECT = 0.5


class Curve:
    """The finite reports of one trial, by rising step."""

    def __init__(self, steps: Array, values: Array, params: Mapping[str, Any]) -> None:
        self.params = params
        # From 1, since steps may begin at 0 and their ratios are taken.
        self.steps, self.values = steps + 1, values
        self._sums = values.cumsum()
        self._lowest = np.minimum.accumulate(values)

    def first(self, count: int) -> Curve:
        return Curve(self.steps[:count] - 1, self.values[:count], self.params)

    def features(self, count: int) -> tuple[float, float, float]:
        """Of the first ``count`` reports."""
        recent = math.ceil(_RECENT * count)
        # Not from the sums, in which one huge early report would swallow the rest.
        level = self.values[count - recent : count].sum() / recent
        return level, level - self._sums[count - 1] / count, self._lowest[count - 1] - level


class Forecast(NamedTuple):
    mean: float
    std: float
    # What was to be expected of the best complete trial at the same stage.
    of_the_best: float
    # The share of the training that is still to come.
    remaining: float

    @property
    def is_hopeless(self) -> bool:
        """Against what the best trial promised at this stage, and not what it reached. Else a
        curve that says nothing would be reason enough to stop.
        """
        chance = ndtr((self.of_the_best - self.mean) / self.std)
        needed = _LEAST_CHANCE * (self.remaining * (1 - self.remaining)) ** 0.5
        return self.remaining >= _LEAST_SAVING and bool(chance < needed)


class _Fit(NamedTuple):
    prior: Array
    coefficients: Array
    covariance: Array
    variance: float


class _Regression(NamedTuple):
    # Features, with a 1 before them, count from the best complete trial's, and in this unit.
    origin: Array
    unit: float
    fit: _Fit
    jitter: float
    # A parameter's late effect, and the fit of what it leaves.
    late: tuple[LateEffect, _Fit] | None


def _fit(
    X: Array, y: Array, weights: Array, prior: Array, precisions: Array, expected: float
) -> _Fit:
    """``expected`` is the prior's variance of the errors."""
    # The prior fades if it explains the complete curves worse than no feature at all would.
    shares, residuals = weights / weights.sum(), np.array([y, y - X @ prior]).T
    without, with_it = shares @ np.square(residuals - shares @ residuals) + 1e-12
    prior = prior * expit(_PRIOR_EVIDENCE + len(y) / 2 * np.log(without / with_it))
    variance, gram = expected, (X.T * weights) @ X
    for _ in range(3):
        covariance = cast(Array, np.linalg.inv(gram / variance + np.diag(precisions)))
        coefficients = prior + covariance @ ((weights * (y - X @ prior)) @ X) / variance
        determined = np.vdot(covariance, gram) / variance
        misfit = weights @ np.square(y - X @ coefficients)
        # In the logarithm, so that a few curves in step can rule out the prior's error.
        freedom = max(len(y) - determined, 1e-9)
        observed = misfit / (freedom * weights.mean()) + _LEAST_ERROR * expected
        variance = expected * (observed / expected) ** (freedom / (freedom + _PRIOR_CURVES))
    return _Fit(prior, coefficients, covariance, variance)


class CurveModel:
    def __init__(self) -> None:
        # The best curves and the latest.
        # Each with its final value, and with that again unless it broke a constraint.
        self._complete: list[tuple[Curve, float, float]] = []
        self._regressions: dict[float, _Regression] = {}
        self._settings: Settings | None = None
        self._by_step = True
        # Whether each test has borne out a forecast that there was no hope.
        self.tests: list[bool] = []
        self._doubt = 1.0
        # The factor by which the complete curves' lengths differ. Where they do, as with early
        # stopping, a curve that lags may just have longer to go, and no report tells that.
        self._unevenness = 1.0

    def add(self, curve: Curve, final: float, feasible: bool = True, tests: bool = True) -> None:
        if tests and feasible:
            self._test(curve, final)
        complete = [*self._complete, (curve, final, final if feasible else math.inf)]
        older = sorted(complete[:-_KEPT], key=lambda entry: entry[2])
        self._complete, self._regressions = older[:_KEPT] + complete[-_KEPT:], {}
        self._settings = None
        # Steps may count batches, whose number differs. Then reports are matched by their count.
        ends = np.log([(own.steps[-1], len(own.steps)) for own, _, _ in self._complete])
        of_steps, of_counts = ends.std(0)
        self._by_step = of_steps <= of_counts + 0.01 and (
            len(ends) > 1 or curve.steps[-1] <= 2 * len(curve.steps)
        )
        short, long = np.quantile(ends[:, 0 if self._by_step else 1], (0.25, 0.75))
        self._unevenness = math.exp(2 * (long - short))

    def _test(self, curve: Curve, final: float) -> None:
        counts = sorted({math.ceil(share * len(curve.values)) for share in _TESTED_AT})
        forecasts = (self.forecast(curve.first(count)) for count in counts)
        if (forecast := next((f for f in forecasts if f and f.is_hopeless), None)) is None:
            return
        halfway = (forecast.mean + self.best) / 2
        failed = final < max(self.best, min(halfway, forecast.mean - _FAILED_BY * forecast.std))
        self.tests.append(not failed)
        self._doubt = max(self._doubt * _DOUBT_OF_A_FAILURE ** (1 if failed else -_MADE_UP), 1)

    def _end(self, curve: Curve) -> float:
        return float(curve.steps[-1]) if self._by_step else len(curve.steps)

    @property
    def best(self) -> float:
        return min((score for _, _, score in self._complete), default=math.inf)

    def returns_best_report(self) -> bool:
        """Whether the script's value is its best epoch's, and not its last one's."""
        votes = (abs(y - c.values[-1]) - abs(y - c.values.min()) for c, y, _ in self._complete)
        return bool(sum(np.sign(vote) for vote in votes) > 0)

    def has_seen_as_poor(self, curve: Curve) -> bool:
        """Whether a complete curve was about as far behind at this stage."""
        stage, level = self._end(curve), curve.features(len(curve.values))[0]
        levels = [self._features_at(own, stage)[0] for own, _, _ in self._complete]
        return level - min(levels) <= _FAMILIAR * (max(levels) - min(levels))

    def _features_at(self, curve: Curve, stage: float) -> tuple[float, float, float]:
        return curve.features(self._count_at(curve, stage))

    def _count_at(self, curve: Curve, stage: float) -> int:
        count = curve.steps.searchsorted(stage, "right") if self._by_step else stage
        return int(min(max(count, 1), len(curve.steps)))

    def forecast(self, curve: Curve) -> Forecast | None:
        """None until a trial with reports is complete."""
        if not self._complete:
            return None
        stage = self._end(curve)
        if stage not in self._regressions:
            self._regressions[stage] = self._regress(stage)
        origin, unit, fit, jitter, late = self._regressions[stage]
        # An effect may excuse a lag. It never counts against a trial, since only reports stop one.
        effect = min(late[0].of(curve.params), 0) if late else 0
        fit = late[1] if late and effect else fit
        x = np.append(1, (curve.features(len(curve.values)) - origin[1:]) / unit)
        variance = (
            fit.variance + jitter + x @ fit.covariance @ x + (_DOUBT_OF_AN_EFFECT * effect) ** 2
        )
        mean = x @ fit.coefficients + effect
        std = math.sqrt(abs(variance)) * self._doubt * self._unevenness
        ends = {self._end(own) for own, _, _ in self._complete}
        remaining = 1 - stage / max(ends) if stage <= max(ends) else 0.5
        return Forecast(
            origin[0] + unit * mean, unit * std, origin[0] + unit * fit.coefficients[0], remaining
        )

    def _regress(self, stage: float) -> _Regression:
        rows, ends = [], []
        for curve, final, _ in self._complete:
            level, slope, dip = self._features_at(curve, stage)
            ends.append(self._end(curve))
            rows.append((final, level, slope * (ends[-1] >= stage), dip, curve.values[-1]))
        table = np.array(rows)
        best = table[winner := int(np.argmin([score for _, _, score in self._complete]))]
        # Curves near the best one count most. They decide what wins.
        distances = np.abs(table[:, 1] - best[1])
        to_come = np.abs(table[:, 4] - table[:, 1])
        near = float(np.sort(distances)[(len(table) - 1) // 2]) + 0.3 * abs(best[4] - best[1])
        unit = near or float(np.abs(table[:, 0] - best[0]).max()) or abs(best[1]) * 1e-3 or 1.0
        weights = 1 / (1 + np.square(distances / unit))
        offsets = np.clip((table[:, :4] - best[:4]) / unit, -1e4, 1e4)
        y, X = offsets[:, 0], np.column_stack([np.ones(len(table)), offsets[:, 1:]])
        # One that diverged later counts as merely poor.
        y = np.minimum(y, 10 * max(np.median(np.abs(y)), 1) + 2 * np.abs(X[:, 1]))

        horizon = max(ends) if stage <= max(ends) else 2 * stage
        persistence = _PERSISTENCE * math.log(horizon / stage)
        prior = np.array([0, 1, persistence, float(self.returns_best_report())])
        precisions = np.array([1e3, _DOUBT, _DOUBT + persistence, _DOUBT]) ** -2.0
        to_come = np.minimum(to_come, 10 * to_come[weights.argmax()] + unit)
        expected = (_SURPRISE * (weights @ to_come) / weights.sum() / unit) ** 2 + 1e-6
        fit = _fit(X, y, weights, prior, precisions, expected)
        if self._settings is None:
            self._settings = Settings([curve.params for curve, _, _ in self._complete], winner)
        # The errors' own covariance, and what the doubt about the coefficients adds to it.
        precision = np.linalg.inv(np.diag(fit.variance / weights) + (X / precisions) @ X.T)
        late = None
        if effect := self._settings.late_effect(y - X @ fit.prior, precision):
            rest = y - [effect.of(curve.params) for curve, _, _ in self._complete]
            late = effect, _fit(X, rest, weights, prior, precisions, expected)
        return _Regression(best[:4], unit, fit, self._jitter(stage) / unit**2, late)

    def _jitter(self, stage: float) -> float:
        """The variance that the reports' own noise gives a lag.

        The complete curves were chosen for their good reports, so their misfit hides it. Their
        next few reports do not. What all curves share, such as a bend, is no noise.
        """
        counts = [self._count_at(curve, stage) for curve, _, _ in self._complete]
        windows = [
            c.values[n - 1 : n + _AHEAD]
            for (c, _, _), n in zip(self._complete, counts, strict=True)
        ]
        whole = np.array([len(window) > _AHEAD for window in windows])
        if whole.sum() < 2:
            return 0.0
        bends = np.diff(np.array(list(compress(windows, whole))), 2)
        squares = (
            np.square(bends - np.median(bends, axis=0)).mean(1) * len(bends) / (len(bends) - 1)
        )
        return float(np.median(squares)) / 6 * _NOISE_FACTOR / math.ceil(_RECENT * min(counts))
