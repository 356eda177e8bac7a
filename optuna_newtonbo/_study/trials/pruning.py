"""Estimates of the values that pruned trials would have reached."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array

# The earliest complete trials show the range of the curves, and the latest their shape today.
_EARLIEST, _LATEST = 20, 60
# After so many pruned trials in a row, the pruner may ask for more than the best complete trial.
_DROUGHT = 10


def has_report(trial: FrozenTrial) -> bool:
    step = trial.last_step
    return step is not None and math.isfinite(trial.intermediate_values[step])


class PrunedValues:
    """A value at an early step is not comparable with a final one. It is carried forward by the
    shift and scale that take the complete trials from the same stage to their end.

    A stage is a step that most complete trials report. Where steps differ from trial to trial, it
    is a count of reports.
    """

    def __init__(self, sign: float) -> None:
        self._sign = sign
        # Of each complete trial: its reports by step, the same in order, and its final value.
        self._curves: list[tuple[dict[int, float], list[float], float]] = []
        # Rows and last values, by the last step and the count of reports.
        self._pruned: dict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
        self._stale: set[tuple[int, int]] = set()
        self._best, self._worst = math.inf, -math.inf
        self._n_in_a_row = 0

    def add_complete(self, trial: FrozenTrial, value: float) -> None:
        self._best, self._worst = min(self._best, value), max(self._worst, value)
        if reports := trial.intermediate_values:
            self._curves.append((reports, [reports[step] for step in sorted(reports)], value))
            del self._curves[_EARLIEST:-_LATEST]
        self._n_in_a_row = 0
        self._stale = set(self._pruned)

    def add_pruned(self, row: int, trial: FrozenTrial) -> None:
        reports = trial.intermediate_values
        stage = max(reports), len(reports)
        self._pruned[stage].append((row, self._sign * reports[stage[0]]))
        self._n_in_a_row += 1
        self._stale |= set(self._pruned) if self._n_in_a_row == _DROUGHT else {stage}

    def write_into(self, y: Array) -> None:
        by_stage: dict[tuple[bool, int], list[tuple[int, float]]] = defaultdict(list)
        for step, count in self._stale:
            shared = 2 * sum(step in reports for reports, _, _ in self._curves) > len(self._curves)
            by_stage[shared, step if shared else count] += self._pruned[step, count]
        for (shared, stage), pruned in by_stage.items():
            rows, values = zip(*pruned, strict=True)
            pairs = [
                (reports.get(stage, math.nan) if shared else ordered[:stage][-1], final)
                for reports, ordered, final in self._curves
            ]
            curves = [(self._sign * then, final) for then, final in pairs if math.isfinite(then)]
            y[list(rows)] = self._estimate(np.array(curves), np.array(values))
        self._stale = set()

    def _estimate(self, curves: Array, values: Array) -> Array:
        if self._best > self._worst:
            return values
        if len(curves):
            lowest, middle, upper = np.quantile(curves, [0, 0.5, 0.9], axis=0)
            then, finally_ = upper - lowest
            scale = finally_ / then if then > 0 and finally_ > 0 else 1.0
            values = middle[1] + scale * (values - middle[0])
        # The pruner judged it no winner. In a drought that floor would hide the way to one.
        floor = self._best if self._n_in_a_row < _DROUGHT else -math.inf
        return np.where(np.isfinite(values), np.maximum(values, floor), self._worst)
