"""The residuals' norm, as their GP predicts it, with the Gauss-Newton model of its curvature."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.solvers.quadratic import Quadratic

# The errors' size is measured on the nearest points: this many times D + 1.
_NEAR_POINTS = 2
# An error at right angles to the residuals hardly changes their norm, so it counts by this share.
_ACROSS = 0.03


@dataclass(frozen=True)
class NormModel:
    """The root of the expected sum of squares, plus the rest of the value in the same units."""

    # Its outputs are the residuals less ``base``, and last that rest. Its variance is 1.
    gp: GaussianProcess
    base: Array
    # The same GP, conditioned on running trials as well. It gives the uncertainty.
    awaiting: GaussianProcess

    @cached_property
    def _left_out(self) -> tuple[Array, Array]:
        return self.gp.left_out()

    @cached_property
    def _squared_errors(self) -> Array:
        """Of each point's residuals, as the other points predict them."""
        return np.square(self.gp.y - self._left_out[0])[:, :-1].sum(1)

    @cached_property
    def total_variance(self) -> float:
        """Of all residuals together, for each unit of the GP's.

        The errors at the nearest points tell it, since far ones would keep the steps short.
        """
        Z = self.gp.Z
        near = np.square(Z).sum(1).argsort()[: _NEAR_POINTS * (Z.shape[1] + 1)]
        return float(np.mean(self._squared_errors[near] / self._left_out[1][near] ** 2))

    @cached_property
    def variance(self) -> float:
        """Of the prediction, for each unit of the GP's."""
        slopes = np.append(self.base / (np.linalg.norm(self.base) + 1e-300), 1)
        whitened = self.gp.inverse_factor @ (self.gp.y @ slopes)
        return float(np.mean(np.square(whitened))) + _ACROSS * self.total_variance + 1e-30

    def norms(self, outputs: Array, variances: Array) -> Array:
        """For the GP's means, and its variances with the noise."""
        squares = np.square(self.base + outputs[..., :-1]).sum(-1)
        return np.sqrt(squares + self.total_variance * variances)

    def predict(self, X: Array) -> tuple[Array, Array]:
        outputs, sigmas = self.gp.predict(X)
        means = self.norms(outputs, sigmas**2 + self.gp.noise) + outputs[:, -1]
        sigmas = sigmas if self.awaiting is self.gp else self.awaiting.predict(X)[1]
        return means, self.variance**0.5 * sigmas

    def left_out(self) -> Array:
        """The prediction at each point, given the others alone."""
        outputs, sigmas = self._left_out
        return self.norms(outputs, sigmas**2) + outputs[:, -1]

    @property
    def skill(self) -> float:
        """From 0 to 1: how much better than by their mean a typical point's vector is foreseen."""
        offsets, n = self.gp.y[:, :-1], len(self.gp.y)
        by_the_mean = np.square((offsets - offsets.mean(0)) * n / (n - 1)).sum(1)
        return max(1 - float(np.median(self._squared_errors / (by_the_mean + 1e-300))), 0)

    def at(self, x: Array) -> LocalNorm:
        return LocalNorm(self, x)


class LocalNorm:
    """The prediction at one point, and its derivatives."""

    def __init__(self, model: NormModel, x: Array) -> None:
        self._model = model
        self._outputs = outputs = model.gp.at(x)
        self._awaiting = outputs if model.awaiting is model.gp else model.awaiting.at(x)
        self.residuals = model.base + outputs.mean[:-1]
        with_noise = np.array(outputs.variance + model.gp.noise)
        self.norm = float(model.norms(outputs.mean, with_noise)) + 1e-300
        self.mean = self.norm + float(outputs.mean[-1])
        self.variance = model.variance * self._awaiting.variance

    @cached_property
    def jacobian(self) -> Array:
        """A row for each residual, in their reduced coordinates."""
        return self._outputs.jacobian()[:-1]

    def gradient(self, of_mean: float, of_variance: float) -> Array:
        model, share = self._model, of_mean / self.norm
        of_outputs = np.append(share * self.residuals, of_mean)
        of_doubt, of_variance = share * model.total_variance / 2, of_variance * model.variance
        if self._awaiting is self._outputs:
            return self._outputs.gradient(of_outputs, of_doubt + of_variance)
        of_awaiting = self._awaiting.gradient(0 * of_outputs, of_variance)
        return self._outputs.gradient(of_outputs, of_doubt) + of_awaiting

    def quadratic(self, lam: float) -> Quadratic:
        """Gauss-Newton: the Hessian is J'J over the norm."""
        J = self.jacobian / math.sqrt(self.norm)
        return Quadratic(self.gradient(1, 0), lambda v: (v @ J.T) @ J, is_gauss_newton=True)
