"""Choosing a GP's hyperparameters: Gauss-Newton steps on their log posterior."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.gp import GaussianProcess, cholesky, invert_lower
from optuna_newtonbo._core.kernels import Kernel, Term
from optuna_newtonbo._core.likelihood import Likelihood
from optuna_newtonbo._core.warp import Warp

# The longest step in the logarithm of a lengthscale, and of a weight.
_MAX_LENGTHSCALE_STEP, _MAX_WEIGHT_STEP = 1.0, 3.0
# With shorter ones, rounding in the squared distances outgrows the jitter and K is indefinite.
_MIN_LENGTHSCALE = 2e-3
_DAMPING = 0.1
_STEP_FRACTIONS = (1.0, 0.3, 0.1)
# A learned tie stays in this range, and its prior counts as this many lengthscales.
_TIE_RANGE, _TIE_PRIOR_COUNT = (0.03, 1.5), 5.0
# Heavy tails let a few lengthscales leave a tight tie.
_TIE_DEGREES_OF_FREEDOM = 3.0
# Nats charged for each unit of log(1 + strength), since clustered points flatter a strong warp.
_WARP_COST = 10.0


class Normal(NamedTuple):
    mean: float
    spread: float


@dataclass(frozen=True)
class Prior:
    """Normal priors on logarithms. A lengthscale is sqrt(D) * common * its own deviation."""

    # The first has weight 1; the others have a prior each.
    terms: tuple[Term, ...]
    term_weights: tuple[Normal, ...]
    common: Normal
    tie: float
    noise: Normal
    noise_floor: float = 0.0
    max_noise: float = math.inf
    trend: Normal | None = None
    # Learn the tie, the variance and a warp from the data. Else the values are standardised.
    adaptive: bool = False
    # The GP's size is bounded in all, and beyond its first points also for each column.
    max_points: int = 1000
    points_per_column: int = 1000
    # Takes this prior's place while the objective looks rugged.
    coarse: Prior | None = None

    def normals(self) -> tuple[Array, Array]:
        """Means and spreads of all variables but the deviations."""
        normals = [*self.term_weights, *([self.trend] if self.trend else []), self.noise]
        means, spreads = np.array([*normals, self.common]).T
        return means, spreads


@dataclass(frozen=True)
class Hyperparameters:
    # The D deviations, the weights, the noise, then the common lengthscale.
    logs: Array
    tie: float

    @classmethod
    def initial(cls, prior: Prior, dim: int) -> Hyperparameters:
        return cls(np.concatenate([np.zeros(dim), prior.normals()[0]]), prior.tie)


class Fit(NamedTuple):
    prior: Prior
    gp: GaussianProcess
    warp: Warp
    hyperparameters: Hyperparameters
    # The negative log posterior of the unwarped values, for comparing priors on the same data.
    loss: float


def _likelihood(prior: Prior, logs: Array, X: Array, origin: Array) -> Likelihood:
    dim = len(origin)
    *weights, noise = np.exp(logs[dim:-1]).tolist()
    trend = dim * weights.pop() if prior.trend else 0.0
    weighted = (t._replace(weight=w) for t, w in zip(prior.terms[1:], weights, strict=True))
    lengthscales = math.sqrt(dim) * np.exp(logs[:dim] + logs[-1])
    kernel = Kernel(origin, lengthscales, (prior.terms[0], *weighted), trend)
    return Likelihood(kernel, noise + prior.noise_floor, X, prior.adaptive)


def _prior_terms(prior: Prior, logs: Array, tie: float) -> tuple[float, Array, Array]:
    """The prior's loss, its gradient, and a diagonal bound on its curvature."""
    means, spreads = prior.normals()
    dim = len(logs) - len(means)
    offsets = logs - np.concatenate([np.zeros(dim), means])
    precisions = np.concatenate([np.full(dim, tie**-2), spreads**-2])
    losses = precisions * offsets**2 / 2
    if prior.adaptive:
        stretch = 1 + 2 * losses[:dim] / _TIE_DEGREES_OF_FREEDOM
        losses[:dim] = (_TIE_DEGREES_OF_FREEDOM + 1) / 2 * np.log(stretch)
        precisions[:dim] *= (1 + 1 / _TIE_DEGREES_OF_FREEDOM) / stretch
    return float(losses.sum()), precisions * offsets, precisions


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


def _likeliest_warp(likelihood: Likelihood, y: Array) -> tuple[Warp, float]:
    """Also returns what the warp adds to the loss."""
    linear = Warp.by_median(y)
    strengths, warped, log_jacobians = linear.candidates(y)
    costs = _WARP_COST * np.log1p(strengths) - log_jacobians
    best = np.argmin(likelihood.loss(warped) + costs)
    return replace(linear, strength=float(strengths[best])).centred(y), float(costs[best])


def _next_tie(prior: Prior, tie: float, weighted_squares: float, determined: float) -> float:
    """MacKay's evidence update, shrunk towards the prior's tie."""
    total = weighted_squares * tie**2 + _TIE_PRIOR_COUNT * prior.tie**2
    return float(np.clip(math.sqrt(total / (determined + _TIE_PRIOR_COUNT)), *_TIE_RANGE))


def fit(prior: Prior, X: Array, y: Array, start: Hyperparameters, n_steps: int) -> Fit:
    dim, origin = X.shape[1], X[y.argmin()]
    logs, tie = start.logs, start.tie
    likelihood = _likelihood(prior, logs, X, origin)
    for _ in range(n_steps):
        warp, warp_cost = (
            _likeliest_warp(likelihood, y) if prior.adaptive else (Warp.standardising(y), 0.0)
        )
        warped = warp(y)
        prior_loss, prior_gradient, precisions = _prior_terms(prior, logs, tie)
        loss = float(likelihood.loss(warped)) + prior_loss

        gradient, U = likelihood.derivatives(warped)
        above_floor = 1 / (1 + prior.noise_floor * math.exp(-logs[-2]))
        gradient[-1] *= above_floor
        U[:, -1] *= above_floor
        # The common lengthscale moves all the others.
        gradient = np.append(gradient, gradient[:dim].sum()) + prior_gradient
        U = np.column_stack([U, U[:, :dim].sum(1)])
        step, determined = _newton_step(gradient, U, precisions + _DAMPING)
        step /= max(
            1.0,
            np.abs(step[:dim] + step[-1]).max() / _MAX_LENGTHSCALE_STEP,
            np.abs(step[dim:]).max() / _MAX_WEIGHT_STEP,
        )

        for fraction in _STEP_FRACTIONS:
            moved = logs + fraction * step
            moved[-2] = min(moved[-2], math.log(prior.max_noise))
            shortest = math.log(_MIN_LENGTHSCALE / math.sqrt(dim)) - moved[-1]
            moved[:dim] = np.maximum(moved[:dim], shortest)
            candidate = _likelihood(prior, moved, X, origin)
            moved_loss = float(candidate.loss(warped)) + _prior_terms(prior, moved, tie)[0]
            if moved_loss < loss:
                logs, likelihood, loss = moved, candidate, moved_loss
                break
        if prior.adaptive:
            squares = float(precisions[:dim] @ logs[:dim] ** 2)
            tie = _next_tie(prior, tie, squares, float(determined[:dim].sum()))
    loss += warp_cost + len(y) * math.log(warp.half_unit)
    return Fit(prior, likelihood.posterior(warped), warp, Hyperparameters(logs, tie), loss)
