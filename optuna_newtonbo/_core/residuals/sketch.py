"""A vector of any length in a bounded number of entries, with its inner products nearly kept."""

from __future__ import annotations

import numpy as np

from optuna_newtonbo._core.arrays import Array

SIZE = 1024


def scrambled(keys: np.typing.NDArray[np.uint64]) -> np.typing.NDArray[np.uint64]:
    """The SplitMix64 finaliser. Unlike a generator's stream, it is the same in every NumPy."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def sketch(vector: Array) -> Array:
    """A count sketch: each entry is added, with a fixed random sign, to a fixed random bucket.

    Stored trials depend on it, so it must never change.
    """
    if len(vector) <= SIZE:
        return vector
    keys = scrambled(np.arange(1, len(vector) + 1, dtype=np.uint64))
    buckets, negated = (keys % np.uint64(SIZE)).astype(np.intp), keys >> np.uint64(63)
    return np.bincount(buckets, np.where(negated, -vector, vector), SIZE).astype(float)


def block_sums(series: Array, most: int) -> Array:
    """Of at most so many runs of neighbours, scaled so that independent noise keeps its level.

    Unlike the sketch, they keep the order of a series, and so the correlation along it.
    """
    if len(series) <= most:
        return series
    edges = np.arange(most + 1) * len(series) // most
    return np.add.reduceat(series, edges[:-1]) / np.sqrt(np.diff(edges))
