"""TuRBO-1 (Eriksson, Pearce, Gardner, Turner and Poloczek, 2019).

Departures: a fit by L-BFGS, each time the data grow by five trials and by 7%; 2000 candidates; a
pathwise Thompson sample; and one region, where the Newton-BO paper runs five.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from botorch.models import SingleTaskGP
from gpytorch.constraints import Interval
from gpytorch.kernels import Kernel, MaternKernel, ScaleKernel
from scipy.linalg import cho_factor, cho_solve

from benchmarks.baselines.base import REFIT_INTERVAL, CubeSampler, RefittedGP
from benchmarks.problems.base import Array
from optuna_newtonbo._core.model.kernels import squared_distances

START_SIDE, MIN_SIDE, MAX_SIDE = 0.8, 0.5**7, 1.6
SUCCESSES_TO_GROW = 3
N_CANDIDATES = 2000
PERTURBED_DIMENSIONS = 20
REFIT_GROWTH = 0.07
N_FEATURES = 1024


def _lengthscales(model: SingleTaskGP) -> Array:
    return model.covar_module.base_kernel.lengthscale[0].numpy()


def _matern(A: Array, B: Array) -> Array:
    root = np.sqrt(5 * squared_distances(A, B))
    return (1 + root * (1 + root / 3)) * np.exp(-root)


def thompson_sample(
    model: SingleTaskGP, X: Array, y: Array, candidates: Array, rng: np.random.Generator
) -> Array:
    """Of y standardised, with the model's hyperparameters: random features, and Matheron's rule.

    BoTorch's ``draw_matheron_paths`` does the same in several times the time.
    """
    scale, noise = float(model.covar_module.outputscale), float(model.likelihood.noise)
    mean, n = float(model.mean_module.constant), len(X)
    Z = (np.vstack([X, candidates]) - X.mean(0)) / _lengthscales(model)
    # The spectrum of Matern-5/2 is Student's t with five degrees of freedom.
    frequencies = rng.normal(size=(Z.shape[1], N_FEATURES))
    frequencies /= np.sqrt(rng.chisquare(5, N_FEATURES) / 5)
    angles = Z.astype(np.float32) @ frequencies.astype(np.float32)
    angles += rng.uniform(0, 2 * np.pi, N_FEATURES).astype(np.float32)
    weights = rng.normal(0, np.sqrt(2 * scale / N_FEATURES), N_FEATURES).astype(np.float32)
    prior = mean + (np.cos(angles, out=angles) @ weights).astype(float)

    covariance = scale * _matern(Z, Z[:n])
    surprise = (y - y.mean()) / (y.std(ddof=1) or 1) - rng.normal(prior[:n], np.sqrt(noise))
    factor = cho_factor(covariance[:n] + noise * np.eye(n))
    return prior[n:] + covariance[n:] @ cho_solve(factor, surprise)


class TuRBO(CubeSampler):
    def __init__(self, **common: Any) -> None:
        super().__init__(**common)
        self._model: SingleTaskGP | None = None
        self._refit_at = 0
        self._first = 0  # the first trial of the current run

    def _kernel(self) -> Kernel:
        kernel = MaternKernel(ard_num_dims=self.dim, lengthscale_constraint=Interval(0.005, 2.0))
        kernel.lengthscale = torch.tensor(0.5)
        return ScaleKernel(kernel, outputscale_constraint=Interval(0.05, 20.0))

    def _side(self, y: Array) -> float:
        side, successes, failures = START_SIDE, 0, 0
        best = y[: self.n_startup_trials].min()
        for value in y[self.n_startup_trials :]:
            improved = value < best - 1e-3 * abs(best)
            successes, failures = (successes + 1, 0) if improved else (0, failures + 1)
            best = min(best, value)
            if successes == SUCCESSES_TO_GROW:
                side, successes = min(2 * side, MAX_SIDE), 0
            elif failures == max(4, self.dim):
                side, failures = side / 2, 0
        return side

    def propose(self, X: Array, y: Array, pending: Array) -> Array:
        if len(y) > self._first and self._side(y[self._first :]) < MIN_SIDE:
            self._first, self._model = len(y), None
        X, y = X[self._first :], y[self._first :]
        if len(y) < self.n_startup_trials:
            return self.start_point()
        if self._model is None or len(y) >= self._refit_at:
            self._model = RefittedGP(self._kernel, max_steps=50)(X, y)
            self._refit_at = len(y) + max(REFIT_INTERVAL, int(REFIT_GROWTH * len(y)))
        lengthscales = _lengthscales(self._model)
        reach = self._side(y) / 2 * lengthscales / np.exp(np.log(lengthscales).mean())
        centre = X[y.argmin()]
        low, high = np.clip(centre - reach, 0, 1), np.clip(centre + reach, 0, 1)
        shape = N_CANDIDATES, self.dim
        moved = self.rng.random(shape) < PERTURBED_DIMENSIONS / self.dim
        candidates = np.where(moved, self.rng.uniform(low, high, shape), centre)
        return candidates[thompson_sample(self._model, X, -y, candidates, self.rng).argmax()]
