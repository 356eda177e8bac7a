"""One kernel for all residuals. Its likelihood needs only their inner products."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.gp import cholesky
from optuna_newtonbo._core.model.hyperparameters import Normal
from optuna_newtonbo._core.model.kernels import MATERN_52, RBF, Kernel, Term, squared_distances
from optuna_newtonbo._core.solvers.lbfgs import minimise_in_box

# Priors of logarithms: of the common lengthscale over sqrt(D), of each column's deviation from it,
# of the rough term's weight beside the smooth one's, and of the noise.
_COMMON, _DEVIATION, _ROUGH, _NOISE = Normal(0.0, 1.0), 1.0, Normal(0.0, 4.0), Normal(-10.0, 4.0)
# Residuals move together, so all of them count as only so many independent outputs.
_OUTPUTS = 3
# How far one refit may move a lengthscale, and a weight.
_REACH, _WEIGHT_REACH = 1.0, 4.0
# Beyond these, rounding outgrows the jitter or the model says nothing.
_LENGTHSCALES, _WEIGHTS = (-5.0, 6.0), (-25.0, 2.0)


def initial(dim: int) -> Array:
    """The logarithms of the lengthscales, of the rough term's weight and of the noise."""
    return np.append(np.full(dim, _COMMON.mean + math.log(dim) / 2), (_ROUGH.mean, _NOISE.mean))


def kernel_and_noise(logs: Array, origin: Array) -> tuple[Kernel, float]:
    terms = Term(RBF), Term(MATERN_52, math.exp(logs[-2]))
    return Kernel(origin, np.exp(logs[:-2]), terms), math.exp(logs[-1])


def loss_and_gradient(logs: Array, X: Array, R: Array, own_noise: Array) -> tuple[float, Array]:
    """The negative log posterior, at the likeliest variance. R has a row for each point."""
    kernel, noise = kernel_and_noise(logs, X[0])
    Z, (n, dim) = kernel.scale(X), X.shape
    r2 = squared_distances(Z, Z)
    (smooth, slope), (rough, rough_slope) = (term.value_and_slope(r2) for term in kernel.terms)
    K = 1 + smooth + rough
    K.flat[:: n + 1] += noise + own_noise + kernel.jitter(Z)
    factor = cholesky(K)
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + np.tril(lower, -1).T
    solved = inverse @ R
    misfit = float(np.vdot(solved, R)) + 1e-300
    loss = n / 2 * math.log(abs(misfit)) + np.log(factor.diagonal()).sum()
    by_K = (inverse - n / misfit * (solved @ solved.T)) / 2
    pull = by_K * (slope + rough_slope)
    by_lengthscale = -4 * (pull.sum(1) @ (Z * Z) - ((pull @ Z) * Z).sum(0))
    gradient = _OUTPUTS * np.append(by_lengthscale, (np.vdot(by_K, rough), noise * by_K.trace()))

    offsets = logs - initial(dim)
    common = offsets[:dim].mean()
    of_prior = (offsets[:dim] - common) / _DEVIATION**2 + common / _COMMON.spread**2 / dim
    of_prior = np.append(of_prior, offsets[dim:] / np.square([_ROUGH.spread, _NOISE.spread]))
    return _OUTPUTS * loss + float(of_prior @ offsets) / 2, gradient + of_prior


def refit(logs: Array, X: Array, R: Array, own_noise: Array, evaluations: int) -> Array:
    counts = X.shape[1], 2
    reach = np.repeat([_REACH, _WEIGHT_REACH], counts)
    low, high = np.repeat([_LENGTHSCALES, _WEIGHTS], counts, axis=0).T
    low, high = np.maximum(logs - reach, low), np.minimum(logs + reach, high)
    return minimise_in_box(
        lambda at: loss_and_gradient(at, X, R, own_noise), logs, low, high, evaluations, 0.05
    )
