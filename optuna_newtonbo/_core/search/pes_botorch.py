"""BoTorch's PES on our GP. This is the only module that imports torch."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.gp import GaussianProcess

# These packages add warning filters when imported, and build tensors on the default device.
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import torch
    import torch.fx.experimental.symbolic_shapes  # or torch imports it, and SymPy, on first use

    with torch.device("cpu"), torch.inference_mode(False):
        from botorch.acquisition.predictive_entropy_search import qPredictiveEntropySearch
        from botorch.models.model import Model
        from botorch.posteriors import GPyTorchPosterior
        from gpytorch.distributions import MultivariateNormal
        from linear_operator.operators import DenseLinearOperator


class _ExportedGP(Model):  # type: ignore[misc]
    """Gives the posterior of all the data, while EP's cubic cost sees only ``compared``."""

    num_outputs = 1

    def __init__(self, gp: GaussianProcess, compared: Array) -> None:
        super().__init__()
        self._gp = gp
        self.train_inputs = (torch.from_numpy(compared),)

    def posterior(
        self, X: torch.Tensor, observation_noise: bool = False, **unused: Any
    ) -> GPyTorchPosterior:
        gp = self._gp
        mean, covariance = gp.joint(X.numpy())
        # BoTorch's jitters assume values of unit variance.
        covariance = covariance / gp.variance + observation_noise * gp.noise * np.eye(X.shape[-2])
        return GPyTorchPosterior(
            MultivariateNormal(
                torch.from_numpy(mean / np.sqrt(gp.variance)),
                DenseLinearOperator(torch.from_numpy(covariance)),
            )
        )


@contextmanager
def _own_torch_settings() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.device("cpu"), torch.inference_mode(False), torch.no_grad():
            yield
    finally:
        torch.set_num_threads(threads)


def information_gain(
    gp: GaussianProcess,
    compared: Array,
    optima: Array,
    candidates: Array,
    pending: Array,
    max_ep_iterations: int,
) -> Array:
    """Parallel PES of each candidate together with the pending points."""
    with _own_torch_settings():
        acquisition = qPredictiveEntropySearch(
            _ExportedGP(gp, compared),
            torch.from_numpy(optima),
            maximize=False,
            X_pending=torch.from_numpy(pending) if len(pending) else None,
            max_ep_iterations=max_ep_iterations,
        )
        return acquisition(torch.from_numpy(candidates)[:, None]).numpy()
