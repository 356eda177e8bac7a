"""A fitted GP, with the map from its scale to the user's: of the values, or of the residuals."""

from __future__ import annotations

import abc
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from optuna_newtonbo._core.arrays import Array, Indices
from optuna_newtonbo._core.model.gp import GaussianProcess
from optuna_newtonbo._core.model.surrogate import Model
from optuna_newtonbo._core.residuals.surrogate import Squares

# Gauss-Hermite quadrature takes a normal distribution through the warp.
_NODES, _WEIGHTS = hermegauss(15)


class Latent(NamedTuple):
    """At some points, on the scale where errors are normal."""

    mean: Array
    # Of the mean, and without the noise.
    std: Array
    # A part of the value that is added as it is, in the user's units.
    offset: Array


class Changes(NamedTuple):
    """How far the mean at some points exceeds that at an origin."""

    emulator: Emulator
    # Its deviations are those of the differences from the origin.
    latent: Latent
    origin: int

    def at(self, n_deviations: float) -> Array:
        """In the output's units. The errors are skewed there, so each side is worked out apart."""
        mean, std, offset = self.latent
        values = self.emulator.to_values(mean + n_deviations * std) + offset
        return values - values[self.origin]


class Emulator(abc.ABC):
    # Its kernel and its points say how the errors at two places go together.
    gp: GaussianProcess
    # The row of the table behind each of those points.
    rows: Indices
    # The variance that no smooth function explains, on the latent scale. It is noise in a noisy
    # study. In an exact one it is detail between the trials.
    nugget: float

    @abc.abstractmethod
    def latent(self, X: Array) -> Latent: ...

    @abc.abstractmethod
    def to_values(self, latent: Array) -> Array:
        """It rises with the latent value."""

    @abc.abstractmethod
    def to_latent(self, values: Array) -> Array: ...

    def expected(self, at: Latent) -> Array:
        """The mean value, in the user's units."""
        return self.to_values(at.mean) + at.offset

    def changes(self, X: Array, at: Latent, origin: int, has_detail: bool = False) -> Changes:
        """``at`` is the prediction for X. With detail, the nugget is part of each point's mean."""
        covariance, detail = self.gp.joint(X)[1], self.gp.noise * self.gp.variance * has_detail
        stds = np.sqrt(np.maximum(covariance.diagonal(), 0) + detail + 1e-300)
        with_origin = covariance[origin] + detail * (X[origin] == X).all(1)
        shared = np.clip(with_origin / stds / stds[origin], -1, 1) * at.std * at.std[origin]
        std = np.sqrt(np.maximum(at.std**2 + at.std[origin] ** 2 - 2 * shared, 0))
        std[origin] = 0
        return Changes(self, at._replace(std=std), origin)


@dataclass
class OfValues(Emulator):
    model: Model

    def __post_init__(self) -> None:
        self.gp, self._warp, self.rows = self.model
        self.nugget = self.gp.noise * self.gp.variance

    def latent(self, X: Array) -> Latent:
        return Latent(*self.gp.predict(X), np.zeros(len(X)))

    def to_values(self, latent: Array) -> Array:
        """The warp's inverse is exponential, so beyond the worst value seen it goes on straight."""
        warp, within = self._warp, np.minimum(latent, self.gp.y.max())
        slopes = 2 * warp.half_unit * np.exp(warp.log_stretch(within))
        return warp.invert_all(within) + slopes * (latent - within)

    def to_latent(self, values: Array) -> Array:
        return self._warp(values)

    def expected(self, at: Latent) -> Array:
        """The inverse of the warped mean is a median, and too good where poor values are likely."""
        spreads = np.sqrt(at.std**2 + self.nugget)
        draws = self.to_values(at.mean[:, None] + spreads[:, None] * _NODES)
        return draws @ (_WEIGHTS / _WEIGHTS.sum())


@dataclass
class OfResiduals(Emulator):
    """The latent value is the root of the expected sum of squares, so it needs no quadrature."""

    squares: Squares

    def __post_init__(self) -> None:
        model, self.rows = self.squares.model, self.squares.rows
        self.gp, self.nugget = model.gp, model.gp.noise * model.variance

    def latent(self, X: Array) -> Latent:
        model = self.squares.model
        outputs, sigmas = self.gp.predict(X)
        norms = model.norms(outputs, sigmas**2 + self.gp.noise)
        rest = outputs[:, -1] * self.squares.link.slope(1.0)
        return Latent(norms, model.variance**0.5 * sigmas, rest)

    def to_values(self, latent: Array) -> Array:
        return self.squares.value(latent)

    def to_latent(self, values: Array) -> Array:
        link = self.squares.link
        return link.norms(values - self.squares.level + link.value(np.ones(1)))
