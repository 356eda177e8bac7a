"""The search space of a define-by-run function, found by taking every one of its branches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from benchmarks.problems.base import Suggest


class Condition(NamedTuple):
    """A parameter is suggested only when its parent is, and has one of these values."""

    parent: str
    values: list[Any]


class _Branch:
    """Stands in for a trial. Takes the given choices, and beyond them the first of each."""

    def __init__(self, given: dict[str, Any]) -> None:
        self._given = given
        self.choices: dict[str, Any] = {}
        self.distributions: dict[str, BaseDistribution] = {}

    def suggest_float(self, name: str, low: float, high: float, *, log: bool = False) -> float:
        self.distributions[name] = FloatDistribution(low, high, log=log)
        return low

    def suggest_int(self, name: str, low: int, high: int, *, log: bool = False) -> int:
        self.distributions[name] = IntDistribution(low, high, log=log)
        return low

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        self.distributions[name] = CategoricalDistribution(choices)
        self.choices[name] = self._given.get(name, choices[0])
        return self.choices[name]


def _branches(suggest: Suggest, given: dict[str, Any]) -> Iterator[_Branch]:
    branch = _Branch(given)
    suggest(branch)
    undecided = next((name for name in branch.choices if name not in given), None)
    if undecided is None:
        yield branch
        return
    for choice in branch.distributions[undecided].choices:
        yield from _branches(suggest, {**given, undecided: choice})


def search_space(suggest: Suggest) -> dict[str, BaseDistribution]:
    """The parameters of all branches."""
    return {name: d for b in _branches(suggest, {}) for name, d in b.distributions.items()}


def conditions(suggest: Suggest) -> dict[str, Condition]:
    """For each parameter that some branch lacks, the one categorical that decides it."""
    branches, space = list(_branches(suggest, {})), search_space(suggest)
    found = {}
    for name in space:
        having = [branch for branch in branches if name in branch.distributions]
        if len(having) == len(branches):
            continue
        for parent in having[0].choices:
            values = [
                v for v in space[parent].choices if any(_chose(b, parent, [v]) for b in having)
            ]
            if parent != name and having == [b for b in branches if _chose(b, parent, values)]:
                found[name] = Condition(parent, values)
                break
        else:
            raise ValueError(f"No single categorical decides whether {name!r} is suggested.")
    return found


def _chose(branch: _Branch, name: str, among: list[Any]) -> bool:
    return name in branch.choices and branch.choices[name] in among
