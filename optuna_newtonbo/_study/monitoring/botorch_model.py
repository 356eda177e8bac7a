"""Our predictors as GPs of GPyTorch's. The only module that imports torch when it is loaded.

A predictor's mean and deviation are no GP's, since they have passed through a warp or a sum of
squares. So the exported GP takes that mean as its prior mean, and scales our kernel at each point
until the deviation is the predictor's too. It is an exact GP, on which all of BoTorch works.
"""

from __future__ import annotations

from collections.abc import Callable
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

from optuna_newtonbo._core.answers.predictor import Predictor
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.model.kernels import MATERN_52, RBF, Kernel
from optuna_newtonbo._study.samplers import isolation

_FAMILIES = {RBF: gpytorch.kernels.RBFKernel, MATERN_52: gpytorch.kernels.MaternKernel}
# The step of the central differences that give the gradients of a mean and a deviation.
_STEP = 1e-5
# A deviation below this share of the values' spread counts as none.
_EXACT = 1e-4


def _tensor(values: Any) -> Any:
    return torch.tensor(values, dtype=torch.double)


class _Field:
    """A NumPy function of points, for tensors. It is held fixed at the training points."""

    def __init__(self, function: Callable[[Array], Array], train: Array) -> None:
        self._function = function
        self._at_train = dict(zip((x.tobytes() for x in train), self._at(train), strict=True))

    def _at(self, X: Array) -> Array:
        with isolation.numerics():
            return self._function(X)

    def __call__(self, x: Any) -> Any:
        # GPyTorch repeats the training points for each batch.
        X, places = np.unique(
            x.detach().cpu().numpy().reshape(-1, x.shape[-1]), False, True, axis=0
        )
        values = np.array([self._at_train.get(row.tobytes(), np.nan) for row in X])
        new, slopes = np.flatnonzero(np.isnan(values)), np.zeros(X.shape)
        if len(new):
            values[new] = self._at(X[new])
        if len(new) and x.requires_grad:
            for j, step in enumerate(_STEP * np.eye(X.shape[1])):
                slopes[new, j] = (self._at(X[new] + step) - self._at(X[new] - step)) / (2 * _STEP)
        value, slope = (x.new_tensor(own[places.ravel()]) for own in (values, slopes))
        return value.view(x.shape[:-1]) + (slope.view(x.shape) * (x - x.detach())).sum(-1)


class _Mean(gpytorch.means.Mean):  # type: ignore[misc]
    def __init__(self, field: _Field) -> None:
        super().__init__()
        self._field = field

    def forward(self, x: Any) -> Any:
        return self._field(x)


class NewtonBOKernel(gpytorch.kernels.Kernel):  # type: ignore[misc]
    """A constant, stationary terms, a quadratic trend and a nugget, times a scale at each point."""

    def __init__(self, kernel: Kernel, units: Array, nugget: float, scale: _Field) -> None:
        super().__init__()
        self.nugget, self.scale = nugget, scale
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
        s1, s2 = self.scale(x1), self.scale(x2)
        if diag:
            trend, same, scales = (z1 * z2).square().sum(-1), (x1 == x2).all(-1), s1 * s2
        else:
            trend, scales = z1.square() @ z2.square().mT, s1[..., None] * s2[..., None, :]
            same = torch.cdist(x1.detach(), x2.detach(), p=1) == 0
        terms = sum(term.forward(z1, z2, diag=diag) for term in self.terms)
        return scales * (1 + self.trend * trend + terms + self.nugget * same.to(x1))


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
        features = torch.cat([*exact, *(term(z) for term in self.terms)], dim=-1)
        return self.kernel.scale(x)[..., None] * features


GenKernelFeatures.add((NewtonBOKernel,), _Features)


class _Exported:
    """One predictor's mean and scale, as functions of BoTorch's points, in standardised units."""

    def __init__(self, predictor: Predictor, units: Array) -> None:
        self.predictor, self.units, self.gp = predictor, units, predictor.emulator.gp
        tried, y = (own[predictor.emulator.rows] for own in (predictor.table.X, predictor.y))
        self.X = tried / units
        # Where tried points are known exactly, what the fit leaves over is detail, and no noise.
        is_exact = predictor.predict(tried).mean_std.min() <= _EXACT * y.std()
        self.nugget = self.gp.noise if is_exact else 0.0
        self._moments = predictor.as_if_untried if is_exact else predictor.predict
        self.level, self.unit = 0.0, 1.0

    def mean(self, X: Array) -> Array:
        return (-self.predictor.mean(X * self.units) - self.level) / self.unit

    def scale(self, X: Array) -> Array:
        X, gp = X * self.units, self.gp
        own = np.sqrt(gp.predict(X)[1] ** 2 / gp.variance + self.nugget)
        return self._moments(X).mean_std / own / self.unit


def _single(predictor: Predictor, units: Array) -> Any:
    with isolation.numerics():
        own = _Exported(predictor, units)
        gp, y = own.gp, own.mean(own.X)
        noise = gp.noise - own.nugget + gp.kernel.jitter(gp.Z)
        # Repeats share one nugget, which would leave their covariance singular.
        noise += 1e-6 * own.nugget + (gp.row_noise.own if gp.row_noise else 0.0)
        noise *= own.scale(own.X) ** 2
    transform = Standardize(1, min_stdv=np.finfo(float).tiny)
    transform(_tensor(y[:, None]))
    own.level, own.unit = transform.means.item(), transform.stdvs.item()
    with (
        botorch.settings.validate_input_scaling(False),
        gpytorch.settings.min_fixed_noise(double_value=0.0),
    ):
        return SingleTaskGP(
            _tensor(own.X),
            _tensor(y[:, None]),
            _tensor(noise[:, None]),
            mean_module=_Mean(_Field(own.mean, own.X)),
            covar_module=NewtonBOKernel(gp.kernel, units, own.nugget, _Field(own.scale, own.X)),
            outcome_transform=transform,
        ).eval()


def as_botorch(predictors: list[Predictor], units: Array) -> Any:
    """Its inputs are points divided by ``units``."""
    built = [_single(predictor, units) for predictor in predictors]
    return built[0] if len(built) == 1 else ModelListGP(*built).eval()
