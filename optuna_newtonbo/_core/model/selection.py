"""Whether the fine model has a trend, and whether the objective is too rugged for it alone."""

from __future__ import annotations

import math

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.fit import Fit, fit
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.hyperparameters import Hyperparameters, Prior
from optuna_newtonbo._core.model.kernels import TREND
from optuna_newtonbo._core.model.metric import Metric

_COLD_STEPS, _WARM_STEPS = 6, 2
# The trend is tried from this many points a column on, again at each such growth,
# and is used if it gains this many nats a point.
_TREND_MIN_POINTS, _TREND_TRIAL_GROWTH, _TREND_MIN_GAIN = 1.5, 1.25, 0.25
_COARSE_TRIAL_GROWTH = 1.12
# The objective is rugged if a model's smooth term leaves this share of the variance unexplained.
# That share falls as the values spread and short steps gather, so the verdict lasts to the second.
_ROUGHNESS, _ROUGHNESS_WHILE_RUGGED = math.exp(-3.0), 0.02
# Unless the fine model is likelier than the coarse one by this many nats a point: the first where
# the coarse model shows that roughness, the second where only the fine one does.
_MAX_GAIN, _MAX_GAIN_IF_ONLY_FINE = 0.4, 0.15


def _refit(prior: Prior, X: Array, y: Array, previous: Fit | None, n_sheared: int = 0) -> Fit:
    if previous is None:
        return fit(prior, X, y, Hyperparameters.initial(prior, X.shape[1]), _COLD_STEPS, n_sheared)
    return fit(prior, X, y, previous.hyperparameters, _WARM_STEPS, n_sheared)


def _roughness(gp: GaussianProcess) -> float:
    return gp.noise + sum(term.weight for term in gp.kernel.terms[1:])


class ModelSelection:
    """Between trials of the alternatives, only the chosen fine prior is fitted."""

    def __init__(self, prior: Prior, n_sheared: int = 0, metric: Metric | None = None) -> None:
        self._n_sheared, self._stored_metric = n_sheared, metric
        self._full_prior = prior
        self._fine_prior = prior.without(TREND)
        self._fine: Fit | None = None
        self._coarse: Fit | None = None
        self.rugged = False
        self._trend_trial_at = self._coarse_trial_at = 0.0

    def fit(self, X: Array, y: Array, n_known: int) -> Fit:
        """X and y are chosen from ``n_known`` points."""
        fine = self._fit_fine(X, y, n_known)
        if self._full_prior.coarse is not None and n_known >= self._coarse_trial_at:
            self._coarse_trial_at = _COARSE_TRIAL_GROWTH * n_known
            self._coarse = coarse = _refit(self._full_prior.coarse, X, y, self._coarse)
            gain = (coarse.loss - fine.loss) / len(y)
            least = _ROUGHNESS_WHILE_RUGGED if self.rugged else _ROUGHNESS
            self.rugged = (_roughness(coarse.gp) > least and gain < _MAX_GAIN) or (
                _roughness(fine.gp) > least and gain < _MAX_GAIN_IF_ONLY_FINE
            )
        return fine

    def _fit_fine(self, X: Array, y: Array, n_known: int) -> Fit:
        if self._fine is None and self._stored_metric is not None:
            # With the trend, which a metric mostly goes with. It is put to the test below.
            self._fine_prior = self._full_prior
            start = Hyperparameters.from_metric(self._fine_prior, self._stored_metric)
            self._fine = fit(self._fine_prior, X, y, start, _COLD_STEPS)
        self._fine = _refit(self._fine_prior, X, y, self._fine, self._n_sheared)
        if len(y) >= 10 + _TREND_MIN_POINTS * X.shape[1] and n_known >= self._trend_trial_at:
            self._trend_trial_at = _TREND_TRIAL_GROWTH * n_known
            self._fine = self._try_other_trend(self._fine, X, y)
        return self._fine

    def _try_other_trend(self, current: Fit, X: Array, y: Array) -> Fit:
        """Fit with the trend if it is off, or without if it is on, and keep the better."""
        if TREND not in self._full_prior.weights:
            return current
        prior, required = self._full_prior, _TREND_MIN_GAIN * len(y)
        if TREND in self._fine_prior.weights:
            prior, required = prior.without(TREND), -required
        other = fit(prior, X, y, current.hyperparameters, _COLD_STEPS // 2)
        if current.loss - other.loss <= required:
            return current
        self._fine_prior = prior
        return other
