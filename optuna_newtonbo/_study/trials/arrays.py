"""Fills the table of observations from a study's trials."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence, Set
from typing import cast

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array, Indices, Mask
from optuna_newtonbo._core.regions.region import NO_REGION
from optuna_newtonbo._core.space import conditions
from optuna_newtonbo._core.space.conditions import TRIALS_AFTER_AN_EDIT, Condition
from optuna_newtonbo._core.space.observations import Observations
from optuna_newtonbo._core.space.pareto import add_to_front
from optuna_newtonbo._study.space import ranges
from optuna_newtonbo._study.space.encoding import Encoding
from optuna_newtonbo._study.space.ranges import Range
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.storage.record import PRUNER_KEY, STOPPED, VALID_KEY
from optuna_newtonbo._study.trials.failures import Failures
from optuna_newtonbo._study.trials.pruning import PrunedValues, has_report
from optuna_newtonbo._study.trials.reader import TrialReader
from optuna_newtonbo._study.trials.residuals import TrialResiduals
from optuna_newtonbo._study.trials.script import Script, Traits

MAX_CELLS = 200_000_000
# A trial is dropped if it lies further outside today's ranges than this share of their width.
_MAX_OUTSIDE = 0.5
# Bounds the memory that a worker needs to join a large study.
_CHUNK = 512
# Conditions are learned from the first and last rows with each set of parameters, up to a total.
_EARLIEST, _LATEST, _MAX_CONSULTED = 30, 60, 1000


class TrialArrays:
    """Rows are only ever added, so that models can follow them incrementally."""

    def __init__(self, reader: TrialReader, space: Encoding) -> None:
        self._reader, self.space = reader, space
        self._n_read = 0
        self.trials: list[FrozenTrial] = []
        self._numbers = np.empty(0, np.intp)
        self._X = np.empty((0, space.cube.dim))
        self._Y = np.empty((0, len(reader.signs)))
        self._std = np.empty((0, len(reader.signs)))
        # The share of its cases that a race spared each trial.
        self._spared = np.empty(0)
        self._first_at = np.empty(0, np.intp)
        self._by_point: dict[int, int] = {}
        self._constraints = np.empty((0, 0))
        self._constraint_columns: dict[str, int] = {}
        self._measured = np.empty(0, bool)
        self._absent = np.empty((0, len(space.names)), bool)
        self._traits = Traits()
        self.script = Script(self._measured, self._measured, 0, False)
        # The front and the pruned trials' forecasts use only today's script, and reset at an edit.
        self._front = np.empty(0, np.intp)
        self._pruned = PrunedValues(reader.signs[0])
        self._residuals = TrialResiduals()
        self.keys: Counter[int] = Counter()
        self._failures = Failures(space.cube)
        self.dead_ends: list[tuple[Mask, Set[int]]] = []
        # Failed rows whose points may be tried again.
        self.retried = np.empty(0, bool)
        self._by_pattern: dict[bytes, list[int]] = defaultdict(list)
        self.conditions: list[Condition] = []
        self._n_judged = 0
        self.always_present = np.ones(len(space.names), bool)

    @property
    def all_present(self) -> bool:
        return bool(self.always_present.all())

    @property
    def absent(self) -> Mask:
        return self._absent[: len(self.trials)]

    def one_of_each_shape(self) -> list[FrozenTrial]:
        """The latest trial with each set of parameters."""
        return [self.trials[row] for row in sorted(rows[-1] for rows in self._by_pattern.values())]

    def _ran_its_course(self, trial: FrozenTrial) -> bool:
        """Whether the trial got far enough to have suggested all of its parameters."""
        return trial.state == TrialState.COMPLETE or trial.number in self._reader.replay.pruned

    def locate(self, trials: Sequence[FrozenTrial]) -> tuple[Array, Mask, Mask]:
        """The trials' points, which of them are usable, and which parameters each lacks.

        A point comes from the trial's parameters, which can differ from the proposal. The record
        fills in those that the trial has not yet suggested.
        """
        space, cube = self.space, self.space.cube
        numbers = np.array([space.numbers(t.params, t.distributions) for t in trials])
        absent = np.isnan(numbers)
        for i in np.flatnonzero(absent.any(1)).tolist():
            if not self._ran_its_course(trial := trials[i]):
                numbers[i] = self._intended(trial)
        X = cube.encode(numbers)
        near = (np.abs(X - 0.5) <= 0.5 + _MAX_OUTSIDE).all(1)
        return X, near & ~np.isnan(numbers).all(1), absent

    def _intended(self, trial: FrozenTrial) -> Array:
        space, cube = self.space, self.space.cube
        given = {**optuna_private.enqueued_params(trial), **trial.params}
        row = space.numbers(given, trial.distributions)
        record = self._reader.records.get(trial.number)
        if record is None or (proposed := record.point(space.fingerprint, cube)) is None:
            return row
        filled = np.where(np.isnan(row), cube.decode(proposed[None])[0], row)
        unused = conditions.unused_columns(self.conditions, cube, cube.encode(filled[None]))
        return np.where(unused[0, cube.first_columns], row, filled)

    def running(self, apart_from: int) -> tuple[list[FrozenTrial], Array]:
        trials = [t for t in self._reader.running() if t.number != apart_from]
        if not trials:
            return [], np.empty((0, self.space.cube.dim))
        X, known, _ = self.locate(trials)
        return [trial for trial, keep in zip(trials, known, strict=True) if keep], X[known]

    def table(self, running: Sequence[FrozenTrial], points: Array) -> Observations:
        """The table of observations, as of the latest ``catch_up``."""
        first, placements = self._reader.abandoned_before(), self._reader.replay.placements
        awaited = [i for i, trial in enumerate(running) if trial.number >= first]
        placed = [placements.get(running[i].number) for i in awaited]
        n = len(self.trials)
        excused, self.retried, self.dead_ends = self._failures.judge(self._X[:n], self.absent)
        self._pruned.write_into(self._Y[:, 0], self._std[:, 0])
        return Observations(
            self._numbers[:n],
            self._X[:n],
            self._Y[:n],
            self._std[:n],
            self._pruned.shares_trained(n) - self._spared[:n],
            self._todays_constraints(),
            self._measured[:n],
            self.script.outdated,
            self.script.current,
            excused,
            self._first_at[:n],
            self._front,
            points[awaited],
            np.array([p.region if p else NO_REGION for p in placed], np.intp),
            residuals=self._residuals.of_today(self._traits.layout.today),
        )

    def catch_up(self) -> None:
        finished, dim = self._reader.finished, self.space.cube.dim
        if len(finished) * dim > MAX_CELLS:
            raise ValueError(
                f"The study has {len(finished):,} trials of {dim:,} numeric parameters and "
                f"categorical choices, and the limit on their product is {MAX_CELLS:,}."
            )
        self._reserve(len(finished))
        first_new = len(self.trials)
        while chunk := finished[self._n_read : self._n_read + _CHUNK]:
            X, known, absent = self.locate(chunk)
            inside, keys = np.abs(X - 0.5).max(1) <= 0.5 + 1e-9, self.space.cube.keys(X)
            for i in np.flatnonzero(known & ~absent.all(1)).tolist():
                self._add_point(chunk[i], X[i], absent[i], keys[i])
                self._add_result(chunk[i], bool(inside[i]))
            self._n_read += len(chunk)
        if not self.all_present and self._conditions_in_doubt(first_new):
            self._infer_conditions()
        if len(self.trials) > first_new:
            self._follow_the_script(first_new)

    def left_behind(self) -> set[int]:
        """The numbers of the trials with a value that today's script could not give."""
        n, results = len(self.trials), self._reader.replay.results
        if not self.script.since and self._measured[:n].all():
            return set()
        current = set(self._numbers[:n][self.script.current & self._measured[:n]].tolist())
        return {t.number for t in self._reader.finished if results[t.number]} - current

    def _todays_constraints(self) -> Array:
        values, trait = self._constraints[: len(self.trials)], self._traits.constraints
        if not trait.since:
            return values
        names = cast(frozenset[str], trait.today)
        return values[:, [j for name, j in self._constraint_columns.items() if name in names]]

    def _script_of_the_space(self) -> Script:
        """Today's script, as far as the parameters and their ranges show it."""
        n, parameters = len(self.trials), self.space.parameters
        outdated = conditions.outdated(self.conditions, self._X[:n], self.absent)
        current = ~outdated
        for j, parameter in enumerate(parameters):
            if parameter.pin is not None:
                pin = ranges.position(cast(Range, parameter.distribution), parameter.pin)
                current &= (np.abs(self._X[:n, j] - pin) < 1e-9) | self.absent[:, j]
        since = max((p.since for p in parameters), default=0)
        since = max(since, int(self._numbers[:n][outdated].max(initial=-1)) + 1)
        # A new set of parameters may be a branch or an edit, until a few trials have shown which.
        newest = max(rows[0] for rows in self._by_pattern.values())
        return Script(outdated, current, since, newest > max(n - TRIALS_AFTER_AN_EDIT, 0))

    def _follow_the_script(self, first_new: int) -> None:
        n, before, constraints = len(self.trials), self.script, self._todays_constraints()
        self.script = script = self._traits.applied_to(
            self._script_of_the_space(), self._numbers[:n], np.isnan(constraints).sum(1) > 0
        )
        is_as_before = np.array_equal(script.current[:first_new], before.current)
        if not (is_as_before and script.current[first_new:].all()):
            # The pruned trials of an earlier script keep the estimates that its own curves give.
            self._follow(~script.current, constraints, first=0)
            self._pruned.write_into(self._Y[:, 0], self._std[:, 0])
            first_new = 0
        self._follow(script.current, constraints, first_new)

    def _follow(self, among: Mask, constraints: Array, first: int) -> None:
        """Adds these rows, from ``first`` on, to the front and to the pruned trials' forecasts."""
        if not first:
            self._front, self._pruned = self._front[:0], PrunedValues(self._reader.signs[0])
        for row in (first + np.flatnonzero(among[first:])).tolist():
            trial = self.trials[row]
            if self._reader.replay.results[trial.number] is not None:
                self._pruned.add_complete(trial, self._Y[row, 0])
                if self._measured[row] and not (constraints[row] > 0).any():
                    self._front = add_to_front(self._front, self._Y, row)
            elif self._Y.shape[1] == 1 and self._has_a_curve(trial):
                self._pruned.add_pruned(row, trial)

    def _has_a_curve(self, trial: FrozenTrial) -> bool:
        """Whether it was pruned by its learning curve, whose forecast later trials improve."""
        if trial.number in self._reader.stopped:
            return trial.system_attrs.get(PRUNER_KEY) == STOPPED and has_report(trial)
        return trial.number in self._reader.replay.pruned

    def _conditions_in_doubt(self, first_new: int) -> bool:
        n, cube = len(self.trials), self.space.cube
        if n - self._n_judged > n // 100 and not all(c.exact for c in self.conditions):
            return True
        unused = conditions.unused_columns(self.conditions, cube, self._X[first_new:n])
        unused, absent = unused[:, cube.first_columns], self.absent[first_new:]
        telling = np.array([self._ran_its_course(t) for t in self.trials[first_new:]], bool)
        return bool((unused & ~absent).any() or (absent & ~unused)[telling].any())

    def _infer_conditions(self) -> None:
        rows: Indices = np.sort(np.concatenate(list(self._by_pattern.values())))[-_MAX_CONSULTED:]
        trials = [self.trials[row] for row in rows.tolist()]
        telling = np.array([self._ran_its_course(trial) for trial in trials])
        complete = np.array([trial.state == TrialState.COMPLETE for trial in trials])
        self.conditions = conditions.infer_conditions(
            self.space.cube, self._X[rows], self._absent[rows], telling, complete
        )
        self._n_judged = len(self.trials)

    def _reserve(self, rows: int) -> None:
        if rows <= len(self._X):
            return
        size = min(rows + rows // 4 + 64, MAX_CELLS // self.space.cube.dim)
        more = size - len(self._X)
        # From Python 3.14 on, NumPy resizes only what a local name alone refers to.
        X, self._X = self._X, np.empty((0, 0))
        try:
            # In place, since a copy would double the memory.
            X.resize((size, self.space.cube.dim))
        except ValueError:
            # A debugger or a kept traceback refers to the array, so it must be copied.
            X = np.pad(X, ((0, more), (0, 0)))
        finally:
            self._X = X
        self._numbers, self._measured, self._first_at = (
            np.pad(a, (0, more)) for a in (self._numbers, self._measured, self._first_at)
        )
        self._spared = np.pad(self._spared, (0, more))
        self._std, self._absent = (
            np.pad(a, ((0, more), (0, 0))) for a in (self._std, self._absent)
        )
        self._Y, self._constraints = (
            np.pad(a, ((0, more), (0, 0)), constant_values=np.nan)
            for a in (self._Y, self._constraints)
        )

    def _add_point(self, trial: FrozenTrial, x: Array, absent: Mask, key: int) -> None:
        row = len(self.trials)
        self.trials.append(trial)
        self._numbers[row], self._X[row], self._absent[row] = trial.number, x, absent
        self.keys[key] += 1
        self._first_at[row] = self._by_point.setdefault(hash(x.tobytes()), row)
        alike = self._by_pattern[absent.tobytes()]
        alike.append(row)
        del alike[_EARLIEST:-_LATEST]
        self.always_present &= ~absent
        if not self._ran_its_course(trial):
            self._failures.add(row, absent, crashed=trial.state == TrialState.FAIL)

    def _add_result(self, trial: FrozenTrial, inside: bool) -> None:
        row = len(self.trials) - 1
        for name, value in optuna_private.constraints(trial).items():
            if name not in self._constraint_columns:
                self._constraint_columns[name] = len(self._constraint_columns)
                self._constraints = np.c_[self._constraints, np.full(len(self._X), np.nan)]
            self._constraints[row, self._constraint_columns[name]] = value

        # A point that is_valid refuses can have run as a first trial, but must not centre a region.
        inside = inside and trial.system_attrs.get(VALID_KEY) is not False
        if (score := self._reader.replay.results[trial.number]) is not None:
            self._Y[row], self._measured[row] = score.values, inside
            self._traits.add(trial)
        elif (raced := self._reader.stopped.get(trial.number)) and raced.estimate:
            self._traits.n_cases.add(trial)
            if not self._has_a_curve(trial):
                self._Y[row] = self._reader.signs * raced.estimate.mean
                self._std[row] = raced.estimate.std
                self._spared[row] = 1 - raced.n_scored / raced.n_cases
        self._residuals.add(trial, has_a_value=score is not None)


def caught_up(reader: TrialReader, arrays: TrialArrays | None = None) -> TrialArrays:
    """The reader's finished trials as arrays. ``arrays`` is reused if its space is today's."""
    if arrays is None or arrays.space.source != reader.space():
        arrays = TrialArrays(reader, Encoding(reader.space()))
    if arrays.space.parameters:
        arrays.catch_up()
    return arrays
