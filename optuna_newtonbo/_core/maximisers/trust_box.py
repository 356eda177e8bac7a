"""A region's box. Its sides follow the model's metric."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.model.kernels import Kernel
from optuna_newtonbo._core.space.cube import SAME_PLACE


@dataclass(frozen=True)
class TrustBox:
    """A step lies between ``low`` and ``high``, along ``axes``, or the cube's axes if None."""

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

    def shortened(self, offset: Array) -> Array:
        """An offset from the centre, scaled down until it fits in the box."""
        return offset / (np.abs(self.by_step(offset)) / (self.reach + 1e-300)).max(initial=1)

    def by_step(self, by_point: Array) -> Array:
        """Turns derivatives by the point into derivatives by the step."""
        return by_point if self.axes is None else by_point @ self.axes.T


def upright_box(
    kernel: Kernel, centre: Array, radius: float, movable: Mask, max_stretch: float
) -> TrustBox:
    """The sides follow the lengthscales, and their geometric mean is the radius, as in TuRBO."""
    stretch = np.clip(_stretches(kernel.axis_lengthscales), 1 / max_stretch, max_stretch)
    return TrustBox.upright(centre, radius * stretch * movable)


def trust_box(
    kernel: Kernel, centre: Array, radius: float, movable: Mask, max_stretch: float
) -> TrustBox:
    """An upright box, or one along the axes of the kernel's learned metric if it has one.

    A tilted box ignores ``max_stretch``, because its sides also precondition the climb.
    """
    if kernel.shear is None or not movable.any():
        return upright_box(kernel, centre, radius, movable, max_stretch)
    n_sheared = len(kernel.shear)
    scaled = (kernel.shear / kernel.lengthscales[:n_sheared])[movable[:n_sheared]]
    directions, steepness, _ = np.linalg.svd(scaled, full_matrices=False)
    # No side need be longer than the cube's.
    reach = np.minimum(radius * _stretches(1 / steepness), 1)
    axes = np.zeros((len(reach), len(centre)))
    axes[:, movable] = directions.T
    return TrustBox(centre, -reach, reach, reach, axes)


def off_the_faces(x: Array, movable: Mask, rng: np.random.Generator) -> Mask:
    """The movable columns that are not on a face of the cube, which a tilted box cannot follow.

    A column on a face is included now and then, or no trial would show that it should leave.
    """
    held = movable & (np.abs(x - 0.5) > 0.5 - SAME_PLACE)
    let_go = rng.random(len(x)) * (held.sum() + 1) < 1
    return free if (free := movable & (~held | let_go)).any() else movable


def _stretches(lengthscales: Array) -> Array:
    stretches: Array = lengthscales / np.exp(np.log(lengthscales).mean())
    return stretches
