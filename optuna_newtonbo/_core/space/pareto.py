"""The Pareto front, and the gaps in it that regions aim for."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices

_MAX_GAPS = 32
# The gap beyond an end of the front has no size, and counts as this share of the others together.
_END_GAP = 1.0


def add_to_front(front: Indices, Y: Array, row: int) -> Indices:
    if (Y[front] <= Y[row]).all(1).any():
        return front
    return np.append(front[~(Y[row] <= Y[front]).all(1)], row)


def _corner(front: Array, point: int, improved: int, ceiling: Array) -> Array:
    """A highest point that no member of the front is strictly below, level with ``point`` in
    the objective ``improved``. Whatever lies below this corner enlarges the front.
    """
    corner = front[point].copy()
    for j in np.roll(np.arange(len(corner)), -improved)[1:]:
        blocking = np.delete(front <= corner, j, axis=1).all(1)
        blocking &= front[:, improved] < corner[improved]
        corner[j] = front[blocking, j].min(initial=ceiling[j])
    return corner


def choose_gap(
    front: Array, ceiling: Array, sector: int, n_sectors: int, rng: np.random.Generator
) -> tuple[int, Array]:
    """A member of the front in the given sector, and the corner of a gap next to it.

    Sectors divide the front by the first objective. A larger gap is more likely.
    """
    size, n_objectives = front.shape
    first = sector * size // n_sectors
    members = front[:, 0].argsort()[first : max(first + 1, (sector + 1) * size // n_sectors)]
    pairs = [(int(point), improved) for point in members for improved in range(n_objectives)]
    pairs = [pairs[i] for i in rng.permutation(len(pairs))[:_MAX_GAPS]]
    extent = np.ptp(front, axis=0) + 1e-12
    corners, volumes, ends = [], [], []
    for point, improved in pairs:
        corner = _corner(front, point, improved, ceiling)
        sides = (corner - front[point]) / extent
        lower = front[front[:, improved] < corner[improved], improved]
        if len(lower):
            sides[improved] = (corner[improved] - lower.max()) / extent[improved]
        ends.append(not len(lower))
        corners.append(corner)
        volumes.append(np.log(np.clip(sides, 1e-12, 1)).sum())
    of_an_end = np.logaddexp.reduce(np.where(ends, -1e3, volumes)) + np.log(_END_GAP)
    chosen = np.argmax(np.where(ends, of_an_end, volumes) + rng.gumbel(size=len(volumes)))
    return pairs[chosen][0], corners[chosen]
