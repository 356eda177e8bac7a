"""The user's ``is_valid``, as a test of points."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.samplers import isolation
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.space.plan import Plan
from optuna_newtonbo._study.trials.cache import StudyCache

IsValid = Callable[[dict[str, Any]], bool]
# So many values of a dependent range are tested, before the trial goes on with an invalid one.
_MAX_VALUES = 2000
# A float is stuck if this many of our trials never moved it by this share of its range, and
# is_valid refuses such a move both ways. Only this many first trials are read, as they show it.
_UNMOVED_TRIALS, _SMALL_MOVE, _FIRST_TRIALS = 5, 1e-4, 64


class ValidityError(ValueError):
    """A fault of the user's function, which no fall-back may hide."""


def _call(function: IsValid, params: dict[str, Any]) -> bool:
    try:
        verdict = function(dict(params))
    except Exception as error:
        if isolation.raised_by_the_host(error, any_class=True):
            raise
        raise ValidityError(f"is_valid raised {error!r} for {params}.") from error
    if not isinstance(verdict, bool | np.bool_):
        raise ValidityError(f"is_valid must return a bool, and gave {verdict!r} for {params}.")
    return bool(verdict)


def _holds_for(function: IsValid, params: dict[str, Any], others: dict[str, Any]) -> bool:
    """Calls the function. If it reads an unexpected parameter, ``others`` supplies that."""
    while True:
        try:
            return _call(function, params)
        except ValidityError as error:
            if not isinstance(cause := error.__cause__, KeyError):
                raise
            if not cause.args or cause.args[0] in params or cause.args[0] not in others:
                # The missing name belongs to a branch that no trial has taken yet.
                return True
            params = params | {cause.args[0]: others[cause.args[0]]}


def holds_for(function: IsValid, params: dict[str, Any]) -> bool:
    """The verdict on a finished trial. If the function raises, the next suggestion reports it."""
    try:
        return _call(function, params)
    except ValidityError:
        return False


def valid_values(
    function: IsValid, plan: Plan, trial: FrozenTrial, name: str, values: Iterator[Any]
) -> Iterator[Any]:
    """The valid ones among the values for a name whose range has only now become known."""
    later = {p.name: plan.value(p.name, p.distribution) for p in plan.space.parameters}
    later |= plan.fixed
    for value in islice(values, _MAX_VALUES):
        if _holds_for(function, trial.params | {name: value}, later):
            yield value


def stuck_floats(cache: StudyCache, table: Observations, allowed: AllowedPoints) -> Mask:
    """The columns that ``is_valid`` holds in place, while others may still move."""
    rows = np.flatnonzero(table.measured & table.reachable)[:_FIRST_TRIALS].tolist()
    if sum(int(table.numbers[row]) in cache.reader.records for row in rows) < _UNMOVED_TRIALS:
        return np.zeros(allowed.cube.dim, bool)
    x = table.X[rows[-1]]
    stuck = allowed.movable(x) & allowed.cube.continuous & (np.ptp(table.X[rows], 0) < _SMALL_MOVE)
    for j in np.flatnonzero(stuck).tolist():
        moved = x + np.outer((-_SMALL_MOVE, _SMALL_MOVE), np.arange(len(x)) == j)
        stuck[j] = not allowed.is_valid(moved[np.abs(moved[:, j] - 0.5) <= 0.5]).any()
    return stuck


def refuse_stuck(columns: Mask, cache: StudyCache) -> None:
    if columns.any():
        names = [cache.space.names[j] for j in np.flatnonzero(columns)]
        raise ValidityError(
            f"is_valid leaves {reprlib.repr(names)} no room to move, as an equality does. Suggest "
            "one parameter fewer and compute it from the others, or normalise the values in the "
            "objective. Then let is_valid hold only inequalities."
        )


class Validity:
    """Tests points during one suggestion, passing the parameters that each is expected to use."""

    def __init__(
        self, function: IsValid, cache: StudyCache, allowed: AllowedPoints, X: Array
    ) -> None:
        self._function, self._allowed, self._X = function, allowed, X
        self._space, self._arrays, self._fixed = cache.space, cache.arrays, cache.fixed
        self._examples: list[FrozenTrial] = cache.arrays.trials or cache.reader.running()
        for trial in self._examples[-1:]:
            # A KeyError is excused later, so a misspelt name must raise here. Trials from before
            # this process are left out, since they may be of another script.
            if trial.state == TrialState.COMPLETE and trial.number >= cache.first_suggested:
                _call(function, trial.params)
        self._constants = {
            name: trial.params[name]
            for trial in self._arrays.one_of_each_shape() or self._examples
            for name in trial.params.keys() - self._space.indices.keys()
        }

    def __call__(self, X: Array) -> Mask:
        allowed, space = self._allowed, self._space
        X = allowed.snap(X)
        unused = allowed.unused(X)
        values = space.values(np.where(unused, allowed.best_snapped, X))
        off = unused[:, space.cube.first_columns].tolist()
        return np.array([self._holds(*row) for row in zip(X, values, off, strict=True)], bool)

    def _holds(self, x: Array, values: list[Any], unused: list[bool]) -> bool:
        active: dict[str, Any] = dict(self._constants)
        others: dict[str, Any] = {}
        for j, (parameter, value) in enumerate(zip(self._space.parameters, values, strict=True)):
            if parameter.name in self._fixed:
                value = self._fixed[parameter.name]
            elif parameter.pin is not None:
                value = parameter.pin
            elif parameter.kind == "dependent":
                value = ranges.value_at(self._range_near(x, j), value)
            (others if unused[j] else active)[parameter.name] = value
        return _holds_for(self._function, active, others)

    def _range_near(self, x: Array, j: int) -> ranges.Range:
        """A dependent range is not known beforehand, so that of the nearest trial stands in."""
        parameter = self._space.parameters[j]
        d = parameter.distribution
        if len(rows := np.flatnonzero(~self._arrays.absent[:, j])):
            nearest = rows[np.square(np.delete(self._X[rows] - x, j, 1)).sum(1).argmin()]
            d = self._arrays.trials[nearest].distributions[parameter.name]
        assert isinstance(d, ranges.Range)
        return d
