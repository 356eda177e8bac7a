"""The Pareto front, the volume that it dominates, and the boxes that are still open."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array, Indices

_MAX_BOXES = 256


def add_to_front(front: Indices, Y: Array, row: int) -> Indices:
    if (Y[front] <= Y[row]).all(1).any():
        return front
    return np.append(front[~(Y[row] <= Y[front]).all(1)], row)


def reaches(Y: Array, reference: Array, directions: Array) -> Array:
    """How far each row dominates the ray from the reference point in each direction.

    The best value in each objective counts as 1.
    """
    leads = (reference - Y) / (reference - Y.min(0))
    return (leads.T[:, :, None] / directions.T[:, None]).min(0)


def random_directions(n: int, n_objectives: int, rng: np.random.Generator) -> Array:
    directions = np.abs(rng.normal(size=(n, n_objectives)))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def hypervolumes(Y: Array, reference: Array, directions: Array) -> Array:
    """The hypervolume after each row, up to a factor, by random rays (Golovin and Zhang, 2020)."""
    farthest = np.maximum.accumulate(reaches(Y, reference, directions).clip(0))
    return (farthest ** Y.shape[1]).mean(1)


def _under_the_stairs(front: Array, reference: Array) -> tuple[Array, Array]:
    """With two objectives the boxes stand side by side, and need no loop."""
    first, second = front[(front < reference).all(1)].T
    order = first.argsort()
    edges = np.concatenate([[-np.inf], first[order], reference[:1]])
    tops = np.minimum.accumulate(np.append(reference[1], second[order]))
    low = np.column_stack([edges[:-1], np.full(len(tops), -np.inf)])
    return low, np.column_stack([edges[1:], tops])


def open_boxes(front: Array, reference: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The lower and upper corners of disjoint boxes, which fill what the front does not dominate.

    Of too many, a random half stays, in which a large one is likelier.
    """
    n_objectives = front.shape[1]
    if n_objectives == 2 and len(front) < _MAX_BOXES:
        return _under_the_stairs(front, reference)
    boxes = np.array([[np.full(n_objectives, -np.inf), reference]])
    # This floor gives the unbounded boxes a finite size, by which they are sampled.
    floor = front.min(0) - (reference - front.min(0)) / 4
    earlier, same = np.tri(n_objectives, k=-1, dtype=bool), np.eye(n_objectives, dtype=bool)
    for point in front[front[:, 0].argsort()]:
        cut = (point < boxes[:, 1]).all(1)
        low, high = boxes[cut, :1], boxes[cut, 1:]
        # Piece j is better than the point in objective j, and no better in those before it.
        lows, highs = np.where(earlier, np.maximum(low, point), low), np.where(same, point, high)
        pieces = np.stack([lows, highs], 2)[point > low[:, 0]]
        boxes = np.concatenate([boxes[~cut], pieces])
        if len(boxes) > _MAX_BOXES:
            sizes = np.log(boxes[:, 1] - np.maximum(boxes[:, 0], floor)).sum(1)
            boxes = boxes[(sizes + rng.gumbel(size=len(sizes))).argsort()[-_MAX_BOXES // 2 :]]
    return boxes[:, 0], boxes[:, 1]
