"""Where something befalls trials, as a few thresholds on single columns."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, entr

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.cube import Cube

_MAX_SPLITS, _SIGNIFICANCE = 3, 0.02
# Neighbouring thresholds test nearly the same thing, so a column counts as so many tests.
_TESTS_A_COLUMN = 20
# A place is to blame if it hits this share of its trials, and of so many points moved there.
_NEARLY_ALL, _MOVED = 0.8, 64


class Split(NamedTuple):
    column: int
    # The rows on the side where it happens more often, and whether that is the upper one.
    rows: Mask
    above: bool


def _entropy(n_hit: Array, n: Array) -> Array:
    return n * (entr(n_hit / n) + entr(1 - n_hit / n))


def _best_split(X: Array, hit: Mask) -> tuple[int, float, bool] | None:
    order, n = X.argsort(0), len(X)
    values, below = np.take_along_axis(X, order, 0), hit[order].cumsum(0, float)
    counts, total = np.arange(1.0, n)[:, None], below[-1]
    left = _entropy(below[:-1], counts) + _entropy(total - below[:-1], n - counts)
    gains = np.where(np.diff(values, axis=0) > 0, _entropy(total, np.array(n)) - left, 0)
    i, j = np.unravel_index(gains.argmax(), gains.shape)
    n_tests = np.minimum((np.diff(values, axis=0) > 0).sum(0), _TESTS_A_COLUMN).sum()
    if gains[i, j] <= 0 or chdtrc(1, 2 * gains[i, j]) * n_tests > _SIGNIFICANCE:
        return None
    return int(j), float(values[i, j]), bool(below[i, j] / (i + 1) < total[j] / n)


def splits(X: Array, hit: Mask) -> list[Split]:
    """Each is judged on the rows that those before it leave. Empty if chance explains them."""
    found: list[Split] = []
    rest = np.ones(len(X), bool)
    while len(found) < _MAX_SPLITS and 0 < hit[rest].sum() < rest.sum():
        if (best := _best_split(X[rest], hit[rest])) is None:
            break
        column, threshold, above = best
        found.append(Split(column, (X[:, column] > threshold) == above, above))
        rest &= ~found[-1].rows
    return found


def whatever_the_rest(
    split: Split, cube: Cube, X: Array, hit: Mask, befalls: Callable[[Array], Mask]
) -> Mask:
    """The split's rows, less those near its threshold where it takes other parameters too.

    A search keeps to one corner, where any of the parameters that share a limit seems to be its
    only cause. So ``befalls``, a model of the hits, is asked about points from all over.
    """
    rng, columns = np.random.default_rng(0), cube.owners == cube.owners[split.column]
    others = np.vstack([X[rng.integers(len(X), size=_MOVED // 2)], cube.random(_MOVED // 2, rng)])
    outwards = X[:, split.column] * (1 if split.above else -1)
    first, last = outwards[split.rows & hit].min(), outwards[split.rows & hit].max()
    for start in np.linspace(first, last, 4, endpoint=False):
        rows = split.rows & (start <= outwards) & (outwards <= last)
        moved = X[rng.choice(np.flatnonzero(rows), _MOVED)]
        if hit[rows].mean() >= _NEARLY_ALL <= befalls(np.where(columns, moved, others)).mean():
            return rows
    return np.zeros(len(X), bool)
