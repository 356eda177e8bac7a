"""The marginal likelihood, with its gradient and curvature by matrix products alone."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.gp import GaussianProcess, cholesky, invert_lower
from optuna_newtonbo._core.model.kernels import NOISE, TREND, Kernel, squared_distances
from optuna_newtonbo._core.model.row_noise import RowNoise
from optuna_newtonbo._core.model.scale import Scale


class Derivatives(NamedTuple):
    """Of the loss, by the logarithms of the lengthscales and of the named weights, and then by
    a shear's step in each pair of columns.
    """

    gradient: Array
    # U'U is the average information matrix: the mean of the observed and the expected Hessian,
    # which is never indefinite.
    U: Array
    names: list[str]


def _pooled(whitened: Array) -> Array:
    """One output with the misfit of them all, near their leading principal component."""
    if whitened.ndim == 1:
        return whitened
    squares = np.square(whitened).sum(0)
    leading = whitened @ (whitened[:, squares.argmax()] @ whitened)
    return leading * (math.sqrt(squares.sum()) / (np.linalg.norm(leading) + 1e-300))


class Likelihood:
    """Of one kernel on one set of points."""

    def __init__(
        self,
        kernel: Kernel,
        noise: float,
        X: Array,
        scale: Scale,
        row_noise: RowNoise | None = None,
    ) -> None:
        self._row_noise = row_noise
        self._kernel, self._noise, self._scale = kernel, noise, scale
        self._Z = Z = kernel.scale(X)
        r2 = squared_distances(Z, Z)
        r2.flat[:: len(Z) + 1] = 0
        K, self._slope = kernel.terms[0].value_and_slope(r2)
        # The parts of K that have a weight to fit.
        self._parts: dict[str, Array] = {}
        for term in kernel.terms[1:]:
            part, slope = term.value_and_slope(r2)
            self._parts[term.name] = part
            self._slope += slope
        if kernel.trend:
            squares = math.sqrt(kernel.trend) * Z * Z
            self._parts[TREND] = squares @ squares.T
        for part in self._parts.values():
            K += part
        K += 1
        K.flat[:: len(Z) + 1] += noise + kernel.jitter(Z)
        if row_noise is not None:
            K.flat[:: len(Z) + 1] += row_noise.own
            if row_noise.shared.any():
                K += np.outer(row_noise.shared, row_noise.shared)
        self._factor = cholesky(K.T)

    def _whiten(self, columns: Array) -> Array:
        return lapack.dtrtrs(self._factor, columns, lower=True)[0]

    def losses(self, columns: Array) -> Array:
        """The negative log likelihood of each column, as the only output."""
        return self._losses(self._whiten(columns))

    def loss(self, y: Array) -> float:
        """The negative log likelihood of one output, or of several together."""
        return self._scale.n_outputs * float(self._losses(_pooled(self._whiten(y))))

    def _losses(self, whitened: Array) -> Array:
        variance, n = self._scale.variance(whitened), len(whitened)
        misfit = (whitened * whitened).sum(0) / variance + n * np.log(2 * np.pi * variance)
        return misfit / 2 + np.log(self._factor.diagonal()).sum()

    def derivatives(self, y: Array, n_sheared: int = 0) -> Derivatives:
        """The pairs are those of the first ``n_sheared`` columns."""
        Z, slope, trend = self._Z, self._slope, self._kernel.trend
        squares = Z * Z
        lower = lapack.dpotri(self._factor, lower=True)[0]
        inverse = lower + lower.T
        inverse.flat[:: len(y) + 1] /= 2
        whitened = _pooled(self._whiten(y))
        alpha = lapack.dtrtrs(self._factor, whitened, lower=True, trans=1)[0]
        variance = float(self._scale.variance(whitened))
        if y.ndim == 2:
            # The pooled output gives only the curvature. This makes the gradient that of them all.
            of_outputs = inverse @ y
            inverse -= (of_outputs @ of_outputs.T - np.outer(alpha, alpha)) / variance

        # For each variable, dK times alpha and the trace of K^-1 dK.
        pull, mixed = slope * alpha, inverse * slope
        moments, spread = pull @ Z, mixed @ Z
        products = -2 * (squares * pull.sum(1)[:, None] - 2 * Z * moments + pull @ squares)
        traces = 4 * ((Z * spread).sum(0) - mixed.sum(1) @ squares)
        if trend:
            fitted, solved = alpha @ squares, inverse @ squares
            products -= 4 * trend * squares * fitted
            traces -= 4 * trend * (squares * solved).sum(0)
        of_parts = [part @ alpha for part in self._parts.values()]
        products = np.column_stack([products, *of_parts, self._noise * alpha])
        traces_of_parts = [np.vdot(inverse, part) for part in self._parts.values()]
        traces = np.concatenate([traces, traces_of_parts, [self._noise * inverse.trace()]])
        if n_sheared:
            a, b = np.triu_indices(n_sheared, 1)
            pairs = Z[:, a] * Z[:, b]
            crossed = Z[:, a] * moments[:, b] + Z[:, b] * moments[:, a]
            of_pairs = -4 * (pairs * pull.sum(1)[:, None] - crossed + pull @ pairs)
            pair_traces = 8 * ((Z.T @ spread)[a, b] - mixed.sum(1) @ pairs)
            if trend:
                both = squares[:, a] + squares[:, b]
                of_pairs -= 2 * trend * (pairs * (fitted[a] + fitted[b]) + both * (alpha @ pairs))
                pair_traces -= 4 * trend * (pairs * (solved[:, a] + solved[:, b])).sum(0)
            products, traces = np.hstack([products, of_pairs]), np.append(traces, pair_traces)

        fits = alpha @ products / variance
        U = self._whiten(products)
        if self._scale.free_variance:
            U -= np.outer(whitened, fits / len(y))
        power = self._scale.n_outputs / 2
        U *= math.sqrt(power / variance)
        return Derivatives(power * (traces - fits), U, [*self._parts, NOISE])

    def posterior(self, y: Array) -> GaussianProcess:
        variance = float(self._scale.variance(_pooled(self._whiten(y))))
        inverse_factor = invert_lower(self._factor)
        return GaussianProcess(
            self._kernel, self._noise, self._Z, inverse_factor, y, variance, self._row_noise
        )
