"""The residuals' norm, as their GP predicts it, with the Gauss-Newton model of its curvature."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optuna_newtonbo._core.arrays import NEGLIGIBLE, Array
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.solvers.quadratic import Quadratic

# For each column and one more.
_NEAR_POINTS = 2
# Errors across the residuals' direction move the norm less. They count by this share.
_ACROSS = 0.03


@dataclass(frozen=True)
class NormModel:
    """The root of the expected sum of squares, plus the rest of the value in the same units."""

    # Of that rest, with unit variance. Its kernel and its factor serve the residuals too.
    gp: GaussianProcess
    # The residuals' prior mean, and each point's difference from it.
    base: Array
    offsets: Array
    # The same GP, conditioned on running trials as well. It gives the uncertainty.
    awaiting: GaussianProcess

    @cached_property
    def whitened(self) -> Array:
        return self.gp.inverse_factor @ self.offsets

    @cached_property
    def weights(self) -> Array:
        return self.gp.inverse_factor.T @ self.whitened

    @cached_property
    def _precisions(self) -> Array:
        return np.square(self.gp.inverse_factor).sum(0)

    @cached_property
    def total_variance(self) -> float:
        """Of all residuals together, for each unit of the GP's.

        The errors at the nearest points tell it, since far ones would keep the steps short.
        """
        Z = self.gp.Z
        near = np.square(Z).sum(1).argsort()[: _NEAR_POINTS * (Z.shape[1] + 1)]
        return float(np.mean(np.square(self.weights[near]).sum(1) / self._precisions[near]))

    @cached_property
    def variance(self) -> float:
        """Of the prediction, for each unit of the GP's."""
        along = self.whitened @ self.base / (np.linalg.norm(self.base) + 1e-300)
        rest = self.gp.inverse_factor @ self.gp.y
        return float(np.mean(np.square(along + rest))) + _ACROSS * self.total_variance + 1e-30

    def _norms(self, means: Array, variances: Array) -> Array:
        return np.sqrt(np.square(means).sum(-1) + self.total_variance * (variances + self.gp.noise))

    def predict(self, X: Array) -> tuple[Array, Array]:
        gp = self.gp
        Z = gp.kernel.scale(X)
        covariance = gp.kernel.between(Z, gp.Z)
        explained = np.square(covariance @ gp.inverse_factor.T).sum(-1)
        variances = np.maximum(gp.kernel.diagonal(Z) - explained, NEGLIGIBLE)
        norms = self._norms(self.base + covariance @ self.weights, variances)
        sigmas = np.sqrt(variances) if self.awaiting is gp else self.awaiting.predict(X)[1]
        return norms + covariance @ gp.alpha, self.variance**0.5 * sigmas

    def left_out(self) -> Array:
        """The prediction at each point, given the others alone."""
        rest, sigmas = self.gp.left_out()
        means = self.base + self.offsets - self.weights * sigmas[:, None] ** 2
        return np.sqrt(np.square(means).sum(-1) + self.total_variance * sigmas**2) + rest

    @property
    def skill(self) -> float:
        """From 0 to 1: how much better than by their mean a typical point's vector is foreseen."""
        errors = np.square(self.weights / self._precisions[:, None]).sum(1)
        n = len(errors)
        by_the_mean = np.square((self.offsets - self.offsets.mean(0)) * n / (n - 1)).sum(1)
        return max(1 - float(np.median(errors / (by_the_mean + 1e-300))), 0)

    def at(self, x: Array) -> LocalNorm:
        return LocalNorm(self, x)


class LocalNorm:
    """The prediction at one point, and its derivatives."""

    def __init__(self, model: NormModel, x: Array) -> None:
        gp, self._model = model.gp, model
        self._rest = gp.at(x)
        self._awaiting = self._rest if model.awaiting is gp else model.awaiting.at(x)
        self.residuals = model.base + self._rest.covariance @ model.weights
        self.norm = float(model._norms(self.residuals, np.array(self._rest.variance))) + 1e-300
        self.mean = self.norm + self._rest.mean
        self.variance = model.variance * self._awaiting.variance

    @cached_property
    def jacobian(self) -> Array:
        """A row for each residual, in their reduced coordinates."""
        return self._model.weights.T @ self._rest.covariance_gradients()

    def gradient(self, of_mean: float, of_variance: float) -> Array:
        model, share = self._model, of_mean / self.norm
        weights = share * (model.weights @ self.residuals)
        of_doubt, of_variance = share * model.total_variance / 2, of_variance * model.variance
        own = weights @ self._rest.covariance_gradients()
        if self._awaiting is self._rest:
            return own + self._rest.gradient(of_mean, of_doubt + of_variance)
        return (
            own + self._rest.gradient(of_mean, of_doubt) + self._awaiting.gradient(0, of_variance)
        )

    def quadratic(self, lam: float) -> Quadratic:
        """Gauss-Newton: the Hessian is J'J over the norm."""
        J = self.jacobian / math.sqrt(self.norm)
        return Quadratic(self.gradient(1, 0), lambda v: (v @ J.T) @ J)
