"""The start design: a Latin hypercube that needs to know only one parameter at a time."""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import numpy as np

from optuna_newtonbo._core.arrays import Array


def _mix(keys: np.typing.NDArray[np.uint64]) -> np.typing.NDArray[np.uint64]:
    """The SplitMix64 finaliser: a generator for each parameter would cost far more."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def latin_hypercube_row(names: Sequence[str], number: int, size: int, seed: int) -> Array:
    """Quantiles for trial ``number``. Each block of ``size`` trials is one hypercube.

    It depends on nothing else, so workers share the design without a word between them.
    """
    block, position = divmod(number, size)
    salt = np.random.SeedSequence([seed, block]).generate_state(1, np.uint64)[0]
    keys = _mix(
        np.array([zlib.crc32(name.encode()) for name in names], np.uint64) ^ np.uint64(salt)
    )
    draws = _mix(keys[:, None] ^ _mix(np.arange(size, dtype=np.uint64)))
    stratum = (draws < draws[:, [position]]).sum(1)
    within = (_mix(draws[:, position]) >> np.uint64(32)) / 2.0**32
    return (stratum + within) / size
