"""What a sampler remembers of one study. All of it can be rebuilt from the trials."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from optuna_newtonbo._core.acquisition import cost
from optuna_newtonbo._core.arrays import Array
from optuna_newtonbo._core.belief.surrogates import BeliefParts, Surrogates
from optuna_newtonbo._core.goals.goals import suited
from optuna_newtonbo._core.model.metric import Metric
from optuna_newtonbo._core.space.allowed_points import AllowedPoints
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.space.plan import Plan
from optuna_newtonbo._study.space.search_space import Distributions, Parameter, steady
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials import residuals
from optuna_newtonbo._study.trials.arrays import TrialArrays
from optuna_newtonbo._study.trials.costs import CostFunction, TrialCosts
from optuna_newtonbo._study.trials.earlier_studies import EarlierStudies
from optuna_newtonbo._study.trials.reader import TrialReader
from optuna_newtonbo._study.trials.repeats import Repeats, untried_values

# Two proposals made at the same moment clash if no coordinate differs by more than this.
_CLASH_DISTANCE = 1e-3

_T = TypeVar("_T")


def _as_asked(parameter: Parameter, asked: Distributions, fixed: Mapping[str, Any]) -> Parameter:
    name, d = parameter.name, parameter.distribution
    if parameter.kind in ("branch", "dependent") or parameter.pin is not None:
        return parameter
    if name in fixed and isinstance(d, ranges.Range):
        inside = d.low <= ranges.as_float(fixed[name]) <= d.high
        return parameter if inside else parameter.pinned(fixed[name])
    own = asked.get(name, d)
    return parameter if own is d or own == d else replace(parameter, distribution=own)


class StudyCache:
    def __init__(
        self,
        study: Study,
        belief_parts: BeliefParts,
        cost_func: CostFunction | None,
        earlier: EarlierStudies,
    ) -> None:
        self._costs = None if cost_func is None else TrialCosts(cost_func)
        self.earlier = earlier
        self.reader = TrialReader(study)
        # The trial for which the study was last read, so that sampling it needs no second read.
        self.read_for: int | None = None
        # The plans of this process's running trials, by number.
        self.plans: dict[int, Plan] = {}
        self._offered: dict[int, frozenset[str]] = {}
        self.first_suggested = math.inf
        self._belief_parts = suited(belief_parts, len(study.directions))
        self._reported: set[str] = set()
        self.fixed: dict[str, Any] = {}
        self._stored_metric: Metric | None = None
        self.arrays = TrialArrays(self.reader, Encoding(()))
        self.forget_models()

    @property
    def space(self) -> Encoding:
        """The search space of the latest suggestion."""
        return self.arrays.space

    def first_report(self, subject: str) -> bool:
        is_first = subject not in self._reported
        self._reported.add(subject)
        return is_first

    def forget_models(self) -> None:
        self.surrogates = Surrogates(self._belief_parts, self.space.cube)

    def _restore_models(self) -> None:
        space = self.space
        self._stored_metric = self.reader.metric(space)
        self.surrogates = Surrogates(self._belief_parts, space.cube, self._stored_metric)

    def metric_to_store(self) -> Metric | None:
        """The model's metric if it has changed since it was last stored, and otherwise None."""
        metric = self.surrogates.metric
        changed, self._stored_metric = metric is not self._stored_metric, metric
        return metric if changed else None

    def offer(self, number: int) -> Distributions:
        """This trial's search space. It is kept, as other threads may add names in between."""
        space = {p.name: p.distribution for p in self.reader.space()}
        self._offered = self._of_running(self._offered) | {number: frozenset(space)}
        return space

    def _of_running(self, by_number: dict[int, _T]) -> dict[int, _T]:
        running = {trial.number for trial in self.reader.running()}
        return {number: value for number, value in by_number.items() if number in running}

    def prepare(
        self, study: Study, trial: FrozenTrial, asked: Distributions
    ) -> tuple[Observations, AllowedPoints, Repeats]:
        """The other trials as arrays, and the points that this one may take."""
        self.first_suggested = min(self.first_suggested, trial.number)
        fixed = self.fixed = self._fixed_values(study, trial, asked)
        known = self.reader.space()
        unknown = asked.keys() - {parameter.name for parameter in known}
        known += steady({name: asked[name] for name in sorted(unknown)})
        parameters = tuple(_as_asked(parameter, asked, fixed) for parameter in known)
        if parameters != self.space.source:
            self.arrays = TrialArrays(self.reader, Encoding(parameters))
            self._restore_models()

        arrays, space = self.arrays, self.space
        arrays.catch_up()
        running, points = arrays.running(apart_from=trial.number)
        table = arrays.table(running, points)
        if self._costs is not None:
            costs = self._costs.of(arrays.trials, self.reader.records)
            table = replace(table, cost_penalty=cost.penalty(table.X, costs))
        if residuals.are_of_no_use(table) and self.first_report("residuals"):
            residuals.warn_of_no_use()
        repeats = Repeats(arrays, table, points)
        pins = {p.name: p.pin for p in parameters if p.pin is not None}
        allowed = AllowedPoints(
            space.cube,
            space.numbers(pins | fixed, trial.distributions),
            repeats.is_new,
            arrays.conditions,
            self._best_values(table),
        )
        return self._with_fixed(table, allowed), allowed, repeats

    def _fixed_values(
        self, study: Study, trial: FrozenTrial, asked: Distributions
    ) -> dict[str, Any]:
        fixed, of_wrapper = {}, optuna_private.partially_fixed_params(study)
        # A wrapper fixed the names that it left out. If we cannot read a value, assume the last
        # one.
        if trial.number not in self._offered:
            self.offer(trial.number)
        for name in self._offered[trial.number] - asked.keys():
            values = (t.params[name] for t in reversed(self.reader.trials) if name in t.params)
            fixed[name] = of_wrapper[name] if name in of_wrapper else next(values)
        return {**fixed, **optuna_private.enqueued_params(trial), **trial.params}

    def _best_values(self, table: Observations) -> Array:
        cube = self.space.cube
        if table.failed.all():
            return cube.absent_point
        if self.arrays.all_present:
            return table.X[table.best_row(table.may_be_centre)]
        order = np.lexsort((table.Y[:, 0], table.violations, table.failed))
        rows = order[self.arrays.absent[order].argmin(0)]
        return table.X[cube.per_column(rows), np.arange(cube.dim)]

    def _with_fixed(self, table: Observations, allowed: AllowedPoints) -> Observations:
        """Marks as unreachable the trials that have another value of a fixed parameter."""
        if allowed.free.all():
            return table
        cube = allowed.cube
        # The position of a fixed value within a dependent range is only a guess.
        guessed = cube.per_column(np.array([p.kind == "dependent" for p in self.space.parameters]))
        columns = np.flatnonzero(~allowed.free & ~guessed)
        owners = cube.owners[columns]
        agrees = np.abs(table.X[:, columns] - allowed.given[columns]) < 1e-9
        agrees |= self.arrays.absent[:, owners]
        return replace(table, reachable=table.reachable & agrees.all(1))

    def keep(self, number: int, plan: Plan) -> None:
        self.plans = self._of_running(self.plans) | {number: plan}

    def others_running(self, number: int) -> list[FrozenTrial]:
        return [t for t in self.reader.running() if t.number != number and t.params]

    def planned_values(
        self, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Iterator[Any]:
        others = self.reader.finished + self.others_running(trial.number)
        return untried_values(self.plans[trial.number], trial, name, distribution, others)

    def clashes(self, study: Study, number: int, allowed: AllowedPoints, point: Array) -> bool:
        """Whether another worker took this point while it was being chosen.

        Each worker publishes before it looks, so of two that clash at least one sees the other.
        """
        reader, n_finished = self.reader, len(self.reader.finished)
        if reader.is_alone(number) and not optuna_private.has_trial(study, len(reader.trials)):
            return False
        reader.read(optuna_private.all_trials(study))
        others = [trial for trial in reader.running() if trial.number != number]
        others += reader.finished[n_finished:]
        if not others:
            return False
        X, known, _ = self.arrays.locate(others)
        near = X[known & (np.abs(X - point).max(1) < _CLASH_DISTANCE)]
        return bool(allowed.is_new(near).any())
