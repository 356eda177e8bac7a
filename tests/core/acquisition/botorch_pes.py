"""BoTorch's PES on our GP, as an oracle."""

import numpy as np
import torch
from botorch.acquisition.predictive_entropy_search import qPredictiveEntropySearch
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultivariateNormal
from linear_operator.operators import DenseLinearOperator


class ExportedGP(Model):
    num_outputs = 1

    def __init__(self, gp, compared):
        super().__init__()
        self._gp = gp
        self.train_inputs = (torch.from_numpy(compared),)

    def posterior(self, X, observation_noise=False, **unused):
        gp = self._gp
        mean, covariance = gp.joint(X.numpy())
        # BoTorch's jitters assume values of unit variance.
        covariance = covariance / gp.variance + observation_noise * gp.noise * np.eye(X.shape[-2])
        mean, covariance = map(torch.from_numpy, (mean / np.sqrt(gp.variance), covariance))
        return GPyTorchPosterior(MultivariateNormal(mean, DenseLinearOperator(covariance)))


def information_gain(gp, compared, minima, candidates, pending):
    with torch.no_grad():
        acquisition = qPredictiveEntropySearch(
            ExportedGP(gp, compared),
            torch.from_numpy(minima),
            maximize=False,
            X_pending=torch.from_numpy(pending) if len(pending) else None,
        )
        return acquisition(torch.from_numpy(candidates)[:, None]).numpy()
