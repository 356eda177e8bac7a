"""The point with the best predicted mean, among the weighted means of some trials."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_newtonbo._core.answers.emulators import Emulator
from optuna_newtonbo._core.arrays import Array, Mask

# So many deviations are added to a prediction, which keeps the choice where the model knows most.
_CAUTION = 0.5
# The way to the point leans towards so many of the best trials, in so many steps.
_CORNERS, _STEPS = 256, 32


def cautious_values(emulator: Emulator, X: Array) -> Array:
    at = emulator.latent(X)
    return emulator.expected(at._replace(mean=at.mean + _CAUTION * at.std))


def best_in_hull(
    emulator: Emulator, start: Array, corners: Array, is_safe: Callable[[Array], Mask]
) -> Array:
    """The best safe point found among the weighted means of ``start`` and ``corners``.

    A mean of points that worked never extrapolates, and keeps every convex limit that they kept,
    even one that the model knows nothing of. It may leave a curved valley, though, so it goes
    nowhere that the model knows less well than the start.
    """
    corners = corners[cautious_values(emulator, corners).argsort()[:_CORNERS]]
    x, score = start, cautious_values(emulator, start[None])[0]
    doubt = emulator.latent(start[None]).std[0]
    # The method of Frank and Wolfe, with its falling step.
    for k in range(_STEPS):
        moved = x + 2 / (k + 2) * (corners - x)
        scores = cautious_values(emulator, moved)
        better = np.flatnonzero((scores < score) & (emulator.latent(moved).std <= doubt))
        if len(better) and len(better := better[is_safe(moved[better])]):
            best = better[scores[better].argmin()]
            x, score = moved[best], scores[best]
    return x
