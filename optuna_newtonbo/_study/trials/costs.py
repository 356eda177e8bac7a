"""The user's ``cost_func``, applied to each finished trial once."""

from __future__ import annotations

import math
import reprlib
import warnings
from collections.abc import Callable, Container, Sequence
from datetime import timedelta
from typing import Any, Literal

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.acquisition.cost import Costs
from optuna_newtonbo._study.storage import case_scores

CostFunction = Callable[[FrozenTrial], float | None] | Literal["duration"]
# A warning comes once this many of our own complete trials have all had no cost.
_SUSPICIOUS = 10


class TrialCosts:
    def __init__(self, function: CostFunction) -> None:
        self._function = function
        # By trial number: the cost, whether the trial is complete, and whether it is foreign.
        self._known: dict[int, tuple[float, bool, bool]] = {}
        self._warned = False
        self._trials: Sequence[FrozenTrial] = ()
        self._rows = np.empty((0, 3))

    def of(self, trials: Sequence[FrozenTrial], own: Container[int]) -> Costs:
        """Reads only the trials that were appended since the last call with the same list."""
        rows = self._rows if trials is self._trials else self._rows[:0]
        new = trials[len(rows) :]
        for trial in (trial for trial in new if trial.number not in self._known):
            whole = trial.state == TrialState.COMPLETE and not case_scores.was_stopped(trial)
            self._known[trial.number] = self._cost(trial, whole), whole, trial.number not in own
        self._trials = trials
        self._rows = np.vstack([rows, *(self._known[trial.number] for trial in new)])
        paid, complete, foreign = self._rows.T
        if not self._warned and complete @ (1 - foreign) >= _SUSPICIOUS and np.isnan(paid).all():
            self._warned = True
            warnings.warn(
                "cost_func has given no trial a cost above 0, so costs are not taken into account. "
                "Does it read an attribute that the objective does not set?",
                RuntimeWarning,
                stacklevel=2,
            )
        return Costs(paid, complete > 0, foreign > 0)

    def _cost(self, trial: FrozenTrial, whole: bool) -> float:
        """The trial's cost, or NaN if it is unknown."""
        function = self._function
        try:
            given = trial.duration if isinstance(function, str) else function(trial)
        except Exception as error:
            if isinstance(error, TimeoutError):
                raise
            # A trial that was cut short, or is older than cost_func, may lack what that reads.
            if whole and not isinstance(error, KeyError):
                raise ValueError(f"cost_func raised {error!r} for trial {trial.number}.") from error
            return math.nan
        cost = _as_number(given)
        # A clock that is put back gives a negative duration, which is no fault of the user's.
        if whole and callable(function) and (cost < 0 or math.isinf(cost)):
            raise ValueError(
                f"cost_func gave {reprlib.repr(given)} for trial {trial.number}. A cost must be a "
                "finite number of at least 0, or None if it is unknown."
            )
        return cost if 0 < cost < math.inf else math.nan


def _as_number(cost: Any) -> float:
    """NaN for None, and infinity for anything else that is not a number."""
    if isinstance(cost, timedelta | np.timedelta64):
        return float(np.timedelta64(cost, "us") / np.timedelta64(1, "s"))
    try:
        return (
            math.nan if cost is None else math.inf if isinstance(cost, str | bytes) else float(cost)
        )
    except (TypeError, ValueError, OverflowError):
        return math.inf
