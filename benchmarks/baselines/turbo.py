"""TuRBO-1 (Eriksson, Pearce, Gardner, Turner and Poloczek, 2019).

Departures: a fit every five trials, by L-BFGS; 2000 candidates; the Thompson sample is a
pathwise one, from random Fourier features; and one region, where the Newton-BO paper runs five.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from botorch.sampling.pathwise import draw_matheron_paths
from gpytorch.constraints import Interval
from gpytorch.kernels import Kernel, MaternKernel, ScaleKernel

from benchmarks.baselines.base import CubeSampler, RefittedGP
from benchmarks.problems.base import Array

START_SIDE, MIN_SIDE, MAX_SIDE = 0.8, 0.5**7, 1.6
SUCCESSES_TO_GROW = 3
N_CANDIDATES = 2000
PERTURBED_DIMENSIONS = 20


class TuRBO(CubeSampler):
    def __init__(self, **common: Any) -> None:
        super().__init__(**common)
        self._gp = RefittedGP(self._kernel, max_steps=50)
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
            self._first = len(y)
        X, y = X[self._first :], y[self._first :]
        if len(y) < self.n_startup_trials:
            return self.start_point()
        model = self._gp(X, y)
        lengthscales = model.covar_module.base_kernel.lengthscale[0].numpy()
        reach = self._side(y) / 2 * lengthscales / np.exp(np.log(lengthscales).mean())
        centre = X[y.argmin()]
        low, high = np.clip(centre - reach, 0, 1), np.clip(centre + reach, 0, 1)
        shape = N_CANDIDATES, self.dim
        moved = self.rng.random(shape) < PERTURBED_DIMENSIONS / self.dim
        candidates = np.where(moved, self.rng.uniform(low, high, shape), centre)
        with torch.no_grad():
            sample = draw_matheron_paths(model, torch.Size([1]))(torch.tensor(candidates))
        return candidates[int(sample.argmax())]
