"""The parts that the baselines share: the Optuna adapter and a GP that refits now and then."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.optim.fit import fit_gpytorch_mll_scipy
from gpytorch.kernels import Kernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState
from scipy.stats import qmc

from benchmarks.problems.base import Array, unit_cube

# The paper fits once for each batch of five.
REFIT_INTERVAL = 5


class CubeSampler(BaseSampler):
    """A start design, then ``propose``, on a problem whose space is ``unit_cube(dim)``."""

    def __init__(self, *, dim: int, seed: int, n_startup_trials: int) -> None:
        self.dim = dim
        self.n_startup_trials = n_startup_trials
        self.rng = np.random.default_rng(seed)
        self._sobol = qmc.Sobol(dim, seed=seed)
        torch.manual_seed(seed)

    def start_point(self) -> Array:
        return self._sobol.random(1)[0]

    def propose(self, X: Array, y: Array, pending: Array) -> Array:
        """The next point, from the finished points, their values and the running points."""
        raise NotImplementedError

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        return unit_cube(self.dim)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if trial.number < self.n_startup_trials:
            point = self.start_point()
        else:
            earlier = study.get_trials(deepcopy=False)[: trial.number]
            X = np.array([[t.params[name] for name in search_space] for t in earlier])
            done = np.array([t.state == TrialState.COMPLETE for t in earlier])
            y = np.array([t.value for t in earlier if t.state == TrialState.COMPLETE])
            point = self.propose(X[done], y, X[~done])
        return dict(zip(search_space, np.clip(point, 0, 1).tolist(), strict=True))

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        raise ValueError(f"{self} handles the unit cube only, and {param_name} is not part of it.")


class RefittedGP:
    """BoTorch's ``SingleTaskGP`` on the negated values, since BoTorch maximises."""

    def __init__(self, kernel: Callable[[], Kernel] | None = None, max_steps: int = 100) -> None:
        self._kernel = kernel
        self._max_steps = max_steps
        self._fitted_size = -REFIT_INTERVAL
        self._hyperparameters: dict[str, torch.Tensor] = {}

    def __call__(self, X: Array, y: Array, pending: Array | None = None) -> SingleTaskGP:
        """Pending points count as their predicted values (the kriging believer)."""
        kernel = self._kernel() if self._kernel else None
        model = SingleTaskGP(torch.tensor(X), torch.tensor(-y)[:, None], covar_module=kernel)
        if not 0 <= len(y) - self._fitted_size < REFIT_INTERVAL:
            likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
            fit_gpytorch_mll_scipy(likelihood, options={"maxiter": self._max_steps})
            self._hyperparameters = {k: v.detach() for k, v in model.named_parameters()}
            self._fitted_size = len(y)
        for name, parameter in model.named_parameters():
            parameter.requires_grad_(False).copy_(self._hyperparameters[name])
        model.eval()
        if pending is not None and len(pending):
            points = torch.tensor(pending)
            return model.condition_on_observations(points, model.posterior(points).mean)
        return model


def maximise_log_ei(model: SingleTaskGP, y: Array, low: Array, high: Array) -> Array:
    point, _ = optimize_acqf(
        LogExpectedImprovement(model, best_f=-y.min()),
        torch.tensor(np.array([low, high])),
        q=1,
        num_restarts=4,
        raw_samples=512,
        options={"sample_around_best": True, "maxiter": 100},
        retry_on_optimization_warning=False,
    )
    return point[0].numpy()
