"""Whether ``widen`` names the ranges that cut off an optimum, and what following it gains."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna

from benchmarks.advice.monitoring import print_table
from benchmarks.advice.studies import TRIALS, seeds
from benchmarks.problems.hyperparameters import real_training
from optuna_newtonbo import NewtonBOSampler, diagnose

Ranges = dict[str, tuple[float, float]]
# At these rates no learner gets far in its epochs, and no machine fits at this C.
_TOO_LOW = {"learning_rate": (1e-5, 3e-4), "rate": (1e-6, 1e-4), "C": (1e-4, 1e-2)}


class _Edited:
    """A trial with other ranges for some names."""

    def __init__(self, trial: optuna.Trial, ranges: Ranges) -> None:
        self._trial, self._ranges = trial, ranges
        self.suggest_categorical = trial.suggest_categorical

    def suggest_float(self, name: str, *bounds: float, **options: Any) -> float:
        return self._trial.suggest_float(name, *self._ranges.get(name, bounds), **options)

    def suggest_int(self, name: str, *bounds: int, **options: Any) -> int:
        return self._trial.suggest_int(name, *self._ranges.get(name, bounds), **options)


class Task(NamedTuple):
    script: Callable[[Any], float]
    ranges: Ranges
    # The names whose range is known to cut off the optimum, and those known not to.
    cut: set[str]
    sound: set[str]
    # Whether only the first may be widened, since the others have natural limits.
    follows_all: bool = True


def _made_up(seed: int, noise: float) -> Task:
    """Linear, logarithmic and whole parameters. A quarter are cut off, and a quarter idle."""
    rng = np.random.default_rng(seed)
    dim, power = int(rng.integers(4, 13)), rng.uniform(1.3, 2.5)
    role, scale = rng.permutation(dim) % 4, rng.integers(3, size=dim)
    beyond = 0.5 + rng.choice([-1, 1], dim) * rng.uniform(0.6, 1.1, dim)
    optimum = np.where(role == 0, beyond, rng.uniform(0.03, 0.97, dim))
    weights = (role != 1) * 10 ** rng.uniform(-0.7, 0, dim)
    suggest = [
        lambda trial, name: (trial.suggest_float(name, -3, 2) + 3) / 5,
        lambda trial, name: np.log10(trial.suggest_float(name, 1e-5, 1e-2, log=True)) / 3 + 5 / 3,
        lambda trial, name: (trial.suggest_int(name, 30, 60) - 30) / 30,
    ]

    def script(trial: Any) -> float:
        u = np.array([suggest[scale[j]](trial, f"x{j}") for j in range(dim)])
        return float(np.log1p(weights @ np.abs(u - optimum) ** power) + noise * rng.normal())

    cut = {f"x{j}" for j in np.flatnonzero(role == 0)}
    return Task(script, {}, cut, {f"x{j}" for j in range(dim)} - cut)


def _real(reported: bool, seed: int, data_dir: Path) -> Iterator[Task]:
    for problem in real_training.REPORTED if reported else real_training.TUNING:
        if "pipeline" not in problem.name and (names := _TOO_LOW.keys() & problem.space.keys()):
            objective = problem.build(seed, data_dir)

            def script(trial: Any, suggest: Any = problem.suggest, own: Any = objective) -> float:
                return own(suggest(trial)).values[0]

            yield Task(script, {name: _TOO_LOW[name] for name in names}, names, set(), False)


def _outcome(task: Task, sampler: Any, seed: int) -> tuple[int, ...]:
    def run(ranges: Ranges, n_trials: int, earlier: list[Any]) -> optuna.Study:
        study = optuna.create_study(sampler=sampler(seed=seed + len(earlier)))
        study.add_trials(earlier)
        study.optimize(lambda trial: task.script(_Edited(trial, ranges)), n_trials)
        return study

    study = run(task.ranges, TRIALS, [])
    widen = diagnose(study).widen
    followed = {name: own for name, own in widen.items() if task.follows_all or name in task.cut}
    gains = False
    if followed:
        wider, same = (run(task.ranges | r, TRIALS // 3, study.trials) for r in (followed, {}))
        gains = wider.best_value < same.best_value
    counts = (len(own) for names in (task.cut, task.sound) for own in (names & widen.keys(), names))
    return *counts, gains, bool(followed)


def report(reported: bool, data_dir: Path) -> None:
    def made_up(noise: float) -> list[tuple[Task, int]]:
        return [(_made_up(seed, noise), seed) for seed in seeds(reported, 30)]

    real = [(task, seed) for seed in seeds(reported, 3) for task in _real(reported, seed, data_dir)]
    rows = []
    for label, tasks, sampler in (
        ("made up", made_up(0), NewtonBOSampler),
        ("with noise", made_up(0.01), NewtonBOSampler),
        ("after TPE", made_up(0), optuna.samplers.TPESampler),
        ("real training", real, NewtonBOSampler),
    ):
        counts = np.sum([_outcome(task, sampler, seed) for task, seed in tasks], axis=0)
        rows.append([label, *("{} of {}".format(*pair) for pair in counts.reshape(-1, 2))])
    print_table(["studies", "cut-off ranges named", "others named", "following it gained"], rows)
