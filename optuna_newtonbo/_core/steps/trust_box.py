"""A region's box. Its sides follow the model's metric."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.model.kernels import Kernel

# A learned metric may stretch a side this much. Its sides also precondition the solvers.
_MAX_SHEARED_STRETCH, _MAX_REACH = 1e3, 0.8
_AT_A_BOUND = 1e-5


@dataclass(frozen=True)
class TrustBox:
    """A *step* lies between ``low`` and ``high``, along ``axes`` or else along the cube's own."""

    centre: Array
    low: Array
    high: Array
    # Half of each side, before the cube cuts it; 0 for a column that stays put.
    reach: Array
    axes: Array | None = None

    @classmethod
    def upright(cls, centre: Array, reach: Array) -> TrustBox:
        low, high = np.clip(-centre, -reach, 0), np.clip(1 - centre, 0, reach)
        return cls(centre, low, high, reach)

    @property
    def floor(self) -> Array:
        return np.minimum(self.centre, 0)

    @property
    def ceiling(self) -> Array:
        return np.maximum(self.centre, 1)

    def offsets(self, steps: Array) -> Array:
        return steps if self.axes is None else steps @ self.axes

    def points(self, steps: Array) -> Array:
        return np.minimum(np.maximum(self.centre + self.offsets(steps), self.floor), self.ceiling)

    def by_step(self, by_point: Array) -> Array:
        """Rows of derivatives."""
        return by_point if self.axes is None else by_point @ self.axes.T

    def length(self, step: Array) -> float:
        """The root mean square, in half sides."""
        moving = self.reach > 0
        return (
            float(np.sqrt(np.mean((step[moving] / self.reach[moving]) ** 2))) if moving.any() else 1
        )


def trust_box(
    kernel: Kernel,
    centre: Array,
    radius: float,
    movable: Mask,
    max_stretch: float,
    gradient: Array | float = 0.0,
) -> TrustBox:
    """The sides' geometric mean is the radius, as in TuRBO."""
    # A tilted box cannot follow the cube's faces, so a column that presses against one is held.
    free = movable & np.where(
        gradient * (centre - 0.5) < 0, np.abs(centre - 0.5) < 0.5 - _AT_A_BOUND, True
    )
    if kernel.shear is None or not free.any():
        stretch = _stretches(kernel.axis_lengthscales, max_stretch)
        return TrustBox.upright(centre, radius * stretch * movable)
    n_sheared = len(kernel.shear)
    scaled = (kernel.shear / kernel.lengthscales[:n_sheared])[free[:n_sheared]]
    directions, steepness, _ = np.linalg.svd(scaled, full_matrices=False)
    reach = np.minimum(radius * _stretches(1 / steepness, _MAX_SHEARED_STRETCH), _MAX_REACH)
    axes = np.zeros((len(reach), len(centre)))
    axes[:, free] = directions.T
    return TrustBox(centre, -reach, reach, reach, axes)


def _stretches(lengthscales: Array, limit: float) -> Array:
    return np.clip(lengthscales / np.exp(np.log(lengthscales).mean()), 1 / limit, limit)
