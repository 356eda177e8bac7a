"""The information that a point gives about the minimum, by expectation propagation (EP).

That x* is the minimum means d = f(x) - f(x*) >= 0 for every x. EP replaces each such condition by
a Gaussian site in d, with precision tau and precision times mean nu. Leading axes are batches,
the first of them over the sampled minima.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx

from optuna_newtonbo._core.arrays import CERTAIN, Array
from optuna_newtonbo._core.model.gp import GaussianProcess

# As a share of the mean variance. Without it, d would have no variance where x is x* itself.
_JITTER = 1e-6
_DAMPING = 0.5


def _sites(mean: Array, variance: Array) -> tuple[Array, Array]:
    """The tau and nu that give N(mean, variance) the moments of its part above 0."""
    sigma = np.sqrt(variance)
    z = np.clip(mean / sigma, -CERTAIN, CERTAIN)
    hazard = math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))
    shrinkage = hazard * (hazard + z)
    tau = shrinkage / ((1 - shrinkage) * variance)
    return tau, tau * (mean + sigma * hazard) + hazard / sigma


def _gain_matrix(covariance: Array, tau: Array) -> Array:
    """(covariance + diag(1 / tau))^-1, for a tau that may be 0."""
    root = np.sqrt(tau[..., :, None] * tau[..., None, :])
    return root * np.linalg.inv(np.eye(tau.shape[-1]) + root * covariance)


def _diagonal(matrices: Array) -> Array:
    return matrices.diagonal(axis1=-2, axis2=-1)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _propagate(mean: Array, covariance: Array, n_iterations: int) -> tuple[Array, Array]:
    """The gain matrix R and weights w. If a quantity has covariance C with d, the conditions move
    its mean by C w and lower its covariance by C R C'.
    """
    tau, nu = np.zeros((2, *mean.shape))
    gain, weights = np.zeros_like(covariance), np.zeros_like(mean)
    for _ in range(n_iterations):
        variance = _diagonal(covariance) - ((covariance @ gain) * covariance).sum(-1)
        variance = np.maximum(variance, 1e-9 * _diagonal(covariance))
        cavity = 1 / np.maximum(1 / variance - tau, 1 / _diagonal(covariance))
        cavity_mean = cavity * ((mean + _times(covariance, weights)) / variance - nu)
        new_tau, new_nu = _sites(cavity_mean, cavity)
        tau, nu = tau + _DAMPING * (new_tau - tau), nu + _DAMPING * (new_nu - nu)
        gain = _gain_matrix(covariance, tau)
        weights = nu - _times(gain, mean + _times(covariance, nu))
    return gain, weights


def information_gain(
    gp: GaussianProcess,
    compared: Array,
    minima: Array,
    candidates: Array,
    pending: Array,
    n_iterations: int,
) -> Array:
    """What each candidate, together with the pending points, tells about the minimum, in nats.

    Each of the sampled ``minima`` must be below all of these points and the ``compared`` ones.
    """
    mean, covariance = gp.joint(np.vstack([compared, minima, pending, candidates]))
    jitter = _JITTER * np.abs(covariance.diagonal()).mean() + 1e-12 * gp.variance
    # Where a trend fits exactly, rounding can leave the covariance with negative eigenvalues.
    jitter = max(jitter, -2 * np.linalg.eigvalsh(covariance)[0])
    covariance += jitter * np.eye(len(mean))
    n, n_minima = len(compared), len(minima)
    own, each = n + np.arange(n_minima), np.arange(n_minima)

    with_d = covariance[:, :n] - covariance[own, :, None]
    of_d = with_d[:, :n] - with_d[each, own, None]
    gain, weights = _propagate(mean[:n] - mean[own, None], of_d, n_iterations)
    means = mean + _times(with_d, weights)
    covariances = covariance - with_d @ gain @ with_d.swapaxes(1, 2)

    # A batch is the pending points and one candidate. Their conditions get a single EP pass.
    first = n + n_minima + len(pending)
    shared = np.tile(np.arange(n + n_minima, first), (len(candidates), 1))
    batch = np.column_stack([shared, np.arange(first, len(mean))])
    rows, columns = batch[:, :, None], batch[:, None, :]
    within, with_minimum = covariances[:, rows, columns], covariances[each, own]
    with_d = within - with_minimum[:, rows]
    of_d = with_d - with_minimum[:, columns] + with_minimum[each, own, None, None, None]
    gaps = means[:, batch] - means[each, own, None, None]
    tau, _ = _sites(gaps, np.maximum(_diagonal(of_d), jitter))
    after = within - with_d @ _gain_matrix(of_d, tau) @ with_d.swapaxes(-1, -2)

    noise = (gp.noise * gp.variance + jitter) * np.eye(batch.shape[1])
    before = np.linalg.slogdet(covariance[rows, columns] + noise)[1]
    return (before - np.linalg.slogdet(after + noise)[1].mean(0)) / 2
