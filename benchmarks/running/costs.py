"""One run whose budget is training time. Its curve counts tenths of a mean trial."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import optuna

from benchmarks.cases import TICKS_A_TRIAL, Case
from benchmarks.results import Curve

# Of the mean trial. No trial is free: it loads data and is stored.
_OVERHEAD = 0.05
_RANDOM_TRIALS = 200


def cost_of(trial: optuna.trial.FrozenTrial) -> float:
    return trial.user_attrs["cost"]


class Clock:
    """Charges each trial. One that ends after the budget is not scored."""

    def __init__(self, case: Case, data_dir: Path) -> None:
        problem = case.problem
        assert problem.timed and problem.suggest
        self._evaluate, self._budget = problem.timed(data_dir), case.trials
        study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
        drawn = [self._evaluate(problem.suggest(study.ask())) for _ in range(_RANDOM_TRIALS)]
        self._mean = float(np.mean([seconds for _, seconds in drawn]))
        self.spent, self.curve = 0.0, Curve()

    @property
    def exhausted(self) -> bool:
        return self.spent >= self._budget

    def run(self, params: dict[str, Any]) -> tuple[float, float]:
        """The value, and the cost in mean trials."""
        value, seconds = self._evaluate(params)
        self.spent += (cost := (seconds / self._mean + _OVERHEAD) / (1 + _OVERHEAD))
        if self.spent <= self._budget:
            self.curve.add(math.ceil(TICKS_A_TRIAL * self.spent), min(value, self.curve.final))
        return value, cost


def run_timed_study(
    case: Case,
    sampler: optuna.samplers.BaseSampler,
    data_dir: Path,
    enqueued: Sequence[dict[str, Any]] = (),
) -> Curve:
    assert case.problem.suggest
    study, clock = optuna.create_study(sampler=sampler), Clock(case, data_dir)
    for params in enqueued:
        study.enqueue_trial(params)
    started = time.process_time()
    while not clock.exhausted:
        trial = study.ask()
        value, cost = clock.run(case.problem.suggest(trial))
        trial.set_user_attr("cost", cost)
        study.tell(trial, value)
    return clock.curve.timed(time.process_time() - started)
