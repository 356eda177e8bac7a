"""Keeping a trial from repeating another, in any space.

A script that is given the values of an earlier trial asks for the same names in the same ranges.
So the trials form a tree, and a plan is new exactly if it leaves that tree. No conditions are
needed, nor the order of a trial's parameters, which some storages lose. The search asks about
many candidates, and for those a lookup of their points stands in for the tree.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array, Mask
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.space.plan import Choices, Plan
from optuna_newtonbo._study.trials.arrays import TrialArrays

# The name that the script asks for next is inferred from this many of the latest trials.
_CONSULTED = 30
_MAX_REFUSED = 2000


class Repeats:
    """The trials that one suggestion must not repeat: finished, running and cut short."""

    def __init__(self, arrays: TrialArrays, table: Observations, running: Array) -> None:
        self._arrays, self._observations, self._cube = arrays, table, arrays.space.cube
        self._tried = arrays.keys
        if arrays.retried.any():
            self._tried = self._tried - Counter(self._cube.keys(table.X[arrays.retried]))
        self._running = set(self._cube.keys(running))
        self.n_running = len(self._running)

    def is_new(self, X: Array) -> Mask:
        keys = self._cube.keys
        new = np.array([k not in self._tried and k not in self._running for k in keys(X)], bool)
        for columns, ends in self._arrays.dead_ends:
            new &= np.array([key not in ends for key in keys(X, columns)], bool)
        return new

    def avoid(
        self,
        plan: Plan,
        point: Array,
        running: list[FrozenTrial],
        is_valid: Callable[[Choices], bool],
    ) -> None:
        """Changes the plan as little as it takes to make it new."""
        if self._is_surely_new(point):
            return
        table = self._observations
        dropped = self._arrays.retried | (table.outdated & ~table.failed)
        kept = [t for t, drop in zip(self._arrays.trials, dropped, strict=False) if not drop]
        plan.choose(_nearest_untried(plan, kept + running, is_valid))

    def _is_surely_new(self, point: Array) -> bool:
        """Whether the point is new beyond doubt, which usually spares the walk through the tree."""
        arrays, cube = self._arrays, self._cube
        steady = np.array([p.kind == "steady" for p in arrays.space.parameters])
        if not self.is_new(point[None])[0]:
            return False
        if arrays.all_present and steady.all():
            return True
        floats = cube.per_column(arrays.always_present & steady) & cube.continuous
        return any(
            np.abs(self._observations.X[:, j] - point[j]).min(initial=1) > 1e-9
            for j in np.flatnonzero(floats)[:3]
        )


def untried_values(
    plan: Plan, trial: FrozenTrial, name: str, own: BaseDistribution, others: list[FrozenTrial]
) -> Iterator[Any]:
    """Values for a range that was not known beforehand, from the planned one outwards.

    Those that would make this trial repeat one of ``others`` are left out.
    """
    given, taken = plan.steady_values() | plan.fixed | trial.params, set()
    if not plan.foresaw(name, own):
        alike = (t for t in others if name in t.params and _agrees(t, given, apart_from=name))
        taken = {ranges.cell(own, t.params[name]) for t in alike}
    values = ranges.values_near(own, plan.value(name, own))
    return (value for value in values if ranges.cell(own, value) not in taken)


def _agrees(trial: FrozenTrial, params: Mapping[str, Any], apart_from: str) -> bool:
    return all(
        name in params and ranges.cell(d, params[name]) == ranges.cell(d, trial.params[name])
        for name, d in trial.distributions.items()
        if name != apart_from
    )


def _next_name(trials: list[FrozenTrial], chosen: Choices) -> tuple[str, BaseDistribution] | None:
    """What the script asks for next, by the trials that agree with ``chosen``. None at an end."""
    going_on = []
    for trial in reversed(trials):
        if not trial.params.keys() <= chosen.keys():
            going_on.append(trial)
        elif trial.state == TrialState.COMPLETE:
            return None
    if not going_on:
        return None
    consulted = going_on[:_CONSULTED]
    options = [(n, d) for n, d in consulted[0].distributions.items() if n not in chosen]
    shared = (o for o in options if all(t.distributions.get(o[0]) == o[1] for t in consulted))
    return next(shared, options[0])


def _branches(
    plan: Plan, trials: list[FrozenTrial], chosen: Choices, name: str, seen: BaseDistribution
) -> Iterator[list[FrozenTrial]]:
    """Chooses each value of the name in turn, and yields the trials that agree with it."""
    parameter = plan.parameter(name, seen)
    d = parameter.distribution if parameter and parameter.kind == "steady" else seen
    values: Iterator[Any]
    if name in plan.fixed:
        values = iter([plan.fixed[name]])
    elif parameter is not None and parameter.pin is not None and parameter.kind == "steady":
        values = iter([parameter.pin])
    elif parameter is not None:
        values = ranges.values_near(d, plan.value(name, d))
    else:
        values = iter([next(t.params[name] for t in reversed(trials) if name in t.params)])

    by_cell, lacking = defaultdict(list), []
    for trial in trials:
        if name in trial.params:
            by_cell[ranges.cell(d, trial.params[name])].append(trial)
        elif not trial.params.keys() <= chosen.keys():
            lacking.append(trial)
    for value in values:
        chosen[name] = d, value
        yield lacking + by_cell[ranges.cell(d, value)]
    del chosen[name]


def _nearest_untried(
    plan: Plan, trials: Sequence[FrozenTrial], is_valid: Callable[[Choices], bool]
) -> Choices:
    """The values that make the plan new, changing the last ones first.

    If every point is tried, those without a value are tried again, at ever longer intervals.
    """
    chosen: Choices = {}
    stack: list[Iterator[list[FrozenTrial]]] = [iter([list(trials)])]
    n_ends, n_refused, retry = 0, 0, None
    while stack and n_refused < _MAX_REFUSED:
        agreeing = next(stack[-1], None)
        if agreeing is None:
            stack.pop()
        elif not agreeing:
            if is_valid(chosen):
                return chosen
            n_refused += 1
        elif (asked := _next_name(agreeing, chosen)) is not None:
            stack.append(_branches(plan, agreeing, chosen, *asked))
        else:
            n_ends += 1
            failed = all(trial.state == TrialState.FAIL for trial in agreeing)
            if failed and (retry is None or len(agreeing) < retry[0]) and is_valid(chosen):
                retry = len(agreeing), dict(chosen)
    return retry[1] if retry and len(trials) >= n_ends << (retry[0] - 1) else {}
