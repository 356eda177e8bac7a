"""Today's script: the one definition of which trials a user's edits have left behind.

Its parameters and their ranges come from the search space. Its other traits are followed here.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from optuna.distributions import FloatDistribution
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.arrays import Indices, Mask
from optuna_newtonbo._core.space.conditions import TRIALS_AFTER_AN_EDIT
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.storage import case_scores, optuna_private, residuals
from optuna_newtonbo._study.storage.record import PRUNER_KEY, STOPPED

# A trait belongs to the script if at most one trial, plus this share of all, strays from it.
# Otherwise it depends on the parameters or on chance, as a length does under early stopping.
_STRAYS = 0.1
# Trials also end early by themselves, so it takes this many in a row to show a shorter training.
_TRIALS_AFTER_A_CUT = 10
# So many of the latest trials before a change are searched for a parameter that explains it.
_CONSULTED = 100


class Script(NamedTuple):
    # By row: trials whose values are of another objective, since the parameters, the residuals'
    # layout, the number of cases or the length of training have changed.
    outdated: Mask
    # By row: trials that could be run again as they were, with all of today's constraints.
    current: Mask
    # The number of the first trial after the latest edit, or 0.
    since: int
    # Whether the latest trials differ from the others, and are too few to tell an edit.
    in_doubt: bool


class Trait:
    """One thing that is the same in all complete trials of a script, such as their length."""

    def __init__(
        self,
        read: Callable[[FrozenTrial], Hashable | None],
        needed: Callable[[Hashable, Hashable], int] = lambda old, new: TRIALS_AFTER_AN_EDIT,
    ) -> None:
        """``needed`` says how many trials in a row show a change from one value to another."""
        self._read, self._needed = read, needed
        self.today: Hashable | None = None
        self._numbers: dict[Hashable, list[int]] = {}
        # The latest trials with today's value, and the current run of trials with another value.
        self._agreeing: deque[FrozenTrial] = deque(maxlen=_CONSULTED)
        self._differing: list[FrozenTrial] = []
        self._other: Hashable | None = None
        # The parameters that may explain its latest change, with the levels that they had before.
        self._causes: dict[str, set[Any]] = {}
        self._n_trials = self._n_strays = self._since = 0

    def add(self, trial: FrozenTrial) -> None:
        if (value := self._read(trial)) is None:
            return
        self._n_trials += 1
        self._numbers.setdefault(value, []).append(trial.number)
        if value != self._other:
            self._n_strays += len(self._differing)
            self._differing, self._other = [], value
        if self.today is None or value == self.today:
            self.today = value
            self._agreeing.append(trial)
            self._causes = {
                n: old for n, old in self._causes.items() if _level(trial, n) not in old
            }
            return
        self._differing.append(trial)
        if len(self._differing) >= self._needed(self.today, value):
            if len(self._agreeing) < TRIALS_AFTER_AN_EDIT:
                self._n_strays += len(self._agreeing)
            else:
                self._since = min(trial.number for trial in self._differing)
                self._causes = self._possible_causes()
            self.today, self._agreeing = value, deque(self._differing, _CONSULTED)
            self._differing = []

    def _possible_causes(self) -> dict[str, set[Any]]:
        """The choices and integers that all differing trials share, and no agreeing one has."""
        causes = {}
        for name, d in self._differing[0].distributions.items():
            new, old = ({_level(t, name) for t in own} for own in (self._differing, self._agreeing))
            if not isinstance(d, FloatDistribution) and len(new) == 1 and new.isdisjoint(old):
                causes[name] = old
        return causes

    @property
    def _is_steady(self) -> bool:
        return self._n_strays <= 1 + _STRAYS * self._n_trials

    @property
    def since(self) -> int:
        """The number of the first trial after its latest edit, or 0."""
        return self._since if self._is_steady and not self._causes else 0

    @property
    def in_doubt(self) -> bool:
        has_settled = len(self._agreeing) >= TRIALS_AFTER_AN_EDIT
        return bool(self._differing) and has_settled and self._is_steady

    def left_behind(self, numbers: Indices) -> Mask:
        """Which of these trials came before its latest edit, and differ from today's."""
        if not self.since:
            return np.zeros(len(numbers), bool)
        return (numbers < self.since) & ~np.isin(numbers, self._numbers[self.today])


def _level(trial: FrozenTrial, name: str) -> float | None:
    return (
        ranges.cell(trial.distributions[name], trial.params[name]) if name in trial.params else None
    )


def _layout(trial: FrozenTrial) -> Hashable | None:
    return found.layout if (found := residuals.read(trial)) else None


def _n_cases(trial: FrozenTrial) -> int | None:
    return found.n_cases if (found := case_scores.summary(trial)) else None


def _length(trial: FrozenTrial) -> int | None:
    was_stopped = trial.system_attrs.get(PRUNER_KEY) == STOPPED
    return None if was_stopped else len(trial.intermediate_values) or None


def _to_show_a_length(old: Any, new: Any) -> int:
    return TRIALS_AFTER_AN_EDIT if new > old else _TRIALS_AFTER_A_CUT


class Traits:
    def __init__(self) -> None:
        self.constraints = Trait(lambda trial: frozenset(optuna_private.constraints(trial)))
        self.layout = Trait(_layout)
        # Stopped trials count for this trait too, since a race stops most of them.
        self.n_cases = Trait(_n_cases)
        # An edit of one of these changes the objective, whereas an edit of the constraints does
        # not.
        self._of_the_objective = [self.layout, self.n_cases, Trait(_length, _to_show_a_length)]
        self._all = [self.constraints, *self._of_the_objective]

    def add(self, trial: FrozenTrial) -> None:
        """Call this once for each complete trial."""
        for trait in self._all:
            trait.add(trial)

    def applied_to(self, of_the_space: Script, numbers: Indices, unchecked: Mask) -> Script:
        """``unchecked`` marks the rows that lack one of today's constraints."""
        outdated, current, since, in_doubt = of_the_space
        for trait in self._of_the_objective:
            outdated = outdated | trait.left_behind(numbers)
        current = current & ~outdated & ~(unchecked & self.constraints.left_behind(numbers))
        since = max(since, *(trait.since for trait in self._all))
        return Script(outdated, current, since, in_doubt or any(t.in_doubt for t in self._all))
