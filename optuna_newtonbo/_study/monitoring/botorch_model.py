"""Our fitted GPs, rebuilt on GPyTorch. The only module that imports torch when it is loaded."""

from __future__ import annotations

from typing import Any

import botorch
import gpytorch
import numpy as np
import torch
from botorch.models import ModelListGP, SingleTaskGP
from botorch.models.transforms import Standardize
from botorch.sampling.pathwise.features.generators import GenKernelFeatures, gen_kernel_features
from botorch.sampling.pathwise.features.maps import FeatureMap
from botorch.sampling.pathwise.utils import ChainedTransform

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.kernels import MATERN_52, RBF, Kernel
from optuna_newtonbo._core.model.surrogate import Model

_FAMILIES = {RBF: gpytorch.kernels.RBFKernel, MATERN_52: gpytorch.kernels.MaternKernel}


def _tensor(values: Any) -> Any:
    return torch.tensor(values, dtype=torch.double)


class NewtonBOKernel(gpytorch.kernels.Kernel):  # type: ignore[misc]
    """A constant, stationary terms and a quadratic trend, which share their lengthscales."""

    def __init__(self, kernel: Kernel, units: Array) -> None:
        super().__init__()
        self.register_buffer("origin", _tensor(kernel.origin / units))
        self.register_buffer("directions", _tensor(kernel.directions(np.diag(units))))
        self.register_buffer("trend", _tensor(kernel.trend))
        self.terms = torch.nn.ModuleList()
        for term in kernel.terms:
            part = gpytorch.kernels.ScaleKernel(_FAMILIES[term.profile]()).double()
            part.outputscale = _tensor(term.weight)
            part.base_kernel.lengthscale = _tensor(term.sharpness**-0.5)
            self.terms.append(part)

    def forward(self, x1: Any, x2: Any, diag: bool = False, **_: Any) -> Any:
        z1, z2 = ((x - self.origin) @ self.directions for x in (x1, x2))
        trend = (z1 * z2).square().sum(-1) if diag else z1.square() @ z2.square().mT
        return 1 + self.trend * trend + sum(term.forward(z1, z2, diag=diag) for term in self.terms)


class _Features(FeatureMap):  # type: ignore[misc]
    """For pathwise sampling: random ones for each stationary term, and exact ones for the rest."""

    def __init__(self, kernel: NewtonBOKernel, *, num_inputs: int, **options: Any) -> None:
        super().__init__()
        self.kernel, self.batch_shape = kernel, kernel.batch_shape
        self.input_transform, self.output_transform = None, ChainedTransform()
        self.terms = torch.nn.ModuleList(
            gen_kernel_features(term, num_inputs=num_inputs, **options) for term in kernel.terms
        )
        self.num_outputs = 1 + num_inputs + sum(term.num_outputs for term in self.terms)

    def forward(self, x: Any) -> Any:
        z = (x - self.kernel.origin) @ self.kernel.directions
        exact = torch.ones_like(z[..., :1]), self.kernel.trend.sqrt() * z.square()
        return torch.cat([*exact, *(term(z) for term in self.terms)], dim=-1)


GenKernelFeatures.add((NewtonBOKernel,), _Features)


def _single(model: Model, X: Array, units: Array) -> Any:
    gp, warp, rows = model
    y, noise = gp.y, gp.noise + gp.kernel.jitter(gp.Z)
    if gp.row_noise is not None:
        # GPyTorch has no noise that rows share, so their likeliest common error is taken off.
        own, shared = gp.row_noise
        y, noise = y - shared * (shared @ gp.alpha), noise + own
    # The warp, undone as if it were linear, and the sign turned.
    unit = 2 * warp.half_unit
    level = -warp.low - unit * warp.shift
    with (
        botorch.settings.validate_input_scaling(False),
        gpytorch.settings.min_fixed_noise(double_value=0.0),
    ):
        built = SingleTaskGP(
            _tensor(X[rows] / units),
            _tensor(level - unit * y[:, None]),
            _tensor(unit**2 * gp.variance * noise[:, None]),
            covar_module=gpytorch.kernels.ScaleKernel(NewtonBOKernel(gp.kernel, units)),
            outcome_transform=Standardize(1, min_stdv=np.finfo(float).tiny),
        )
    mean, deviation = built.outcome_transform.means.item(), built.outcome_transform.stdvs.item()
    built.mean_module.constant = _tensor((level - mean) / deviation)
    built.covar_module.outputscale = _tensor(gp.variance * (unit / deviation) ** 2)
    return built.eval()


def as_botorch(models: list[Model], X: Array, units: Array) -> Any:
    """Its inputs are points divided by ``units``."""
    built = [_single(model, X, units) for model in models]
    return built[0] if len(built) == 1 else ModelListGP(*built).eval()
