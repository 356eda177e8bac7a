"""Estimates of the values that pruned trials would have reached."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array

# The earliest complete trials show the range of the curves, and the latest their shape today.
_EARLIEST, _LATEST = 20, 60


def last_report(trial: FrozenTrial) -> tuple[int, float] | None:
    step = trial.last_step
    if step is None or not math.isfinite(trial.intermediate_values[step]):
        return None
    return step, trial.intermediate_values[step]


class PrunedValues:
    """A value at an early step is not comparable with a final one. It is carried forward by the
    shift and scale that take the complete trials from that step to their end.
    """

    def __init__(self, sign: float) -> None:
        self._sign = sign
        self._complete: list[FrozenTrial] = []
        self._pruned: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self._stale: set[int] = set()
        self._best, self._worst = math.inf, -math.inf

    def add_complete(self, trial: FrozenTrial, value: float) -> None:
        self._best, self._worst = min(self._best, value), max(self._worst, value)
        if trial.intermediate_values:
            self._complete.append(trial)
            del self._complete[_EARLIEST:-_LATEST]
        self._stale = set(self._pruned)

    def add_pruned(self, row: int, step: int, value: float) -> None:
        self._pruned[step].append((row, self._sign * value))
        self._stale.add(step)

    def write_into(self, y: Array) -> None:
        for step in self._stale:
            rows, values = zip(*self._pruned[step], strict=True)
            y[list(rows)] = self._estimate(step, np.array(values))
        self._stale = set()

    def _estimate(self, step: int, values: Array) -> Array:
        if self._best > self._worst:
            return values
        pairs = [(t.intermediate_values.get(step, math.nan), t.value) for t in self._complete]
        curves = self._sign * np.array([pair for pair in pairs if math.isfinite(pair[0])])
        if not len(curves):
            return np.full(len(values), self._worst)
        lowest, middle, upper = np.quantile(curves, [0, 0.5, 0.9], axis=0)
        then, finally_ = upper - lowest
        scale = finally_ / then if then > 0 and finally_ > 0 else 1.0
        estimates = middle[1] + scale * (values - middle[0])
        # The pruner judged it no winner.
        return np.where(np.isfinite(estimates), np.maximum(estimates, self._best), self._worst)
