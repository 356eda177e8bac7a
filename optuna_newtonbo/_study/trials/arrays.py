"""A study's trials as points of one space."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from optuna_newtonbo._core.arrays import Array, Mask, point_key
from optuna_newtonbo._core.space.conditions import Condition, infer_conditions
from optuna_newtonbo._core.space.history import History
from optuna_newtonbo._core.space.pareto import add_to_front
from optuna_newtonbo._study.storage import optuna_private
from optuna_newtonbo._study.trials.encoding import Encoding
from optuna_newtonbo._study.trials.pruning import PrunedValues, last_report
from optuna_newtonbo._study.trials.reader import TrialReader

MAX_CELLS = 200_000_000
# A point further outside today's ranges than this share of them says little about the inside.
_MAX_OUTSIDE = 0.5
# Bounds the memory that a worker needs to join a large study.
_CHUNK = 512
# Such a trial may not have suggested all of its parameters.
_CUT_SHORT = (TrialState.RUNNING, TrialState.FAIL)


class TrialArrays:
    """Rows are only ever added, so that models can follow them incrementally."""

    def __init__(self, reader: TrialReader, space: Encoding) -> None:
        self._reader, self.space = reader, space
        self.tried: set[int] = set()
        self._n_read = self._size = 0
        self._numbers = np.empty(0, np.intp)
        self._X = np.empty((0, space.cube.dim))
        self._Y = np.empty((0, len(reader.signs)))
        self._constraints = np.empty((0, 0))
        self._constraint_columns: dict[str, int] = {}
        self._exact = np.empty(0, bool)
        self._absent = np.empty((0, len(space.names)), bool)
        self._front = np.empty(0, np.intp)
        self._conditions: list[Condition] | None = None
        self._pruned = PrunedValues(reader.signs[0])

    def conditions(self) -> list[Condition]:
        if self._conditions is None:
            n = self._size
            self._conditions = infer_conditions(self.space.cube, self._X[:n], self._absent[:n])
        return self._conditions

    def locate(self, trials: Sequence[FrozenTrial]) -> tuple[Array, Mask, Mask]:
        """Their points, which of these are known well enough to use, and what they lack.

        The parameters count, since they can differ from the proposal. The record fills in for a
        trial that has not yet suggested them all.
        """
        cube = self.space.cube
        numbers = self.space.numbers(
            [{**optuna_private.enqueued_params(t), **t.params} for t in trials]
        )
        for row, trial in zip(numbers, trials, strict=True):
            record = self._reader.records.get(trial.number)
            if record and trial.state in _CUT_SHORT and (absent := np.isnan(row)).any():
                proposed = record.point(self.space.fingerprint, cube.dim)
                if proposed is not None:
                    row[absent] = cube.decode(proposed[None])[0, absent]
        X = cube.encode(numbers)
        near = (np.abs(X - 0.5) <= 0.5 + _MAX_OUTSIDE).all(1)
        absent = np.isnan(numbers)
        cut_short = np.array([trial.state in _CUT_SHORT for trial in trials])
        return X, near & np.where(cut_short, absent.mean(1) <= 0.5, ~absent.all(1)), absent

    def running(self, apart_from: int) -> tuple[list[FrozenTrial], Array]:
        trials = [t for t in self._reader.running() if t.number != apart_from]
        if not trials:
            return [], self._X[:0]
        X, known, _ = self.locate(trials)
        return [trial for trial, keep in zip(trials, known, strict=True) if keep], X[known]

    def history(self, running: Sequence[FrozenTrial], points: Array) -> History:
        self.catch_up()
        first, placements = self._reader.abandoned_before(), self._reader.replay.placements
        awaited = [i for i, trial in enumerate(running) if trial.number >= first]
        placed = [placements.get(running[i].number) for i in awaited]
        n = self._size
        return History(
            self._numbers[:n],
            self._X[:n],
            self._Y[:n],
            self._constraints[:n],
            self._exact[:n],
            self._front,
            points[awaited],
            np.array([placement.region if placement else -1 for placement in placed], np.intp),
        )

    def catch_up(self) -> None:
        finished = self._reader.finished
        self._reserve(len(finished))
        while chunk := finished[self._n_read : self._n_read + _CHUNK]:
            X, known, absent = self.locate(chunk)
            inside = np.abs(X - 0.5).max(1) <= 0.5 + 1e-9
            for i in np.flatnonzero(known):
                self._absent[self._size] = absent[i]
                self._add(chunk[i], X[i], bool(inside[i]))
            self._n_read += len(chunk)
        self._pruned.write_into(self._Y[:, 0])

    def _reserve(self, rows: int) -> None:
        if rows <= len(self._X):
            return
        if rows * self.space.cube.dim > MAX_CELLS:
            raise ValueError(
                f"The study has {rows:,} trials of {self.space.cube.dim:,} numeric parameters and "
                f"categorical choices, and the limit on their product is {MAX_CELLS:,}."
            )
        more = rows + rows // 4 + 64 - len(self._X)
        self._numbers, self._exact = (np.pad(a, (0, more)) for a in (self._numbers, self._exact))
        self._absent = np.pad(self._absent, ((0, more), (0, 0)))
        self._X, self._Y, self._constraints = (
            np.pad(a, ((0, more), (0, 0)), constant_values=np.nan)
            for a in (self._X, self._Y, self._constraints)
        )

    def _add(self, trial: FrozenTrial, x: Array, inside: bool) -> None:
        row, self._size = self._size, self._size + 1
        self._numbers[row], self._X[row] = trial.number, x
        self._conditions = None
        self.tried.add(point_key(x))
        for name, value in optuna_private.constraints(trial).items():
            if name not in self._constraint_columns:
                self._constraint_columns[name] = len(self._constraint_columns)
                self._constraints = np.c_[self._constraints, np.full(len(self._X), np.nan)]
            self._constraints[row, self._constraint_columns[name]] = value

        single = self._Y.shape[1] == 1
        if (score := self._reader.replay.results[trial.number]) is not None:
            self._Y[row], self._exact[row] = score.values, inside
            if single:
                self._pruned.add_complete(trial, score.values[0])
            elif inside and not score.violation:
                self._front = add_to_front(self._front, self._Y, row)
        elif single and trial.state == TrialState.PRUNED and (report := last_report(trial)):
            self._pruned.add_pruned(row, *report)
