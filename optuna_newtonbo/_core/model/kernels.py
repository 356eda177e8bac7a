"""The covariance function: a constant, stationary terms, and a quadratic trend.

k(z, z') = 1 + sum of weight * phi(sharpness * |z - z'|^2) + trend * sum_j z_j^2 z'_j^2
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optuna_newtonbo._core.arrays import Array

# Beyond this, exp(-x) adds nothing, and its denormal results slow every later product.
_MAX_DECAY = 60.0
# The jitter is this share of a point's prior variance. It grows with the squared distance from the
# origin, by the second factor, since rounding errors in the distances do.
_JITTER, _ROUNDING = 1e-10, 1e-3
# The names of the weights that a fit learns.
ROUGH, TREND, NOISE = "rough", "trend", "noise"


class Profile(NamedTuple):
    """phi, as a function of the squared distance."""

    value: Callable[[Array], Array]
    value_and_slope: Callable[[Array], tuple[Array, Array]]
    curvature: Callable[[Array], Array]


def _rbf(r2: Array) -> Array:
    return np.exp(-0.5 * np.minimum(r2, 2 * _MAX_DECAY))


def _rbf_and_slope(r2: Array) -> tuple[Array, Array]:
    value = _rbf(r2)
    return value, -0.5 * value


def _root_and_decay(r2: Array) -> tuple[Array, Array]:
    """Matern's. It works in place, since fresh arrays of this size cost more than the sums."""
    root = np.minimum(r2, _MAX_DECAY**2 / 5)
    root *= 5
    np.sqrt(root, out=root)
    decay = -root
    return root, np.exp(decay, out=decay)


def _matern(r2: Array) -> Array:
    root, decay = _root_and_decay(r2)
    value = root + 3
    value *= root
    value += 3
    value *= decay
    value /= 3
    return value


def _matern_and_slope(r2: Array) -> tuple[Array, Array]:
    root, slope = _root_and_decay(r2)
    value = root * slope
    slope += value
    value *= root
    value /= 3
    value += slope
    slope *= -5 / 6
    return value, slope


def _rbf_curvature(r2: Array) -> Array:
    return _rbf(r2) / 4


def _matern_curvature(r2: Array) -> Array:
    return 25 / 12 * _root_and_decay(r2)[1]


RBF = Profile(_rbf, _rbf_and_slope, _rbf_curvature)
MATERN_52 = Profile(_matern, _matern_and_slope, _matern_curvature)


class Term(NamedTuple):
    profile: Profile
    weight: float = 1.0
    sharpness: float = 1.0
    name: str = ""

    def value(self, r2: Array) -> Array:
        if self.weight == self.sharpness == 1:
            return self.profile.value(r2)
        value = self.profile.value(self.sharpness * r2)
        value *= self.weight
        return value

    def value_and_slope(self, r2: Array) -> tuple[Array, Array]:
        if self.weight == self.sharpness == 1:
            return self.profile.value_and_slope(r2)
        value, slope = self.profile.value_and_slope(self.sharpness * r2)
        value *= self.weight
        slope *= self.weight * self.sharpness
        return value, slope

    def curvature(self, r2: Array) -> Array:
        return self.weight * self.sharpness**2 * self.profile.curvature(self.sharpness * r2)


def squared_distances(A: Array, B: Array) -> Array:
    """Between the rows of A and of B. Leading axes are batches."""
    r2: Array = A @ (-2 * B.swapaxes(-1, -2))
    r2 += (A * A).sum(-1)[..., :, None]
    r2 += (B * B).sum(-1)[..., None, :]
    return np.maximum(r2, 0, out=r2)


def mixed(rows: Array, shear: Array) -> Array:
    if rows.shape[-1] == len(shear):
        return rows @ shear
    return np.concatenate([rows[..., : len(shear)] @ shear, rows[..., len(shear) :]], axis=-1)


@dataclass(frozen=True)
class Kernel:
    # The best point, so that distances are most exact where the search is finest.
    origin: Array
    lengthscales: Array
    terms: tuple[Term, ...]
    trend: float = 0.0
    # Mixes the first columns before the lengthscales divide them.
    shear: Array | None = None

    def scale(self, X: Array) -> Array:
        return self.directions(X - self.origin)

    def directions(self, offsets: Array) -> Array:
        return (offsets if self.shear is None else mixed(offsets, self.shear)) / self.lengthscales

    def by_x(self, by_z: Array) -> Array:
        """Rows of derivatives."""
        by_z = by_z / self.lengthscales
        return by_z if self.shear is None else mixed(by_z, self.shear.T)

    @cached_property
    def axis_lengthscales(self) -> Array:
        """Along the cube's own axes."""
        if self.shear is None:
            return self.lengthscales
        sheared, others = np.split(self.lengthscales, [len(self.shear)])
        return np.append(1 / np.linalg.norm(self.shear / sheared, axis=1), others)

    def stationary(self, r2: Array) -> tuple[Array, Array]:
        """The sum of the stationary terms, and its slope in r^2."""
        value, slope = self.terms[0].value_and_slope(r2)
        for term in self.terms[1:]:
            term_value, term_slope = term.value_and_slope(r2)
            value += term_value
            slope += term_slope
        return value, slope

    def between(self, A: Array, B: Array) -> Array:
        r2 = squared_distances(A, B)
        covariance = self.terms[0].value(r2)
        for term in self.terms[1:]:
            covariance += term.value(r2)
        covariance += 1
        if self.trend:
            covariance += self.trend * (A * A) @ (B * B).swapaxes(-1, -2)
        return covariance

    @cached_property
    def at_origin(self) -> float:
        return 1 + sum(term.weight for term in self.terms)

    def jitter(self, Z: Array) -> Array:
        """Keeps K positive definite, despite duplicate points and rounding in the distances."""
        return _JITTER * (self.diagonal(Z) + _ROUNDING * self.at_origin * (Z * Z).sum(-1))

    def diagonal(self, Z: Array) -> Array:
        if not self.trend:
            return np.full(Z.shape[:-1], self.at_origin)
        variance: Array = self.at_origin + self.trend * np.square(Z * Z).sum(-1)
        return variance
