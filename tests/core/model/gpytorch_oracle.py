"""Our GP written in GPyTorch, as an oracle."""

import gpytorch
import numpy as np
import torch
from linear_operator import to_linear_operator

from optuna_newtonbo._core.model.kernels import RBF


class Oracle(gpytorch.models.ExactGP):
    def __init__(self, kernel, noise, X, Y):
        likelihood = gpytorch.likelihoods.GaussianLikelihood().double()
        likelihood.noise = torch.tensor(noise, dtype=torch.double)
        super().__init__(torch.tensor(X), torch.tensor(Y), likelihood)
        self.kernel = kernel

    def forward(self, inputs):
        centred = inputs - torch.tensor(self.kernel.origin)
        if self.kernel.shear is not None:
            centred = centred @ torch.tensor(self.kernel.shear)
        squares = (centred / torch.tensor(self.kernel.lengthscales)) ** 2
        covariance = 1 + self.kernel.trend * squares @ squares.T
        for term in self.kernel.terms:
            family = gpytorch.kernels.RBFKernel
            family = family if term.profile is RBF else gpytorch.kernels.MaternKernel
            part = family(ard_num_dims=3).double()
            part.lengthscale = torch.tensor(self.kernel.lengthscales / np.sqrt(term.sharpness))
            covariance = covariance + term.weight * part(centred).to_dense()
        zero = torch.zeros(len(inputs), dtype=torch.double)
        return gpytorch.distributions.MultivariateNormal(zero, to_linear_operator(covariance))
