"""Settings with no more digits than matter: typed in, they score the same and keep every limit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution

from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._study.display.formatting import shortest
from optuna_newtonbo._study.monitoring.recommendation import _validity
from optuna_newtonbo._study.monitoring.user_params import point_of
from optuna_newtonbo._study.reports.subject import Subject

# Rounding moves a point by at most this share of the ranges, and of the way to the nearest trial
# that failed, broke a constraint or took another branch.
_LONGEST_MOVE, _OF_THE_WAY = 1e-3, 1e-2
# It may use up this share of the room that a constraint leaves, at the steepest slope seen.
_OF_THE_SLACK = 0.05
# So many nearest trials show how the values vary around a point.
_NEIGHBOURS = 8
# A value on a grid loses only the rounding errors of arithmetic, in steps of the grid.
_ON_THE_GRID = 1e-9
# Each attempt that fails a check makes the next one a digit longer.
_ATTEMPTS = 10


class Rounding:
    """The trials bound how far a point may move, and the predictions and ``is_valid`` check it.

    The predictions alone would not do, since they smooth away a narrow optimum or a cliff.
    """

    def __init__(self, subject: Subject) -> None:
        self._model = subject.model
        self._is_valid = _validity(subject.reader, subject.study.sampler)

    def __call__(self, params: Mapping[str, Any], y: Array, tolerances: Array) -> dict[str, Any]:
        """``y`` is what they score, lower being better. Where in doubt, they keep all digits."""
        model, exact = self._model, dict(params)
        # A range that depends on other parameters may shrink as those are rounded.
        if any(p.kind == "dependent" and p.name in params for p in model.space.parameters):
            return exact
        try:
            x = point_of(model, params)
        except ValueError:
            # A member of the front may have a choice that the script has since lost.
            return exact
        floats = {
            p.name: p.distribution
            for p in (model.space.parameters[j] for j in model.active_at(x, params))
            if isinstance(p.distribution, FloatDistribution)
        }
        move = self._safe_move(params, x, y, tolerances) / math.sqrt(len(floats) or 1)
        for attempt in range(_ATTEMPTS):
            share = move / 10**attempt
            rounded = exact | {n: _rounded(params[n], d, share) for n, d in floats.items()}
            if rounded == exact or self._passes(rounded, x, tolerances):
                return rounded
        return exact

    def _passes(self, params: dict[str, Any], x: Array, tolerances: Array) -> bool:
        if self._is_valid and not self._is_valid(params):
            return False
        try:
            both = np.array([x, point_of(self._model, params)])
        except ValueError:
            # The rounding has opened another branch.
            return False
        changes = [np.ptp(p.predict(both).value) for p in self._model.predictors]
        return bool(np.all(changes <= tolerances))

    @cached_property
    def _names(self) -> Array:
        return np.array([hash(frozenset(trial.params)) for trial in self._model.trials])

    def _safe_move(self, params: Mapping[str, Any], x: Array, y: Array, tolerances: Array) -> float:
        """As a distance in the cube."""
        table = self._model.table
        distances = np.linalg.norm(table.X - x, axis=1)
        alike = table.measured & (table.violations == 0) & (self._names == hash(frozenset(params)))
        unlike = ~alike & (table.measured | table.failed) & (distances > 0)
        moves = [_LONGEST_MOVE, _OF_THE_WAY * distances[unlike].min(initial=np.inf)]
        if not len(rows := np.flatnonzero(table.measured & (distances > 0))) or not alike.any():
            return 0.0
        rows = rows[distances[rows].argsort()]
        with np.errstate(all="ignore"):
            # Around an optimum, the root of the loss rises in proportion to the distance.
            losses = np.abs(table.Y[rows] - y)
            slopes = (np.sqrt(losses) / distances[rows, None]).max(0)
            usual = np.median(losses[:_NEIGHBOURS], axis=0)
            moves += list(tolerances / (np.sqrt(usual + tolerances) + np.sqrt(usual)) / slopes)
            own = table.constraints[np.flatnonzero(alike)[distances[alike].argmin()]]
            rises = np.abs(table.constraints[rows] - own) / distances[rows, None]
            moves += list(_OF_THE_SLACK * np.abs(own) / np.fmax.reduce(rises, axis=0))
        return float(np.nanmin(moves))


def _rounded(value: float, d: FloatDistribution, share: float) -> float:
    """A value never moves onto a bound, where a logarithm or a division may fail."""
    if not d.low <= value <= d.high:
        return value
    move = share * (value * math.log(d.high / d.low) if d.log else d.high - d.low)
    if d.step:
        move = min(move, _ON_THE_GRID * d.step)
        return shortest(value, max(value - move, d.low), min(value + move, d.high))
    low = max(value - move, math.nextafter(d.low, math.inf))
    high = min(value + move, math.nextafter(d.high, -math.inf))
    return shortest(value, min(low, value), max(high, value))
