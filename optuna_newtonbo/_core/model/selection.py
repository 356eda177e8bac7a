"""Refitting a model, and whether it has a trend and a warp."""

from __future__ import annotations

from dataclasses import replace

from optuna_newtonbo._core.model.fit import COLD_STEPS, Data, Fit, fit, fit_afresh
from optuna_newtonbo._core.model.hyperparameters import Hyperparameters, Prior
from optuna_newtonbo._core.model.kernels import TREND
from optuna_newtonbo._core.model.metric import Metric, shows_curvature
from optuna_newtonbo._core.model.scale import UNWARPED

_WARM_STEPS, _FEW_NEW_POINTS = 2, 2
# Such a warp bends the values up to the median by about a percent.
_SLIGHT_WARP = 0.02
# The trend is used if it gains this many nats a point.
_TREND_MIN_GAIN = 0.25
# That verdict is costly, so it stands until the trials have grown by this factor.
_REVIEW_GROWTH = 1.4


class ModelSelection:
    """Between trials of the alternatives, only the chosen prior is fitted."""

    def __init__(self, prior: Prior, n_sheared: int = 0, metric: Metric | None = None) -> None:
        self._n_sheared, self._stored_metric = n_sheared, metric
        self._full_prior = prior
        self._prior = prior.without(TREND)
        self._fit: Fit | None = None
        self._trend_trial_at = self._n_known = 0.0

    def fit(self, data: Data, n_known: int) -> Fit:
        """The data are chosen from ``n_known`` points."""
        if self._fit is None and self._stored_metric is not None:
            # With the trend, which a metric mostly goes with. It is put to the test below.
            self._prior = self._full_prior
            start = Hyperparameters.from_metric(self._prior, self._stored_metric, data.X.shape[1])
            self._fit = fit(self._prior, data, start, COLD_STEPS)
        if self._fit is None:
            start, n_steps = Hyperparameters.initial(self._prior, data.X.shape[1]), COLD_STEPS
        else:
            few = n_known <= self._n_known + _FEW_NEW_POINTS
            start = self._fit.hyperparameters
            n_steps = self._prior.steps_after_few if few else _WARM_STEPS
        self._fit, self._n_known = fit(self._prior, data, start, n_steps, self._n_sheared), n_known
        if shows_curvature(*data.X.shape) and n_known >= self._trend_trial_at:
            self._trend_trial_at = _REVIEW_GROWTH * n_known
            self._fit = self._try_other_trend(self._fit, data)
        self._fit = self._try_no_warp(self._fit, data)
        return self._fit

    def _try_other_trend(self, current: Fit, data: Data) -> Fit:
        """Fit with the trend if it is off, or without if it is on, and keep the better."""
        if TREND not in self._full_prior.weights:
            return current
        prior, required = self._full_prior, _TREND_MIN_GAIN * len(data.y)
        if TREND in self._prior.weights:
            prior, required = prior.without(TREND), -required
        other = fit(prior, data, current.hyperparameters, COLD_STEPS // 2)
        if current.loss - other.loss <= required:
            return current
        self._prior = prior
        return other

    def _try_no_warp(self, current: Fit, data: Data) -> Fit:
        """The kernel and the warp are fitted in turns, so each can hold the other in place.

        A slight warp would then keep the trend from ever fitting an exact bowl.
        """
        if TREND not in self._prior.weights or not 0 < current.warp.strength < _SLIGHT_WARP:
            return current
        unwarped = replace(self._prior, scale=UNWARPED)
        other = fit(unwarped, data, current.hyperparameters, COLD_STEPS // 2)
        return other if other.loss < current.loss else current


class ThoroughSelection(ModelSelection):
    """For one fit that no earlier ones lead up to.

    It begins without a warp. A strong one would dwell on the cluster of best points, where idle
    parameters drift along with the progress and get the credit for it.
    """

    def fit(self, data: Data, n_known: int) -> Fit:
        def unwarped(prior: Prior) -> Fit:
            return fit_afresh(replace(prior, scale=UNWARPED), data)

        plain, with_trend = unwarped(self._prior), unwarped(self._full_prior)
        gains = plain.loss - with_trend.loss > _TREND_MIN_GAIN * len(data.y)
        self._prior, start = (self._full_prior, with_trend) if gains else (self._prior, plain)
        return self._try_no_warp(fit(self._prior, data, start.hyperparameters, COLD_STEPS), data)
