"""The search space, inferred from every range that each name has had.

No parameter is ever forgotten. Which of them a trial asks for is a matter of their conditions.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial

from optuna_newtonbo._study.space.ranges import Range, as_float, choice_index

Distributions = dict[str, BaseDistribution]

# A range that has held for this many trials was meant to stay.
_STEADY_RUN = 4
# A range that changed this many times after a shorter run depends on other parameters. It is steady
# again after a run this long, and this many times as long as all earlier ones together.
_SHORT_RUNS, _LONG_RUN, _LONG_RUN_FACTOR = 3, 30, 3
_MAX_BRANCHES = 32


@dataclass(frozen=True)
class Parameter:
    """What one column of the cube, or one block of choices, stands for."""

    name: str
    distribution: BaseDistribution
    # steady:    one range, today's.
    # changed:   the same, but it is too early to tell whether it will change again.
    # branch:    one of the ranges that a categorical chooses between, each a parameter of its own.
    # dependent: a position within the range that each trial has; ``distribution`` is an example.
    kind: Literal["steady", "changed", "branch", "dependent"] = "steady"
    # The value to which the script or the user has fixed it, if any.
    pin: float | None = None
    # The bounds of its earlier ranges, and the first trial of today's.
    earlier: tuple[float, float] | None = None
    since: int = 0

    def pinned(self, value: Any) -> Parameter:
        """Fixed at this value, but with a range around it, so that other trials still count."""
        d, pin = self.distribution, as_float(value)
        if not isinstance(d, Range) or not math.isfinite(pin) or (d.log and pin <= 0):
            return self
        wide = FloatDistribution(min(d.low, pin), max(d.high, pin), log=d.log)
        return Parameter(self.name, wide, pin=pin)


Parameters = tuple[Parameter, ...]


def steady(distributions: Mapping[str, BaseDistribution]) -> Parameters:
    return tuple(Parameter(name, d) for name, d in distributions.items() if not d.single())


class _RangeHistory:
    """The ranges that one name has had, and what they show about its kind."""

    def __init__(self, name: str, distribution: BaseDistribution) -> None:
        self.name, self.latest = name, distribution
        self.run = 0
        self._n_before = self._short_runs = self._since = 0
        self._distinct = [distribution]
        self._earlier: tuple[float, float] | None = None
        # For each categorical that may choose the range: the range of each of its choices.
        self._switches: dict[str, dict[int | None, BaseDistribution]] | None = None

    def observe(self, trial: FrozenTrial, earlier_trials: list[FrozenTrial]) -> None:
        distribution = trial.distributions[self.name]
        if distribution != self.latest:
            self._change(distribution, trial.number)
        self.run += 1
        if self._switches is None and len(self._distinct) > 1:
            both = [trial, *earlier_trials[-1:]]
            self._switches = {
                name: {}
                for t in both
                for name, d in t.distributions.items()
                if isinstance(d, CategoricalDistribution)
            }
            for earlier in earlier_trials:
                self._rule_out_switches(earlier)
        self._rule_out_switches(trial)

    def _change(self, distribution: BaseDistribution, number: int) -> None:
        if isinstance(old := self.latest, Range):
            low, high = self._earlier or (old.low, old.high)
            self._earlier = min(low, old.low), max(high, old.high)
        self._short_runs += self.run < _STEADY_RUN
        self._n_before += self.run
        self.latest, self.run, self._since = distribution, 0, number
        if len(self._distinct) <= _MAX_BRANCHES and distribution not in self._distinct:
            self._distinct.append(distribution)

    def _rule_out_switches(self, trial: FrozenTrial) -> None:
        if not self._switches or (own := trial.distributions.get(self.name)) is None:
            return
        for name, ranges in list(self._switches.items()):
            d, choice = trial.distributions.get(name), None
            if isinstance(d, CategoricalDistribution):
                choice = choice_index(d, trial.params[name])
            if ranges.setdefault(choice, own) != own:
                del self._switches[name]

    def parameters(self) -> list[Parameter]:
        name, latest = self.name, self.latest
        wide = [d for d in self._distinct if not d.single()]
        if self._earlier is None or not isinstance(latest, Range):
            return list(steady({name: latest}))
        if self._switches and len(self._distinct) <= _MAX_BRANCHES:
            return [Parameter(name, d, "branch") for d in wide]
        settled = self.run >= max(_LONG_RUN, _LONG_RUN_FACTOR * self._n_before)
        if self._short_runs >= _SHORT_RUNS and not settled:
            return [Parameter(name, d, "dependent") for d in wide[:1]]
        if latest.single():
            hull = FloatDistribution(*self._earlier, log=latest.log)
            today = replace(Parameter(name, hull).pinned(latest.low), since=self._since)
        else:
            today = Parameter(name, latest, earlier=self._earlier, since=self._since)
        return [today if self.run >= _STEADY_RUN else replace(today, kind="changed")]


class SearchSpace:
    def __init__(self) -> None:
        self._trials: list[FrozenTrial] = []
        self._histories: dict[str, _RangeHistory] = {}
        # The names whose range has ever changed. Any trial may change their parameters again.
        self._unsteady: set[str] = set()
        self._by_name: dict[str, list[Parameter]] = {}
        self._stale: set[str] = set()
        self._parameters: Parameters = ()

    def observe(self, trial: FrozenTrial) -> None:
        for name, distribution in trial.distributions.items():
            history = self._histories.get(name)
            if history is None:
                history = self._histories[name] = _RangeHistory(name, distribution)
                self._stale.add(name)
            if name in self._unsteady or (
                distribution is not history.latest and vars(distribution) != vars(history.latest)
            ):
                self._unsteady.add(name)
                self._stale.add(name)
                history.observe(trial, self._trials)
            else:
                history.run += 1
        self._trials.append(trial)

    def parameters(self) -> Parameters:
        """Returns the same tuple until something changes, so callers can compare by identity."""
        fresh = {name: self._histories[name].parameters() for name in self._stale}
        self._stale = set()
        if any(self._by_name.get(name) != found for name, found in fresh.items()):
            self._by_name |= fresh
            self._parameters = tuple(p for name in self._histories for p in self._by_name[name])
        return self._parameters
