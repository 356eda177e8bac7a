"""What a trial will end at, from its learning curve so far and those of the complete trials.

At each stage, a Bayesian linear regression takes three features of a curve to its final value:
its level, its slope, and how far its best report lies below its level. The prior says that a lead
lasts. The complete curves overrule it where they show otherwise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from optuna_newtonbo._core.arrays import Array

# So many different reports in a row do not agree with another curve by chance.
_TELLING = 4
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


class Curve:
    """The finite reports of one trial, by rising step."""

    def __init__(self, steps: Array, values: Array) -> None:
        # From 1, since steps may begin at 0 and their ratios are taken.
        self.steps, self.values = steps + 1, values
        self._sums = values.cumsum()
        self._lowest = np.minimum.accumulate(values)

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


class _Regression(NamedTuple):
    # Features, with a 1 before them, count from the best complete trial's, and in this unit.
    origin: Array
    unit: float
    coefficients: Array
    covariance: Array
    variance: float


class CurveModel:
    def __init__(self) -> None:
        # The best curves and the latest.
        # Each with its final value, and with that again unless it broke a constraint.
        self._complete: list[tuple[Curve, float, float]] = []
        self._regressions: dict[float, _Regression] = {}
        self._by_step = True

    def add(self, curve: Curve, final: float, feasible: bool = True) -> None:
        complete = [*self._complete, (curve, final, final if feasible else math.inf)]
        older = sorted(complete[:-_KEPT], key=lambda entry: entry[2])
        self._complete, self._regressions = older[:_KEPT] + complete[-_KEPT:], {}
        # Steps may count batches, whose number differs. Then reports are matched by their count.
        ends = np.log([(own.steps[-1], len(own.steps)) for own, _, _ in self._complete])
        of_steps, of_counts = ends.std(0)
        self._by_step = of_steps <= of_counts + 0.01 and (
            len(ends) > 1 or curve.steps[-1] <= 2 * len(curve.steps)
        )

    def _end(self, curve: Curve) -> float:
        return float(curve.steps[-1]) if self._by_step else len(curve.steps)

    @property
    def best(self) -> float:
        return min((score for _, _, score in self._complete), default=math.inf)

    def returns_best_report(self) -> bool:
        """Whether the script's value is its best epoch's, and not its last one's."""
        votes = (abs(y - c.values[-1]) - abs(y - c.values.min()) for c, y, _ in self._complete)
        return bool(sum(np.sign(vote) for vote in votes) > 0)

    def has_seen(self, curve: Curve) -> bool:
        """Whether it retraces a complete curve, as it does if only idle parameters differ."""
        n, values = len(curve.values), curve.values
        # Where trainings differ in length, this one may be the same but longer.
        if len({self._end(own) for own, _, _ in self._complete}) > 1 or len(self._complete) < 2:
            return False
        return len(set(values[:_TELLING].tolist())) == _TELLING and any(
            len(own.values) > n
            and own.values[0] == values[0]
            and np.array_equal(own.values[:n], values)
            for own, _, _ in self._complete
        )

    def forecast(self, curve: Curve) -> Forecast | None:
        """None until a trial with reports is complete."""
        if not self._complete:
            return None
        stage = self._end(curve)
        if stage not in self._regressions:
            self._regressions[stage] = self._regress(stage)
        origin, unit, coefficients, covariance, variance = self._regressions[stage]
        x = np.append(1, (curve.features(len(curve.values)) - origin[1:]) / unit)
        mean, std = x @ coefficients, math.sqrt(abs(variance + x @ covariance @ x))
        ends = {self._end(own) for own, _, _ in self._complete}
        remaining = 1 - stage / max(ends) if stage <= max(ends) else 0.5
        return Forecast(
            origin[0] + unit * mean, unit * std, origin[0] + unit * coefficients[0], remaining
        )

    def _regress(self, stage: float) -> _Regression:
        rows, ends = [], []
        for curve, final, _ in self._complete:
            count = curve.steps.searchsorted(stage, "right") if self._by_step else stage
            level, slope, dip = curve.features(int(min(max(count, 1), len(curve.steps))))
            ends.append(self._end(curve))
            rows.append((final, level, slope * (ends[-1] >= stage), dip, curve.values[-1]))
        table = np.array(rows)
        best = table[np.argmin([score for _, _, score in self._complete])]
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
        # It fades if it explains the complete curves worse than no feature at all would.
        shares, residuals = weights / weights.sum(), np.array([y, y - X @ prior]).T
        without, with_it = shares @ np.square(residuals - shares @ residuals) + 1e-12
        prior *= expit(_PRIOR_EVIDENCE + len(y) / 2 * np.log(without / with_it))
        precisions = np.array([1e3, _DOUBT, _DOUBT + persistence, _DOUBT]) ** -2.0
        to_come = np.minimum(to_come, 10 * to_come[weights.argmax()] + unit)
        expected = (_SURPRISE * (shares @ to_come) / unit) ** 2 + 1e-6
        variance, gram = expected, (X.T * weights) @ X
        for _ in range(3):
            covariance = np.linalg.inv(gram / variance + np.diag(precisions))
            coefficients = prior + covariance @ ((weights * (y - X @ prior)) @ X) / variance
            determined = np.vdot(covariance, gram) / variance
            misfit = weights @ np.square(y - X @ coefficients)
            # In the logarithm, so that a few curves in step can rule out the prior's error.
            freedom = max(len(y) - determined, 1e-9)
            observed = misfit / (freedom * weights.mean()) + _LEAST_ERROR * expected
            variance = expected * (observed / expected) ** (freedom / (freedom + _PRIOR_CURVES))
        return _Regression(best[:4], unit, coefficients, covariance, variance)
