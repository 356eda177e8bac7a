"""Vanilla BO (Hvarfner, Hellsten and Nardi, 2024), the paper's "D-scaled GP-EI".

BoTorch's default GP, with its dimension-scaled prior, and LogEI from four starts, some of them
near the best points. Departures: a fit every five trials, and the kriging believer for batches.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.baselines.base import CubeSampler, RefittedGP, maximise_log_ei
from benchmarks.problems.base import Array


class VanillaBO(CubeSampler):
    def __init__(self, **common: Any) -> None:
        super().__init__(**common)
        self._gp = RefittedGP()

    def propose(self, X: Array, y: Array, pending: Array) -> Array:
        return maximise_log_ei(self._gp(X, y, pending), y, np.zeros(self.dim), np.ones(self.dim))
