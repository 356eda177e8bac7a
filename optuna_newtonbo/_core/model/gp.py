"""The posterior of a Gaussian process, with its derivatives in closed form."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from optuna_newtonbo._core.arrays import NEGLIGIBLE, Array
from optuna_newtonbo._core.model.kernels import Kernel
from optuna_newtonbo._core.model.row_noise import RowNoise
from optuna_newtonbo._core.solvers.quadratic import Quadratic


def cholesky(matrix: Array) -> Array:
    factor, failed_minor = lapack.dpotrf(matrix, lower=True, clean=True)
    if failed_minor or not np.isfinite(factor[-1, -1]):
        raise np.linalg.LinAlgError("the kernel matrix is not positive definite")
    return factor


def invert_lower(factor: Array) -> Array:
    return lapack.dtrtri(factor, lower=True)[0]


@dataclass(frozen=True)
class GaussianProcess:
    """With several outputs, ``y`` and every mean have a column for each. They share the kernel,
    and ``variance`` is that of all of them together.
    """

    kernel: Kernel
    noise: float
    Z: Array
    # The inverse of K's Cholesky factor: every solve is then a product.
    inverse_factor: Array
    y: Array
    # The covariance of the values is this times K.
    variance: float = 1.0
    row_noise: RowNoise | None = None

    def extend(self, X: Array, y: Array, own_noise: Array | float = 0.0) -> GaussianProcess:
        """Condition on more points, by adding rows to the factor."""
        new, n = self.kernel.scale(X), len(self.Z)
        Z = np.concatenate([self.Z, new])
        covariance = self.kernel.between(new, Z)
        explained = covariance[:, :n] @ self.inverse_factor.T
        rest = covariance[:, n:] - explained @ explained.T
        rest.flat[:: len(new) + 1] += self.noise + own_noise + self.kernel.jitter(new)
        inverse_factor = np.zeros((len(Z), len(Z)))
        inverse_factor[:n, :n] = self.inverse_factor
        inverse_factor[n:, n:] = invert_lower(cholesky(rest))
        inverse_factor[n:, :n] = -inverse_factor[n:, n:] @ (explained @ self.inverse_factor)
        rows = self.row_noise and self.row_noise.with_rows(np.zeros(len(new)) + own_noise)
        y = np.concatenate([self.y, y])
        return replace(self, Z=Z, inverse_factor=inverse_factor, y=y, row_noise=rows)

    def mean_at(self, X: Array) -> Array:
        return self.kernel.between(self.kernel.scale(X), self.Z) @ self.alpha

    @cached_property
    def alpha(self) -> Array:
        return self.inverse_factor.T @ (self.inverse_factor @ self.y)

    @cached_property
    def _Z2(self) -> Array:
        return self.Z * self.Z

    @cached_property
    def _norms(self) -> Array:
        return self._Z2.sum(1)

    @cached_property
    def fitted_values(self) -> Array:
        """The posterior mean at the training points."""
        fitted = self.y - self.noise * self.alpha
        return fitted - self.row_noise.times(self.alpha) if self.row_noise else fitted

    def left_out(self) -> tuple[Array, Array]:
        """The mean and standard deviation of each observed value, given the others alone."""
        precisions = np.einsum("ij,ij->j", self.inverse_factor, self.inverse_factor)
        return self.y - (self.alpha.T / precisions).T, np.sqrt(self.variance / precisions)

    def predict(self, X: Array) -> tuple[Array, Array]:
        """Mean and standard deviation, without the noise."""
        Z = self.kernel.scale(X)
        covariance = self.kernel.between(Z, self.Z)
        explained = np.square(covariance @ self.inverse_factor.T).sum(-1)
        variance = np.maximum(self.kernel.diagonal(Z) - explained, NEGLIGIBLE)
        return covariance @ self.alpha, np.sqrt(self.variance * variance)

    def joint(self, X: Array) -> tuple[Array, Array]:
        """Mean and covariance, without the noise. Leading axes of X are batches."""
        Z = self.kernel.scale(X)
        covariance = self.kernel.between(Z.reshape(-1, Z.shape[-1]), self.Z)
        explained = (covariance @ self.inverse_factor.T).reshape(*Z.shape[:-1], -1)
        rest = self.kernel.between(Z, Z) - explained @ explained.swapaxes(-1, -2)
        means = (covariance @ self.alpha).reshape(Z.shape[:-1] + self.y.shape[1:])
        return means, self.variance * rest

    def at(self, x: Array) -> LocalPosterior:
        return LocalPosterior(self, x)


class LocalPosterior:
    """The mean mu and the standard deviation sigma at one point, and their derivatives."""

    def __init__(self, gp: GaussianProcess, x: Array) -> None:
        kernel = gp.kernel
        self._gp = gp
        self._z = z = kernel.scale(x)
        self._r2 = np.maximum(gp._norms - gp.Z @ (2 * z) + z @ z, 0)
        covariance, self._slope = kernel.stationary(self._r2)
        covariance += 1
        prior_variance = kernel.at_origin
        if kernel.trend:
            squares = z * z
            covariance += gp._Z2 @ (kernel.trend * squares)
            prior_variance += kernel.trend * float(squares @ squares)
        whitened = gp.inverse_factor @ covariance
        self._beta = whitened @ gp.inverse_factor
        self.mean: Any = covariance @ gp.alpha
        self.variance = gp.variance * max(prior_variance - float(whitened @ whitened), NEGLIGIBLE)

    def jacobian(self) -> Array:
        """The gradient of each output's mean, as a row. It leaves out the trend."""
        by_point = self._gp.kernel.by_x(2 * self._slope[:, None] * (self._z - self._gp.Z))
        return self._gp.alpha.T @ by_point

    def _weights(self, of_mean: float | Array, of_variance: float) -> Array:
        return np.dot(self._gp.alpha, of_mean) - (2 * of_variance * self._gp.variance) * self._beta

    def gradient(self, of_mean: float | Array, of_variance: float) -> Array:
        """The gradient of of_mean * mu + of_variance * sigma^2. Each output has its own weight."""
        gp, z, trend = self._gp, self._z, self._gp.kernel.trend
        weights = self._weights(of_mean, of_variance)
        pull = weights * self._slope
        half = pull.sum() * z - pull @ gp.Z
        if trend:
            half += trend * z * (weights @ gp._Z2 + 2 * of_variance * gp.variance * z * z)
        return gp.kernel.by_x(2 * half)

    def _hessian(self, of_mean: float, of_variance: float) -> Callable[[Array], Array]:
        """Products of rows with the Hessian of the same sum."""
        gp, z, kernel = self._gp, self._z, self._gp.kernel
        weights = self._weights(of_mean, of_variance)
        of_variance *= gp.variance
        offsets = z - gp.Z
        bends = 4 * weights * sum(term.curvature(self._r2) for term in kernel.terms)
        of_trend = kernel.trend * (2 * weights @ gp._Z2 + 12 * of_variance * z * z)
        diagonal = 2 * weights @ self._slope + of_trend
        if of_variance:
            jacobian = self._slope[:, None] * offsets + kernel.trend * z * gp._Z2
            offsets = np.vstack([offsets, gp.inverse_factor @ (2 * jacobian)])
            bends = np.append(bends, np.full(len(bends), -2 * of_variance))
        if kernel.shear is not None:
            if len(z) > len(offsets):
                return lambda v: kernel.by_x(
                    diagonal * (u := kernel.directions(v)) + ((u @ offsets.T) * bends) @ offsets
                )
            matrix = kernel.by_x(kernel.by_x((offsets.T * bends) @ offsets + np.diag(diagonal)).T)
            return lambda v: v @ matrix
        offsets, diagonal = kernel.by_x(offsets), diagonal / kernel.lengthscales**2
        return lambda v: diagonal * v + ((v @ offsets.T) * bends) @ offsets

    def quadratic(self, lam: float) -> Quadratic:
        """The paper's model: g and B are the gradient and Hessian of mu + lam * sigma.

        sigma includes the noise, since the latent one is nearly zero at a training point.
        """
        sigma = math.sqrt(self.variance + self._gp.variance * self._gp.noise)
        gradient, hessian = self.gradient(1, lam / (2 * sigma)), self._hessian(1, lam / (2 * sigma))
        if not lam:
            return Quadratic(gradient, hessian)
        of_sigma = self.gradient(0, 1 / (2 * sigma))
        return Quadratic(
            gradient, lambda v: hessian(v) - lam / sigma * (v @ of_sigma)[..., None] * of_sigma
        )
