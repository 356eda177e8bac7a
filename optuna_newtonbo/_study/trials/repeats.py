"""Keeping a plan from repeating a trial, in any space.

A script that is given the values of an earlier trial asks for the same names in the same ranges.
So the trials form a tree, and a plan is new exactly if it leaves that tree. No conditions are
needed, nor the order of a trial's parameters, which some storages lose.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._study.trials import ranges
from optuna_newtonbo._study.trials.plan import Choices, Plan

# The next name is judged by this many of the latest trials.
_CONSULTED = 30
_MAX_REFUSED = 2000


def repeats(trial: FrozenTrial, params: Mapping[str, Any], apart_from: str) -> bool:
    """Whether ``params`` has all of the trial's values."""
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


def nearest_untried(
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
