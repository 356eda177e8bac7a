"""Estimates of the values that pruned trials would have reached."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence

import numpy as np
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.pruning.learning_curves import Curve, CurveModel
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.storage.record import PRUNER_KEY, STOPPED, TESTED

# All estimates are renewed when the complete trials have grown by this factor, or have a new best.
_RENEWAL_GROWTH = 1.1
# This many pruned trials in a row are a drought: the pruner may demand more than any trial gave.
_DROUGHT = 10
# Forecasts' deviations are widened by this, since the GP takes their errors for independent.
_DOUBT = 1.5
# Keeps sums and squares of reports finite.
_LIMIT = 1e100
# A process that joins a study tests the forecasts on so many of its latest complete trials.
_LATEST_TESTS = 64


def has_report(trial: FrozenTrial) -> bool:
    step = trial.last_step
    return step is not None and math.isfinite(trial.intermediate_values[step])


def curve_of(trial: FrozenTrial, sign: float) -> Curve | None:
    """The trial's finite reports in the order of their steps, or None if it has none."""
    reports = trial.intermediate_values
    steps, values = np.fromiter(reports, float), np.fromiter(reports.values(), float)
    order = steps.argsort()
    order = order[np.isfinite(values[order])]
    values = sign * values[order].clip(-_LIMIT, _LIMIT)
    return Curve(steps[order], values, trial.params) if len(order) else None


def add_complete(model: CurveModel, trials: Sequence[FrozenTrial], sign: float) -> None:
    for n_later, trial in zip(reversed(range(len(trials))), trials, strict=True):
        final = sign * trial.values[0]
        if trial.intermediate_values and abs(final) < _LIMIT and (curve := curve_of(trial, sign)):
            feasible = all(c <= 0 for c in optuna_private.constraints(trial).values())
            model.add(curve, final, feasible, tests=n_later < _LATEST_TESTS)


class PrunedValues:
    """Each pruned trial's forecast, as a value and a standard deviation."""

    def __init__(self, sign: float) -> None:
        self._sign, self._model = sign, CurveModel()
        # Complete trials wait here until a trial is pruned, since only then is the model needed.
        self._waiting: list[FrozenTrial] = []
        self._pruned: list[Curve] = []
        # The row of each pruned trial and its number of reports, and the most that any trial has.
        self._rows, self._lengths = array("q"), array("q")
        self._longest = 1
        self._n_written = self._n_complete = self._n_in_a_row = 0
        self._renewal_at = 0.0
        # Whether our pruner stopped each, and whether a trial has completed since one was pruned.
        self._by_our_pruner: list[bool] = []
        self._lets_some_pass = False
        self._best, self._worst = math.inf, -math.inf

    def add_complete(self, trial: FrozenTrial, value: float) -> None:
        self._waiting.append(trial)
        self._longest = max(self._longest, len(trial.intermediate_values))
        self._n_complete += 1
        if (
            value < self._best
            or self._n_complete >= self._renewal_at
            or self._in_a_drought
            or trial.system_attrs.get(PRUNER_KEY) == TESTED
        ):
            self._n_written, self._renewal_at = 0, _RENEWAL_GROWTH * self._n_complete
        self._best, self._worst = min(self._best, value), max(self._worst, value)
        self._n_in_a_row = 0
        if self._pruned and not self._lets_some_pass:
            self._lets_some_pass, self._n_written = True, 0

    def add_pruned(self, row: int, trial: FrozenTrial) -> None:
        curve = curve_of(trial, self._sign)
        assert curve is not None
        self._pruned.append(curve)
        self._rows.append(row)
        self._by_our_pruner.append(trial.system_attrs.get(PRUNER_KEY) == STOPPED)
        self._lengths.append(len(curve.steps))
        self._longest = max(self._longest, len(curve.steps))
        self._n_in_a_row += 1
        if self._n_in_a_row == _DROUGHT:
            self._n_written = 0

    @property
    def _in_a_drought(self) -> bool:
        return self._n_in_a_row >= _DROUGHT

    def shares_trained(self, n_rows: int) -> Array:
        shares = np.ones(n_rows)
        shares[np.array(self._rows)] = np.array(self._lengths) / self._longest
        return shares

    def write_into(self, y: Array, std: Array) -> None:
        if self._n_written == len(self._pruned):
            return
        add_complete(self._model, self._waiting, self._sign)
        self._waiting = []
        # A pruned trial is taken to be no better than the best, unless there is a drought.
        floor = -math.inf if self._in_a_drought or not self._n_complete else self._best
        # In a drought the search must improve the reports themselves, and those are exact.
        doubt = 0.0 if self._in_a_drought else _DOUBT
        for i in range(self._n_written, len(self._pruned)):
            row, curve = self._rows[i], self._pruned[i]
            mean, deviation, *_ = self._model.forecast(curve) or (curve.values[-1], 0.0)
            if not math.isfinite(mean + deviation):
                y[row], std[row] = self._worst, 0.0
            elif self._lets_some_pass and not self._by_our_pruner[i] and mean < self._best:
                # A likely winner was stopped, as by a time limit, so its point counts as failing.
                y[row], std[row] = math.nan, 0.0
            else:
                y[row], std[row] = max(mean, floor), doubt * deviation
        self._n_written = len(self._pruned)
