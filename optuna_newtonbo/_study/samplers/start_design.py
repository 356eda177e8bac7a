"""The start design: the midpoint, then a Latin hypercube built one parameter at a time."""

from __future__ import annotations

import zlib

import numpy as np

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials.encoding import Encoding
from optuna_newtonbo._study.trials.reader import TrialReader

_MIN_SIZE = 2
# A trial this near to the midpoint in every ordered parameter stands in for it.
_NEAR_MIDPOINT = 0.1


def midpoint(space: Encoding) -> Array:
    """With the first choice of each category."""
    quantiles = np.zeros((1, len(space.names)))
    quantiles[:, : space.cube.n_ordered] = 0.5
    return space.cube.from_quantiles(quantiles)[0]


def midpoint_is_due(reader: TrialReader, history: History, n_ordered: int, number: int) -> bool:
    """True for the first trial that the sampler chooses, unless the midpoint is known."""
    known = np.vstack([history.X, history.running])
    offsets = np.abs(known[:, :n_ordered] - 0.5)
    return not (offsets < _NEAR_MIDPOINT).all(1).any() and all(
        trial.number not in reader.records
        and (trial.state.is_finished() or optuna_private.enqueued_params(trial))
        for trial in reader.trials[:number]
    )


def _mix(keys: np.typing.NDArray[np.uint64]) -> np.typing.NDArray[np.uint64]:
    """The SplitMix64 finaliser: a generator for each parameter would cost far more."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def latin_hypercube_point(space: Encoding, number: int, size: int, seed: int) -> Array:
    """The point of trial ``number``. Each block of ``size`` trials is one hypercube.

    It depends on nothing else, so workers share the design without a word between them.
    """
    size = max(size, _MIN_SIZE)
    block, position = divmod(number, size)
    salt = np.random.SeedSequence([seed, block]).generate_state(1, np.uint64)[0]
    keys = _mix(
        np.array([zlib.crc32(name.encode()) for name in space.names], np.uint64) ^ np.uint64(salt)
    )
    draws = _mix(keys[:, None] ^ _mix(np.arange(size, dtype=np.uint64)))
    stratum = (draws < draws[:, [position]]).sum(1)
    within = (_mix(draws[:, position]) >> np.uint64(32)) / 2.0**32
    return space.cube.from_quantiles((stratum + within)[None] / size)[0]
