"""One generated study, with its trials and its true optimum kept on disk."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from benchmarks.advice import truth
from benchmarks.advice.problem import CrashError, Params, Problem
from optuna_newtonbo import diagnose, recommend

# Trials are added in rounds of this many, so that a study is the same whoever asks for it first.
_ROUND = 30


class Case:
    def __init__(self, problem: Problem, folder: Path | None = None) -> None:
        self.problem = problem
        self._file = folder / f"{problem.seed}.pickle" if folder else None
        exists = self._file and self._file.exists()
        self._kept: dict[Any, Any] = pickle.loads(self._file.read_bytes()) if exists else {}
        self._changed = False

    def save(self) -> None:
        if self._file and self._changed:
            (draft := self._file.with_suffix(".draft")).write_bytes(pickle.dumps(self._kept))
            draft.replace(self._file)

    def _keep(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self._kept:
            self._kept[key], self._changed = compute(), True
        return self._kept[key]

    def _run(self, earlier: list[FrozenTrial], n_more: int, ours: bool) -> list[FrozenTrial]:
        study = self.problem.study(len(earlier), ours)
        study.add_trials(earlier)
        study.optimize(self.problem.script, n_more, catch=CrashError)
        return study.get_trials(deepcopy=False)[len(earlier) :]

    def trials(self, count: int) -> list[FrozenTrial]:
        """The first so many, by the problem's own sampler."""
        trials: list[FrozenTrial] = []
        while len(trials) < count:
            size = _ROUND if trials else self.problem.n_trials * (1 if self.problem.sampler else 2)
            trials += self._keep(("from", len(trials)), partial(self._run, trials, size, False))
        return trials[:count]

    def doubled(self, count: int) -> list[FrozenTrial]:
        """The first so many, and as many again by our sampler."""
        if self.problem.sampler is None:
            return self.trials(2 * count)
        first = self.trials(count)
        return first + self._keep(("doubled", count), lambda: self._run(first, count, True))

    def study_of(self, trials: list[FrozenTrial]) -> optuna.Study:
        study = self.problem.study()
        study.add_trials(trials)
        return study

    @cached_property
    def study(self) -> optuna.Study:
        return self.study_of(self.trials(self.problem.n_trials))

    @cached_property
    def found(self) -> Any:
        return diagnose(self.study)

    @cached_property
    def optimum(self) -> Params:
        def compute() -> Params:
            return truth.optimum(
                self.problem, [t.params for t in self.doubled(self.problem.n_trials)]
            )

        return self._keep("optimum", compute)

    @cached_property
    def cut_off(self) -> set[str]:
        return self._keep("cut off", lambda: truth.cut_off(self.problem, self.optimum))

    def candidates(self, trials: list[FrozenTrial]) -> list[FrozenTrial]:
        """Those that are complete and usable under today's script."""
        problem = self.problem
        complete = (trial for trial in trials if trial.state == TrialState.COMPLETE)
        return [
            t for t in complete if problem.is_of_today(t.params) and problem.is_usable(t.params)
        ]

    def _reached(self, trials: list[FrozenTrial]) -> float:
        """The true loss of what a user would take."""
        if self.problem.is_noisy:
            try:
                params = recommend(self.study_of(trials)).params
            except ValueError:
                return float("inf")
            return self.problem.loss(params) if self.problem.is_of_today(params) else float("inf")
        values = (self.problem.sign * trial.value for trial in self.candidates(trials))
        return min(values, default=float("inf"))

    def later_gain(self, count: int) -> float:
        """What as many trials again truly gain, after the first so many."""
        return self._reached(self.trials(count)) - self._reached(self.doubled(count))
