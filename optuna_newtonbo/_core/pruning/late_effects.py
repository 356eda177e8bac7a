"""A parameter whose benefit shows only late in training, where no report can foretell it.

Under a schedule, a high learning rate keeps the loss up until the rate falls. The curves alone
cannot tell such a lag from a lasting one, but complete trials show which parameter it goes with.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr

from optuna_newtonbo._core.arrays import Array

# The chance of finding one where there is none, and the fewest curves that can show one.
_FALSE_ALARM, _LEAST_CURVES = 0.02, 5


def _number(params: Mapping[str, Any], name: str) -> float:
    value = params.get(name)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e100 else math.nan


class LateEffect(NamedTuple):
    name: str
    # 1 for the parameter's value, and -1 for its reciprocal, as with a batch size.
    power: int
    # The best trial's value or reciprocal, and the change of the final loss for each unit more.
    origin: float
    slope: float

    def of(self, params: Mapping[str, Any]) -> float:
        """0 for a trial that lacks the parameter."""
        value = _number(params, self.name)
        if self.power < 0:
            value = 1 / value if value > 0 else math.nan
        change = self.slope * (value - self.origin)
        return change if math.isfinite(change) else 0.0


class Settings:
    """The complete trials' numeric parameters and their reciprocals, less the best trial's."""

    def __init__(self, params: Sequence[Mapping[str, Any]], best: int) -> None:
        self._names = list(params[best])
        values = np.array([[_number(own, name) for name in self._names] for own in params])
        columns = np.hstack([values, 1 / np.where(values > 0, values, np.nan)])
        self._origins = columns[best]
        self._columns = np.nan_to_num(columns - columns[best], posinf=0, neginf=0)

    def late_effect(self, misses: Array, precision: Array) -> LateEffect | None:
        """The parameter that best explains by how much forecasts miss, if that is no chance.

        ``precision`` is the inverse of the misses' covariance, up to a factor.
        """
        n_names, freedom = len(self._names), len(misses) - 3
        if len(misses) < _LEAST_CURVES or not n_names:
            return None
        weighted = precision @ self._columns
        sizes = (weighted * self._columns).sum(0)
        slopes = np.divide(misses @ weighted, sizes, np.zeros(len(sizes)), where=sizes > 0)
        # A reciprocal has no upper limit, so it may promise a gain but not threaten a loss.
        slopes[n_names:] = np.minimum(slopes[n_names:], 0)
        best = int((explained := np.square(slopes) * sizes).argmax())
        left = abs(misses @ precision @ misses - explained[best]) + 1e-12
        if (
            not 2 * n_names * stdtr(freedom, -np.sqrt(freedom * explained[best] / left))
            < _FALSE_ALARM
        ):
            return None
        j, power = best % n_names, 1 if best < n_names else -1
        return LateEffect(self._names[j], power, float(self._origins[best]), float(slopes[best]))
