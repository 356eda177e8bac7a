"""Choosing a GP's hyperparameters: Gauss-Newton steps on their log posterior."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model import metric
from optuna_newtonbo._core.model.gp import GaussianProcess, cholesky, invert_lower
from optuna_newtonbo._core.model.hyperparameters import LENGTHSCALE, Hyperparameters, Prior
from optuna_newtonbo._core.model.kernels import NOISE
from optuna_newtonbo._core.model.likelihood import Likelihood
from optuna_newtonbo._core.model.row_noise import RowNoise
from optuna_newtonbo._core.model.warp import Warp

# The longest step in the logarithm of a weight.
_MAX_WEIGHT_STEP = 3.0
# With shorter ones, rounding in the squared distances outgrows the jitter and K is indefinite.
_MIN_LENGTHSCALE = 2e-3
# Added to the curvature, so that a variable which the data leave open takes no long step.
_DAMPING = 0.1
# The line search tries these shares of a step.
_STEP_FRACTIONS = (1.0, 0.3, 0.1)
# Gauss-Newton steps from the prior's means.
COLD_STEPS = 6


class Data(NamedTuple):
    X: Array
    # One value for each point, or a row of several outputs.
    y: Array
    row_noise: RowNoise | None = None


class Fit(NamedTuple):
    prior: Prior
    gp: GaussianProcess
    warp: Warp
    hyperparameters: Hyperparameters
    # The negative log posterior of the unwarped values, for comparing priors on the same data.
    loss: float


def _prior_terms(prior: Prior, at: Hyperparameters) -> tuple[float, Array, Array]:
    """The prior's loss, its gradient, and a diagonal bound on its curvature.

    Vectors of variables hold the deviations, and then ``prior.normals`` in their order.
    """
    means, spreads, _ = np.array(list(prior.normals.values())).T
    named = [at.logs[name] for name in prior.normals] - means
    losses, precisions = prior.tie.terms(at.deviations, at.tie)
    losses, precisions = (
        np.append(losses, spreads**-2 * named**2 / 2),
        np.append(precisions, spreads**-2),
    )
    return float(losses.sum()), precisions * np.append(at.deviations, named), precisions


def _newton_step(gradient: Array, U: Array, precisions: Array) -> tuple[Array, Array]:
    """Solve (diag(precisions) + U'U) s = -gradient in the smaller of U's two dimensions.

    Also returns how far the data, and not the prior, determine each variable, from 0 to 1.
    """
    scale = precisions**-0.5
    U, gradient = U * scale, gradient * scale
    if U.shape[1] <= U.shape[0]:
        root = invert_lower(cholesky(np.eye(U.shape[1]) + U.T @ U))
        return -scale * ((root @ gradient) @ root), 1 - (root * root).sum(0)
    root = invert_lower(cholesky(np.eye(len(U)) + U @ U.T)) @ U
    return -scale * (gradient - (root @ gradient) @ root), (root * root).sum(0)


def _likelihood_terms(
    prior: Prior, at: Hyperparameters, likelihood: Likelihood, y: Array, n_sheared: int
) -> tuple[Array, Array]:
    """The gradient and U, by the prior's variables and then by the shear's pairs."""
    gradient, U, names = likelihood.derivatives(y, n_sheared)
    dim = len(at.deviations)
    named = {name: (gradient[j], U[:, j]) for j, name in enumerate(names, dim)}
    above_floor = 1 / (1 + prior.noise_floor * math.exp(-at.logs[NOISE]))
    named[NOISE] = named[NOISE][0] * above_floor, named[NOISE][1] * above_floor
    # The common lengthscale moves all the others.
    named[LENGTHSCALE] = gradient[:dim].sum(), U[:, :dim].sum(1)
    slopes, columns = zip(*(named[name] for name in prior.normals), strict=True)
    pairs = slice(dim + len(names), None)
    gradient = np.concatenate([gradient[:dim], slopes, gradient[pairs]])
    return gradient, np.column_stack([U[:, :dim], *columns, U[:, pairs]])


def _too_long_by(prior: Prior, step: Array) -> float:
    of_deviations, named = np.split(step, [-len(prior.normals)])
    common = dict(zip(prior.normals, named, strict=True))[LENGTHSCALE]
    longest = np.abs(of_deviations + common).max() / metric.MAX_STEP
    return max(1.0, longest, np.abs(named).max() / _MAX_WEIGHT_STEP)


def _moved(prior: Prior, at: Hyperparameters, step: Array) -> Hyperparameters:
    dim = len(at.deviations)
    changes = zip(prior.normals.items(), step[dim:].tolist(), strict=True)
    logs = {name: min(at.logs[name] + change, own.ceiling) for (name, own), change in changes}
    shortest = math.log(_MIN_LENGTHSCALE / math.sqrt(dim)) - logs[LENGTHSCALE]
    return replace(at, deviations=np.maximum(at.deviations + step[:dim], shortest), logs=logs)


def fit(prior: Prior, data: Data, start: Hyperparameters, n_steps: int, n_sheared: int = 0) -> Fit:
    """A shear is learned between the first ``n_sheared`` columns, where the data support it."""
    X, y, row_noise = data
    dim, at = X.shape[1], start.under(prior)
    origin = X[(y if y.ndim == 1 else np.square(y).sum(1)).argmin()]

    def likelihood_at(at: Hyperparameters) -> Likelihood:
        kernel, noise = at.kernel_and_noise(prior, origin)
        return Likelihood(kernel, noise, X, prior.scale, row_noise)

    likelihood = likelihood_at(at)
    for remaining in reversed(range(n_steps)):
        warp, warp_cost = prior.scale.warp(likelihood.losses, y)
        warped = warp(y)
        prior_loss, prior_gradient, precisions = _prior_terms(prior, at)
        loss = likelihood.loss(warped) + prior_loss
        # Until there is a shear, the lengthscales get the first chance to explain the data.
        shears = metric.can_be_learned(len(y), n_sheared) and not (remaining and at.shear is None)
        gradient, U = _likelihood_terms(prior, at, likelihood, warped, n_sheared * shears)

        n = len(precisions)
        gradient[:n] += prior_gradient
        spread = metric.likeliest_spread(gradient[n:], U[:, n:], at.shear is None) if shears else 0
        of_pairs = np.full(len(gradient) - n, spread**-2) if spread else np.empty(0)
        used = slice(n + len(of_pairs))
        damped = np.append(precisions + _DAMPING, of_pairs)
        step, determined = _newton_step(gradient[used], U[:, used], damped)
        step /= _too_long_by(prior, step[:n])

        for fraction in _STEP_FRACTIONS:
            moved, pairs = _moved(prior, at, fraction * step[:n]), fraction * step[n:]
            if spread:
                shear = metric.sheared(at.shear, np.exp(at.deviations), pairs, n_sheared)
                moved = replace(moved, shear=shear)
            candidate = likelihood_at(moved)
            moved_loss = candidate.loss(warped) + _prior_terms(prior, moved)[0]
            if moved_loss + of_pairs @ pairs**2 / 2 < loss:
                at, likelihood, loss = moved, candidate, moved_loss
                break
        squares = float(precisions[:dim] @ at.deviations**2)
        at = replace(at, tie=prior.tie.next_spread(at.tie, squares, float(determined[:dim].sum())))
    loss += warp_cost + len(y) * math.log(warp.half_unit)
    return Fit(prior, likelihood.posterior(warped), warp, at, loss)


def fit_afresh(prior: Prior, data: Data) -> Fit:
    return fit(prior, data, Hyperparameters.initial(prior, data.X.shape[1]), COLD_STEPS)
